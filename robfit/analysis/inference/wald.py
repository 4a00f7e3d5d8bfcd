"""Wald tests that several coefficients, or combinations of them, are all zero."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc

from robfit.analysis.inference.freedom import KnownFreedom, Satterthwaite
from robfit.analysis.regression import Regression
from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.design.formulas.terms import term_name
from robfit.design.recipe import INTERCEPT, Recipe
from robfit.messages import RobfitError, command, flag, listing, quoted, unknown

_TINY_P = 1e-300  # Near the end of what a float can hold.


@dataclass(frozen=True, slots=True)
class WaldTest:
    terms: tuple[str, ...]
    statistic: float  # Chi-squared on `df` in large samples.
    df: int
    p_value: float
    f_statistic: float | None = None  # What the p-value comes from, unless it is chi-squared's.
    denominator_df: float | None = None

    def sentence(self, level: float) -> str:
        evidence = "evidence" if self.p_value < 1 - level else "no clear evidence"
        p_value = f"= {self.p_value:.3g}" if self.p_value > _TINY_P else f"< {_TINY_P:g}"
        size = f"chi-squared {self.statistic:.4g} on {self.df}"
        if self.denominator_df is not None:
            size = (
                f"F {self.f_statistic:.4g} on {self.df} and {round(self.denominator_df, 1):,.10g}"
            )
        return (
            f"Wald test of {listing(self.terms)}: {size} df, p {p_value}, so there is {evidence} "
            "of an effect."
        )


def wald_test(regression: Regression, items: Iterable[str]) -> WaldTest:
    recipe = regression.design.recipe
    names = [name for item in items for name in _split_outside_brackets(item)]
    places = sorted({place for name in names for place in _coefficients_of(name, recipe)})
    if not places:
        raise RobfitError(f"{flag('test')} names no term. Give a list such as a,b.")
    return joint_test(regression, places, asked_by=flag("test"))


def joint_test(
    regression: Regression, places: list[int], asked_by: str, ignored: Iterable[int] = ()
) -> WaldTest:
    """Of the coefficients at `places`, as they would be in a model without the `ignored` ones."""
    uncertainty, q = regression.uncertainty, len(places)
    every = [*ignored, *places]
    if uncertainty.covariance is None or np.isnan(uncertainty.std_errors[every]).any():
        raise RobfitError(
            f"{asked_by} needs standard errors, and this {regression.method.name} fit has none "
            f"for those terms. Try {regression.spec.fallback_method}, or {command('bootstrap')}."
        )
    contrasts, effects = (part[-q:] for part in _orthonormal(regression, every))
    covariance, efficient = uncertainty.covariance, uncertainty.efficient
    if efficient is not None and q > 1:
        covariance, effects = efficient.covariance, effects + contrasts @ efficient.shift
    terms = tuple(regression.design.terms[place] for place in places)
    variances, axes = np.linalg.eigh(contrasts @ covariance @ contrasts.T)
    factor, df, pooling = uncertainty.freedom.joint(contrasts)
    # The mean of their roots is less swayed by one wild variance than their own mean is.
    variances += pooling * (np.sqrt(variances.clip(0)).mean() ** 2 - variances)
    if df <= 0 or not variances[0] > variances[-1] / linalg.BREAD_INFLATION:
        what = "independent stretches of rows" if regression.allows_for_dependence else "rows"
        if regression.design.dependence.clusters:
            what = "clusters"
        raise RobfitError(
            f"There are too few {what} to test {q} coefficients at once ({listing(terms, 3)}). "
            "Test fewer, or merge levels."
        )
    statistic = float(np.sum(np.square(effects @ axes) / variances))
    if uncertainty.tests_by_chi_squared:
        return WaldTest(terms, statistic, q, float(chdtrc(q, statistic)))
    f_statistic = statistic * factor / q
    return WaldTest(terms, statistic, q, float(fdtrc(q, df, f_statistic)), f_statistic, float(df))


def _orthonormal(regression: Regression, places: list[int]) -> tuple[Floats, Floats]:
    """Contrasts and their values, each freed of those before it as least squares would free it.

    That also keeps collinear terms from losing digits.
    """
    problem, freedom = regression.problem, regression.uncertainty.freedom
    if isinstance(freedom, Satterthwaite):
        root = freedom.leverages.root
    elif isinstance(freedom, KnownFreedom):
        root = freedom.root
    else:
        root = problem.weighted_projection(regression.fit.weights).decomposition.root
    if root.shape[1] < len(root):
        root = np.eye(len(root))
    basis, triangle = np.linalg.qr((problem.scaling.to_user[places] @ root).T)
    effects = np.linalg.solve(triangle.T, regression.coef[places])
    return np.linalg.solve(root.T, basis).T, effects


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
    whole_terms += [term_name(recipe.term_of(column)) for column in recipe.columns]
    for spelling in (str, _loose_spelling):
        for names in (recipe.terms, whole_terms):
            found = [place for place, text in enumerate(names) if spelling(text) == spelling(name)]
            if found:
                return found
    if any(
        _loose_spelling(variable.name) == _loose_spelling(name) for variable in recipe.variables
    ):
        raise RobfitError(f"{quoted(name)} has no coefficient of its own in this fit.")
    for term, places in recipe.places_by_term().items():  # Such as g, for C(g).
        if len(term) == 1 and term[0].is_category and term[0].columns == [name]:
            return places
    raise unknown("term", name, list(dict.fromkeys(whole_terms + recipe.terms)))


def _loose_spelling(term: str) -> str:
    """Without case or spaces, and with a:b the same as b:a."""
    operands = "".join(term.casefold().replace("^", "**").split()).split(":")
    return ":".join(sorted(operands))
