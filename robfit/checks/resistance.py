"""Whether outliers have pulled the line of a method that resists fewer of them than MM does."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from robfit.checks.rival import changed_slopes
from robfit.checks.sample import CheckSample
from robfit.core.arrays import Floats
from robfit.core.calibration import hausman_ols_mm
from robfit.core.estimators.local import MAX_SEARCHED_TERMS
from robfit.core.fit import Fit
from robfit.core.methods.registry import MM
from robfit.core.methods.spec import MethodSpec
from robfit.core.model_matrix import chosen_columns, least_squares
from robfit.core.problem import EXACT_FIT_TOLERANCE, Problem, prepare
from robfit.messages import Notice, flag, plural, warning
from robfit.model.regression import Regression

_FALSE_ALARMS = 0.002  # For each of the two tests, both of which must reject.
_MIN_WEIGHT = 1e-6  # Campbell's weights fall steeply, but never reach 0.
_MIN_GAP = 0.5  # In scales. Lines whose fitted values typically differ by less mislead nobody.


@dataclass(frozen=True, slots=True, eq=False)
class PulledLine:
    """A fit, and the MM fit to the same rows from which it clearly differs."""

    regression: Regression
    resistant: Regression

    def notice(self) -> Notice:
        regression, resistant = self.regression, self.resistant
        finding = (
            f"Outliers seem to have pulled this {regression.method.name} line. A resistant fit "
            f"differs: it has {changed_slopes(regression, resistant)}, and rejects "
            f"{plural(resistant.outlier_count, 'row')} ({resistant.named_outliers})."
        )
        return warning("not_resistant", finding, f"Compare with {flag('method', MM.name)}.")


def find_pulled_line(regression: Regression, sample: CheckSample, groups: int) -> PulledLine | None:
    """Compare the slopes with those of MM on the sample. `groups` fits share the false alarms."""
    if regression.method.leverage_breakdown >= MM.leverage_breakdown or regression.is_rival:
        return None
    problem, spec = sample.problem, MethodSpec.of(MM)
    any_half_fits_exactly = problem.n <= 2 * problem.p + 1
    is_searchable = problem.scaling.width <= MAX_SEARCHED_TERMS and not any_half_fits_exactly
    if not (is_searchable and problem.is_quantitative.any()):
        return None
    mm = spec.fit(problem)
    own = regression.fit.deviations[sample.places] * (regression.problem.unit / problem.unit)
    if not _differs_clearly(problem, mm, own, _FALSE_ALARMS / groups):
        return None
    resistant = Regression.of(regression.design, spec)
    outliers_have_weight = (regression.fit.weights[resistant.outliers] > _MIN_WEIGHT).any()
    return PulledLine(regression, resistant) if outliers_have_weight else None


def _differs_clearly(problem: Problem, mm: Fit, residuals: Floats, alpha: float) -> bool:
    """Return whether the line with these residuals is far from MM's, at the rows that MM keeps.

    The gap must be large, and beyond MM's own sampling error. On few rows that error is unsure, so
    the calibrated Hausman test must also find that outliers pull least squares.
    """
    gaps = _due_to_slopes(problem, mm.residuals - residuals, mm.weights)
    squares = float(mm.weights * gaps @ gaps)
    rounding = EXACT_FIT_TOLERANCE * problem.rounding_error(mm.coef) + mm.rounded_by / problem.unit
    scale = max(mm.scale, rounding)
    if squares <= (_MIN_GAP * scale) ** 2 * mm.weights.sum():
        return False
    if mm.scale == 0:
        return True
    if squares <= chdtri(problem.is_quantitative.sum(), alpha) * scale**2:
        return False
    p_value = hausman_ols_mm(problem, mm).p_value(problem.n, problem.p)
    return p_value is None or p_value < alpha


def _due_to_slopes(problem: Problem, gaps: Floats, weights: Floats) -> Floats:
    """Take out what the intercept and factors explain of the gaps. Skew alone can move those."""
    dummies = np.flatnonzero(~problem.is_quantitative)
    if not len(dummies) and not problem.has_constant:
        return gaps
    predictors = chosen_columns(problem.raw_predictors, dummies)
    levels = prepare(predictors, problem.target, problem.intercept, problem.weights)
    coef = least_squares(levels.matrix, gaps, levels.weighted_projection(weights))
    return gaps - levels.matrix @ coef
