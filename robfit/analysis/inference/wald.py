"""A Wald test that several coefficients are all zero."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from robfit.analysis.regression import Regression
from robfit.design.design import Design
from robfit.messages import RobfitError, listing, unknown
from robfit.options.reading import Names, items


@dataclass(frozen=True, slots=True)
class WaldTest:
    terms: tuple[str, ...]
    statistic: float
    df: int
    p_value: float

    def sentence(self, level: float) -> str:
        verdict = "there is" if self.p_value < 1 - level else "there is no clear"
        return (
            f"Wald test of {listing(self.terms)}: chi-squared {self.statistic:.4g} on {self.df} "
            f"df, p = {self.p_value:.3g}, so {verdict} evidence of an effect."
        )


def wald_test(model: Regression, names: Names) -> WaldTest:
    places = sorted({place for name in _split(names) for place in _places(model.design, name)})
    if not places:
        raise RobfitError("--test names no term. Give a list such as a,b.")
    if model.covariance is None or np.isnan(model.std_errors[places]).any():
        raise RobfitError(
            f"--test needs standard errors, and this {model.spec.method.name} fit has none for "
            "those terms. Try --method mm, or 'robfit bootstrap'."
        )
    # An orthonormal basis of the tested combinations keeps collinear terms from losing digits.
    basis, triangle = np.linalg.qr(model.problem.scaling.to_user[places].T)
    effects = np.linalg.solve(triangle.T, model.coef[places])
    statistic = float(effects @ np.linalg.solve(basis.T @ model.covariance @ basis, effects))
    terms = tuple(model.design.terms[place] for place in places)
    return WaldTest(terms, statistic, len(places), float(chdtrc(len(places), statistic)))


def _split(names: Names) -> list[str]:
    """Split at commas, except inside brackets, as in poly(x, 2)."""
    parts = []
    for item in items(names):
        parts.append("")
        depth = 0
        for letter in item:
            depth += (letter in "([") - (letter in ")]")
            if letter == "," and depth == 0:
                parts.append("")
            else:
                parts[-1] += letter
    return [part.strip() for part in parts if part.strip()]


def _places(design: Design, name: str) -> list[int]:
    """One coefficient by its name, or all those of a factor, spline or interaction."""
    recipe = design.recipe
    wholes = design.terms[: recipe.intercept] + [
        ":".join(recipe.variables[place].name for place, _ in column.parts)
        for column in recipe.columns
    ]
    for key in (str, lambda text: sorted("".join(text.casefold().split()).split(":"))):
        for names in (design.terms, wholes):
            if found := [place for place, text in enumerate(names) if key(text) == key(name)]:
                return found
    raise unknown("term", name, list(dict.fromkeys(wholes + design.terms)))
