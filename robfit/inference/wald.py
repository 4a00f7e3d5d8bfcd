"""Wald tests that several coefficients are all zero, for `--test` and `--anova`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.methods.spec import MethodSpec
from robfit.core.methods.traits import Errors
from robfit.core.scaling import Scaling
from robfit.design.formulas.terms import term_name
from robfit.design.recipe import INTERCEPT, Recipe
from robfit.inference.uncertainty import Uncertainty
from robfit.messages import Notice, RobfitError, command, flag, listing, note, quoted, unknown

_TINY_P = 1e-300  # Near the end of what a float can hold.
_MAX_NAMED_TERMS = 3
_ANOVA_COLUMNS = ("statistic", "df", "p_value", "f_statistic", "denominator_df")


class Coefficients(Protocol):
    """What a test needs of a fit."""

    @property
    def recipe(self) -> Recipe: ...

    @property
    def spec(self) -> MethodSpec: ...

    @property
    def coef(self) -> Floats: ...

    @property
    def scaling(self) -> Scaling: ...

    @property
    def uncertainty(self) -> Uncertainty: ...

    @property
    def weighted_root(self) -> Floats: ...


class Hypothesis(NamedTuple):
    """That the coefficients at `places` would be zero in a model without the `ignored` ones."""

    places: Sequence[int]
    ignored: Sequence[int] = ()

    def contrasts(self, to_user: Floats, root: Floats) -> tuple[Floats, Floats]:
        """Return its contrasts of the working coefficients, and the same of the user's.

        They are orthonormal under the least-squares covariance root @ root.T, and orthogonal to
        the ignored coefficients. That also keeps collinear terms from losing digits.
        """
        if root.shape[1] < len(root):  # The weighted rows leave a coefficient undetermined.
            root = np.eye(len(root))
        every, q = [*self.ignored, *self.places], len(self.places)
        basis, triangle = np.linalg.qr((to_user[every] @ root).T)
        of_users = np.linalg.solve(triangle.T, np.eye(len(to_user))[every])
        return np.linalg.solve(root.T, basis).T[-q:], of_users[-q:]


@dataclass(frozen=True, slots=True)
class WaldTest:
    terms: tuple[str, ...]
    statistic: float  # It is chi-squared on `df` in large samples.
    df: int
    p_value: float
    f_statistic: float | None = None  # None if the p-value comes from chi-squared.
    denominator_df: float | None = None

    def sentence(self, level: float) -> str:
        evidence = "evidence" if self.p_value < 1 - level else "no clear evidence"
        p_value = f"= {self.p_value:.3g}" if self.p_value > _TINY_P else f"< {_TINY_P:g}"
        size = f"chi-squared {self.statistic:.4g} on {self.df}"
        if self.denominator_df is not None:
            denominator = f"{round(self.denominator_df, 1):,.10g}"
            size = f"F {self.f_statistic:.4g} on {self.df} and {denominator}"
        return (
            f"Wald test of {listing(self.terms)}: {size} df, p {p_value}, so there is {evidence} "
            "of an effect."
        )


def wald_test(fit: Coefficients, hypothesis: Hypothesis, asked_by: str) -> WaldTest:
    """Test the hypothesis by b' V^-1 b. `asked_by` is the option to name if it cannot be done."""
    uncertainty, q = fit.uncertainty, len(hypothesis.places)
    involved = [*hypothesis.ignored, *hypothesis.places]
    if uncertainty.covariance is None or np.isnan(uncertainty.std_errors[involved]).any():
        raise RobfitError(
            f"{asked_by} needs standard errors, and this {fit.spec.method.name} fit has none "
            f"for those terms. Try {fit.spec.fallback_method}, or {command('bootstrap')}."
        )
    contrasts, of_users = hypothesis.contrasts(fit.scaling.to_user, fit.weighted_root)
    effects, covariance = of_users @ fit.coef, uncertainty.covariance
    if uncertainty.efficient is not None and q > 1:
        shift, covariance = uncertainty.efficient
        effects += contrasts @ shift
    names = fit.recipe.terms
    terms = tuple(names[place] for place in hypothesis.places)
    variances, axes = np.linalg.eigh(contrasts @ covariance @ contrasts.T)
    factor, df, pooling = uncertainty.degrees_of_freedom.joint(contrasts)
    # The mean of their roots is less swayed by one wild variance than their own mean is.
    variances += pooling * (np.sqrt(variances.clip(0)).mean() ** 2 - variances)
    if df <= 0 or not variances[0] > variances[-1] / linalg.BREAD_INFLATION:
        raise RobfitError(
            f"There are too few {_sampling_units(uncertainty)} to test {q} coefficients at once "
            f"({listing(terms, _MAX_NAMED_TERMS)}). Test fewer, or merge levels."
        )
    statistic = float(np.sum(np.square(effects @ axes) / variances))
    if uncertainty.tests_by_chi_squared:
        return WaldTest(terms, statistic, q, float(chdtrc(q, statistic)))
    f_statistic = statistic * factor / q
    return WaldTest(terms, statistic, q, float(fdtrc(q, df, f_statistic)), f_statistic, float(df))


def _sampling_units(uncertainty: Uncertainty) -> str:
    if uncertainty.is_independent:
        return "rows"
    return "independent stretches of rows" if uncertainty.errors is Errors.HAC else "clusters"


def type_ii_hypotheses(recipe: Recipe) -> dict[str, Hypothesis]:
    """Return a hypothesis for each term, beside all others but the interactions that hold it."""
    places_by_term = recipe.places_by_term()
    hypotheses = {}
    for term, places in places_by_term.items():
        interactions = [other for other in places_by_term if set(term) < set(other)]
        ignored = [place for other in interactions for place in places_by_term[other]]
        hypotheses[term_name(term)] = Hypothesis(places, ignored)
    return hypotheses


@dataclass(frozen=True, slots=True, eq=False)
class Anova:
    """The type II test of each term, or None for a term that cannot be tested."""

    tests: dict[str, WaldTest | None]
    notices: tuple[Notice, ...]

    @classmethod
    def of(cls, fit: Coefficients) -> "Anova":
        tests: dict[str, WaldTest | None] = {}
        reasons = []
        for name, hypothesis in type_ii_hypotheses(fit.recipe).items():
            try:
                tests[name] = wald_test(fit, hypothesis, flag("anova"))
            except RobfitError as error:
                tests[name] = None
                reasons.append(error.wording)
        if not any(tests.values()):
            no_terms = f"{flag('anova')} has no term to test. Add a predictor, or drop it."
            raise RobfitError(reasons[0] if reasons else no_terms)
        untested = listing(name for name, test in tests.items() if test is None)
        notices = [note("untested", f"No test of {untested}. {one}") for one in reasons[:1]]
        return cls(tests, tuple(notices))

    @property
    def table(self) -> pd.DataFrame:
        rows = [
            {"term": name} | {column: getattr(test, column, None) for column in _ANOVA_COLUMNS}
            for name, test in self.tests.items()
        ]
        kinds = dict.fromkeys(_ANOVA_COLUMNS, "float") | {"df": "Int64"}
        return pd.DataFrame(rows).astype(kinds)

    def sentence(self, level: float) -> str:
        p_values = {name: test.p_value for name, test in self.tests.items() if test is not None}
        clear = listing(name for name, p_value in p_values.items() if p_value < 1 - level)
        unclear = listing(name for name, p_value in p_values.items() if p_value >= 1 - level)
        if not clear:
            return "No term shows clear evidence of an effect."
        rest = f", but not of {unclear}" if unclear else ""
        return f"There is evidence of an effect of {clear}{rest}."


def named_hypothesis(recipe: Recipe, items: Iterable[str]) -> Hypothesis:
    """Return the hypothesis that the terms which the user listed in `--test` are all zero."""
    names = [name for item in items for name in _split_outside_brackets(item)]
    places = sorted({place for name in names for place in _coefficients_of(name, recipe)})
    if not places:
        raise RobfitError(f"{flag('test')} names no term. Give a list such as a,b.")
    return Hypothesis(places)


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
    for term, places in recipe.places_by_term().items():  # The user may say g for C(g).
        if len(term) == 1 and term[0].is_category and term[0].columns == [name]:
            return places
    raise unknown("term", name, list(dict.fromkeys(whole_terms + recipe.terms)))


def _loose_spelling(term: str) -> str:
    """Spell a term without case or spaces, and with a:b the same as b:a."""
    operands = "".join(term.casefold().replace("^", "**").split()).split(":")
    return ":".join(sorted(operands))
