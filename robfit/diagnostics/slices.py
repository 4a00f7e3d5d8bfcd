"""A fit seen along one axis, as plots show it. All arrays have one value for each fitted row."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from robfit.core.arrays import Floats, median
from robfit.core.mixtures.lines import MixtureFit
from robfit.design.design import Design, NamedValues
from robfit.model.regression import Regression

_TIE_BREAK = 1e-6  # Where least squares differs nowhere, the strongest predictor is shown.


@dataclass(frozen=True, slots=True, eq=False)
class Slice:
    """The target and some fitted lines, to be plotted against one axis."""

    axis: NamedValues
    target: Floats
    lines: list[Floats]
    is_adjusted: bool = False  # The other predictors are held still, and the target allows for it.


def line_slice(regression: Regression, other: Floats | None = None) -> Slice:
    """Return the fit's line and another, along the measured predictor where they differ most.

    `other` holds that line's working coefficients, by default those of least squares.
    """
    design, problem = regression.design, regression.problem
    other = problem.least_squares if other is None else other
    ours, theirs = regression.fitted, problem.fitted(other)
    axis = _only_axis(design)
    if axis is not None:
        return Slice(axis, problem.target, [ours, theirs])
    first = problem.scaling.first_slope
    slopes = regression.coef[first:]
    gaps = problem.scaling.coefficients(other)[first:] - slopes
    sizes = (np.abs(gaps) + _TIE_BREAK * np.abs(slopes)) * problem.scaling.spreads
    j = int(
        np.argmax(np.where(problem.is_quantitative | ~problem.is_quantitative.any(), sizes, -1))
    )
    axis = NamedValues(design.terms[first + j], problem.columns(np.array([j]))[:, 0])
    offsets = axis.values - median(axis.values)
    height = median(ours)
    their_height = height + median(theirs - ours - gaps[j] * offsets)
    our_line = height + slopes[j] * offsets
    their_line = their_height + (slopes[j] + gaps[j]) * offsets
    return Slice(axis, our_line + regression.residuals, [our_line, their_line], is_adjusted=True)


def mixture_slices(design: Design, fit: MixtureFit, most: int) -> list[Slice]:
    """Return each component's line, along each of the first `most` predictors."""
    problem = design.problem
    fitted = np.array([problem.fitted(problem.to_working(coef)) for coef in fit.coef])
    axis = _only_axis(design)
    if axis is not None:
        return [Slice(axis, problem.target, list(fitted))]
    first = problem.scaling.first_slope
    slices = []
    for j, name in enumerate(design.terms[first:][:most]):
        x = problem.predictors[:, j]
        along = fit.coef[:, first + j, None] * x  # (components, n)
        heights = np.array([median(rest) for rest in fitted - along])
        lines = heights[:, None] + along
        target = lines[fit.assignments, np.arange(problem.n)] + fit.residuals
        slices.append(Slice(NamedValues(name, x), target, list(lines), axis_count(design) > 1))
    return slices


def axis_count(design: Design) -> int:
    """Return how many slices it takes to show every predictor."""
    return 1 if _only_axis(design) is not None else len(design.recipe.columns)


def _only_axis(design: Design) -> NamedValues | None:
    """Return what to draw along, if the whole fit can be shown at once."""
    if design.sole_input is not None:
        return design.sole_input
    if not design.recipe.columns:
        return NamedValues("row", design.row_numbers.astype(float))
    return None


def normal_scores(values: Floats) -> Floats:
    """Return the normal quantile at each value's rank, for a Q-Q plot. NaN stays NaN."""
    count = np.count_nonzero(~np.isnan(values))
    order = np.argsort(values)[:count]
    scores = np.full(len(values), np.nan)
    scores[order] = ndtri((np.arange(count) + 0.5) / count)
    return scores
