"""Which coefficients a test is of: each term's for `--anova`, or those that `--test` names."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Floats
from robfit.design.design import Design
from robfit.design.formulas.terms import Term, term_name
from robfit.design.recipe import INTERCEPT, Recipe
from robfit.messages import RobfitError, flag, quoted, unknown

_ROUNDING = 1e-7  # A smaller part of an alias, in standardized columns, is none.


class Hypothesis(NamedTuple):
    """That the coefficients at `places` would be zero in a model without the `ignored` ones.

    If another term is aliased with them, only some `combinations` (df, places) can be tested.
    """

    places: Sequence[int]
    ignored: Sequence[int] = ()
    combinations: Floats | None = None
    aliased_with: tuple[str, ...] = ()

    @property
    def df(self) -> int:
        return len(self.places if self.combinations is None else self.combinations)

    def contrasts(self, to_user: Floats, root: Floats) -> tuple[Floats, Floats]:
        """Return its contrasts of the working coefficients, and the same of the user's.

        They are orthonormal under the least-squares covariance root @ root.T, and orthogonal to
        the ignored coefficients. That also keeps collinear terms from losing digits.
        """
        if root.shape[1] < len(root):  # The weighted rows leave a coefficient undetermined.
            root = np.eye(len(root))
        identity = np.eye(len(to_user))
        tested = identity[list(self.places)]
        if self.combinations is not None:
            tested = self.combinations @ tested
        every = np.vstack([identity[list(self.ignored)], tested])
        basis, triangle = np.linalg.qr((every @ to_user @ root).T)
        of_users = np.linalg.solve(triangle.T, every)
        return np.linalg.solve(root.T, basis).T[-self.df :], of_users[-self.df :]


def type_ii_hypotheses(design: Design) -> dict[str, Hypothesis]:
    """Return a hypothesis for each term, beside all others but the interactions that hold it."""
    places_by_term = design.recipe.places_by_term()
    hypotheses = {}
    for term, places in places_by_term.items():
        interactions = [other for other in places_by_term if set(term) < set(other)]
        ignored = [place for other in interactions for place in places_by_term[other]]
        others = [other for other in _terms_with_aliases(design) if not set(term) <= set(other)]
        hypotheses[term_name(term)] = _testable(Hypothesis(places, ignored), design, others)
    return hypotheses


def named_hypothesis(
    design: Design, items: Iterable[str], added: Collection[Term] = ()
) -> Hypothesis:
    """Return the hypothesis that the terms which the user listed in `--test` are all zero.

    A column also stands for those of the terms `added` by a repair that are made from it.
    """
    recipe, places_by_term = design.recipe, design.recipe.places_by_term()
    places: set[int] = set()
    for name in (name for item in items for name in _split_outside_brackets(item)):
        places.update(_coefficients_of(name, recipe), _made_from(name, recipe, added))
    if not places:
        raise RobfitError(f"{flag('test')} names no term. Give a list such as a,b.")
    hypothesis = Hypothesis(sorted(places))
    touched = [term for term, own in places_by_term.items() if not places.isdisjoint(own)]
    if not all(places.issuperset(places_by_term[term]) for term in touched):
        return hypothesis  # Single coefficients mean what they do in the table of terms.
    # A term that was dropped whole is not in the model, so it takes nothing from this test.
    others = [
        other
        for other in _terms_with_aliases(design)
        if other in places_by_term and not any(set(term) <= set(other) for term in touched)
    ]
    return _testable(hypothesis, design, others)


def _terms_with_aliases(design: Design) -> list[Term]:
    dropped = () if design.aliases is None else design.aliases.columns
    return list(dict.fromkeys(map(design.recipe.term_of, dropped)))


def _testable(hypothesis: Hypothesis, design: Design, others: list[Term]) -> Hypothesis:
    """Leave out of a hypothesis what the dropped columns of other terms could explain instead.

    Those columns would return to a model without the tested terms, as they do in R's `drop1`.
    """
    aliases, scaling = design.aliases, design.problem.scaling
    if aliases is None or not others:
        return hypothesis
    spreads = np.concatenate([np.ones(scaling.first_slope), scaling.spreads])
    standardized = spreads[:, None] * (scaling.to_user @ aliases.combinations[: scaling.width])
    places, ignored = list(hypothesis.places), list(hypothesis.ignored)
    shared, names = [], []
    for column, parts in zip(aliases.columns, standardized.T, strict=True):
        term, is_part = (
            design.recipe.term_of(column),
            np.abs(parts) > _ROUNDING * np.abs(parts).max(),
        )
        if term in others and is_part[places].any() and not is_part[ignored].any():
            shared.append(parts[places] / np.linalg.norm(parts[places]))
            names.append(term_name(term))
    if not shared:
        return hypothesis
    _, singular_values, axes = np.linalg.svd(np.array(shared))
    rank = np.count_nonzero(singular_values > _ROUNDING)
    combinations = axes[rank:] * spreads[places]
    return hypothesis._replace(combinations=combinations, aliased_with=tuple(dict.fromkeys(names)))


def _made_from(name: str, recipe: Recipe, terms: Iterable[Term]) -> list[int]:
    """Return the coefficients of those of the terms that use the named column."""
    places_by_term = recipe.places_by_term()
    return [
        place
        for term in terms
        if any(
            _loose_spelling(one) == _loose_spelling(name)
            for operand in term
            for one in operand.columns
        )
        for place in places_by_term[term]
    ]


def _split_outside_brackets(item: str) -> list[str]:
    """Split a list at its commas, except at those such as in poly(x, 2)."""
    parts = [""]
    depth = 0
    for letter in item:
        if letter in "([":
            depth += 1
        elif letter in ")]":
            depth -= 1
        if letter == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts if part.strip()]


def _coefficients_of(name: str, recipe: Recipe) -> list[int]:
    """Find one coefficient by its name, or all those of a factor, spline or interaction."""
    whole_terms = [INTERCEPT] if recipe.intercept else []
    whole_terms += [term_name(recipe.term_of(column)) for column in recipe.columns]
    for spelling in (str, _loose_spelling):
        for names in (recipe.terms, whole_terms):
            found = [place for place, text in enumerate(names) if spelling(text) == spelling(name)]
            if found:
                return found
    if _loose_spelling(name) in (_loose_spelling(one.name) for one in recipe.variables):
        raise RobfitError(f"{quoted(name)} has no coefficient of its own in this fit.")
    # The user may say g for C(g), or x for log(x).
    if found := _made_from(name, recipe, (one for one in recipe.places_by_term() if len(one) == 1)):
        return found
    raise unknown("term", name, list(dict.fromkeys(whole_terms + recipe.terms)))


def _loose_spelling(term: str) -> str:
    """Spell a term without case or spaces, and with a:b the same as b:a."""
    operands = "".join(term.casefold().replace("^", "**").split()).split(":")
    return ":".join(sorted(operands))
