"""A Wald test that several coefficients are all zero."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from robfit.analysis.regression import Regression
from robfit.design.recipe import INTERCEPT, Recipe
from robfit.messages import RobfitError, command, flag, listing, quoted, unknown

_TINY_P = 1e-300  # Near the end of what a float can hold.


@dataclass(frozen=True, slots=True)
class WaldTest:
    terms: tuple[str, ...]
    statistic: float
    df: int
    p_value: float

    def sentence(self, level: float) -> str:
        evidence = "evidence" if self.p_value < 1 - level else "no clear evidence"
        p_value = f"= {self.p_value:.3g}" if self.p_value > _TINY_P else f"< {_TINY_P:g}"
        return (
            f"Wald test of {listing(self.terms)}: chi-squared {self.statistic:.4g} on {self.df} "
            f"df, p {p_value}, so there is {evidence} of an effect."
        )


def wald_test(regression: Regression, items: Iterable[str]) -> WaldTest:
    recipe, uncertainty = regression.design.recipe, regression.uncertainty
    names = [name for item in items for name in _split_outside_brackets(item)]
    places = sorted({place for name in names for place in _coefficients_of(name, recipe)})
    if not places:
        raise RobfitError(f"{flag('test')} names no term. Give a list such as a,b.")
    if uncertainty.covariance is None or np.isnan(uncertainty.std_errors[places]).any():
        raise RobfitError(
            f"{flag('test')} needs standard errors, and this {regression.method.name} fit has none "
            f"for those terms. Try {regression.spec.other_method}, or {command('bootstrap')}."
        )
    # An orthonormal basis of the tested combinations keeps collinear terms from losing digits.
    basis, triangle = np.linalg.qr(regression.problem.scaling.to_user[places].T)
    effects = np.linalg.solve(triangle.T, regression.coef[places])
    statistic = float(effects @ np.linalg.solve(basis.T @ uncertainty.covariance @ basis, effects))
    terms = tuple(recipe.terms[place] for place in places)
    return WaldTest(terms, statistic, len(places), float(chdtrc(len(places), statistic)))


def _split_outside_brackets(item: str) -> list[str]:
    """Split at commas, except at those such as in poly(x, 2)."""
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
    """One coefficient by its name, or all those of a factor, spline or interaction."""
    whole_terms = [INTERCEPT] if recipe.intercept else []
    for column in recipe.columns:
        whole_terms.append(":".join(variable.name for variable in recipe.variables_of(column)))
    for spelling in (str, _loose_spelling):
        for names in (recipe.terms, whole_terms):
            found = [place for place, text in enumerate(names) if spelling(text) == spelling(name)]
            if found:
                return found
    if any(
        _loose_spelling(variable.name) == _loose_spelling(name) for variable in recipe.variables
    ):
        raise RobfitError(f"{quoted(name)} has no coefficient of its own in this fit.")
    raise unknown("term", name, list(dict.fromkeys(whole_terms + recipe.terms)))


def _loose_spelling(term: str) -> str:
    """Without case or spaces, and with a:b the same as b:a."""
    operands = "".join(term.casefold().replace("^", "**").split()).split(":")
    return ":".join(sorted(operands))
