"""Whether outliers have pulled the line of a method that resists fewer of them than MM does.

The method's line must be far from MM's, and two tests must reject: a chi-squared test of the gap
between the lines, and Hausman's test of least squares against MM.

If the model does not suit the data, any two methods may differ without a single outlier. Then there
must also be bad leverage points that a curve would not explain (`_has_rows_that_fall_back`).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from robfit.checks.outcome import Harm, Outcome
from robfit.checks.rival import changed_slopes
from robfit.checks.sample import CheckSample
from robfit.core.arrays import Floats, median
from robfit.core.calibration import hausman_ols_mm
from robfit.core.estimators.local import MAX_SEARCHED_TERMS
from robfit.core.fit import Fit
from robfit.core.methods.registry import MM
from robfit.core.methods.spec import MethodSpec
from robfit.core.model_matrix import chosen_columns, least_squares
from robfit.core.problem import EXACT_FIT_TOLERANCE, Problem, prepare
from robfit.core.scales import robust_z_scores
from robfit.messages import Notice, flag, plural, warning
from robfit.model.regression import Regression

_FALSE_ALARMS = 0.002  # The significance level of the chi-squared test, and of Hausman's.
# A row with less weight than this had no say in a fit. A test for 0 would not do, since the weights
# of Campbell's methods only come near it.
_MIN_WEIGHT = 1e-6
# The least gap between two lines that matters: the root mean square difference of their fitted
# values, as a multiple of MM's residual scale.
_MIN_GAP = 0.5

# The rule for rows that fall back, tuned on tables such as those of `benchmarks/checks.py pulls`.
_FAR_SCORES = (5.0, 10.0)  # Each of these robust z-scores is tried as the start of "far out".
_EDGE_SHARE = 0.1  # The edge is this share of the other rows: the outermost of them.
_MIN_RISE_AT_EDGE = 0.5  # The edge must rise by this share of what the line predicts for it.
_MIN_DISTANCE = 3.0  # The far rows must be this many times as far from the median as the edge.
_MAX_RISE_FAR_OUT = 0.75  # They may rise or sink by at most this share of the edge's rise.


@dataclass(frozen=True, slots=True, eq=False)
class PulledLine:
    """The user's fit, and the MM fit to the same rows from which it clearly differs."""

    user_fit: Regression
    mm_fit: Regression

    def outcome(self) -> Outcome:
        """Return the failed check, as `check` lists it."""
        mm_fit = self.mm_fit
        slopes = changed_slopes(self.user_fit, mm_fit, by_far_rows=True)
        finding = (
            f"Outliers seem to have pulled this {self.user_fit.method.name} line. A resistant fit "
            f"differs: it has {slopes}, and rejects "
            f"{plural(mm_fit.outlier_count, 'row')} ({mm_fit.named_outliers})"
        )
        fix = f"Compare with {flag('method', MM.name)}."
        return Outcome("pulled_line", finding, failed=True, fix=fix, harm=Harm.METHOD)

    def notice(self) -> Notice:
        outcome = self.outcome()
        return warning("not_resistant", f"{outcome.finding}.", outcome.fix)


def find_pulled_line(
    user_fit: Regression, sample: CheckSample, groups: int, *, is_model_in_doubt: bool
) -> PulledLine | None:
    """Return the user's fit with MM's if outliers have pulled it away from that, or else None.

    `groups` is the number of fits that `--by` makes. The significance level is divided by it, as
    Bonferroni's rule has it.
    """
    if user_fit.method.leverage_breakdown >= MM.leverage_breakdown:
        return None
    if user_fit.is_rival:  # It leaves rows out on purpose, so it should differ from a fit to all.
        return None
    problem, spec = sample.problem, MethodSpec.of(MM)
    any_half_fits_exactly = problem.n <= 2 * problem.p + 1
    is_searchable = problem.scaling.width <= MAX_SEARCHED_TERMS and not any_half_fits_exactly
    if not (is_searchable and problem.is_quantitative.any()):
        return None
    mm_on_sample = spec.fit(problem)
    if is_model_in_doubt and not _has_rows_that_fall_back(problem, mm_on_sample):
        return None
    to_sample_units = user_fit.problem.unit / problem.unit
    user_residuals = user_fit.fit.deviations[sample.places] * to_sample_units
    if not _differs_clearly(problem, mm_on_sample, user_residuals, _FALSE_ALARMS / groups):
        return None
    # The sample keeps the tests cheap. MM is now fitted to all the rows, so that the warning quotes
    # the very numbers that `--method mm` will give.
    mm_fit = Regression.of(user_fit.design, spec)
    outliers_have_weight = (user_fit.fit.weights[mm_fit.outliers] > _MIN_WEIGHT).any()
    return PulledLine(user_fit, mm_fit) if outliers_have_weight else None


def _differs_clearly(problem: Problem, mm: Fit, residuals: Floats, alpha: float) -> bool:
    """Return whether the line with these residuals is far from MM's, at the rows that MM keeps.

    The gap must be large, and beyond MM's own sampling error. On few rows that error is unsure, so
    the calibrated Hausman test must also find that outliers pull least squares.
    """
    gaps = _due_to_slopes(problem, mm.residuals - residuals, mm.weights)
    sum_of_squared_gaps = float(mm.weights * gaps @ gaps)
    rounding = EXACT_FIT_TOLERANCE * problem.rounding_error(mm.coef) + mm.rounded_by / problem.unit
    scale = max(mm.scale, rounding)
    if sum_of_squared_gaps <= (_MIN_GAP * scale) ** 2 * mm.weights.sum():
        return False
    if mm.scale == 0:  # An exact line has no sampling error.
        return True
    if sum_of_squared_gaps <= chdtri(problem.is_quantitative.sum(), alpha) * scale**2:
        return False
    # Where Hausman's test is not calibrated it has no p-value, and the chi-squared test decides.
    p_value = hausman_ols_mm(problem, mm).p_value(problem.n, problem.p)
    return p_value is None or p_value < alpha


def _due_to_slopes(problem: Problem, gaps: Floats, weights: Floats) -> Floats:
    """Take out what the intercept and factors explain of the gaps. Skew alone can move those."""
    dummies = np.flatnonzero(~problem.is_quantitative)
    if not len(dummies) and not problem.has_constant:
        return gaps
    predictors = chosen_columns(problem.raw_predictors, dummies)
    factors_only = prepare(predictors, problem.target, problem.intercept, problem.weights)
    coef = least_squares(factors_only.matrix, gaps, factors_only.weighted_projection(weights))
    return gaps - factors_only.matrix @ coef


def _has_rows_that_fall_back(problem: Problem, mm: Fit) -> bool:
    """Return whether the rows far out in some predictor have the targets of ordinary rows.

    That is the mark of a wrong predictor, such as one in other units. Along a curve that steepens
    or levels off, far rows leave the line too, but their targets are still the most extreme.
    Past the top of a hump they do fall back, but by degrees, and then go on falling.
    """
    scaling = problem.scaling
    slopes = (scaling.to_user @ mm.coef[: scaling.width])[scaling.first_slope :]
    residuals = mm.residuals * problem.row_units
    for column, slope in zip(problem.quantitative.T, slopes[problem.is_quantitative], strict=True):
        scores, effects = robust_z_scores(column), slope * (column - median(column))
        for side in (1, -1):
            upwards = side * np.sign(slope)
            rises, due = upwards * (effects + residuals), upwards * effects
            if any(_falls_back(side * scores, rises, due, far) for far in _FAR_SCORES):
                return True
    return False


def _falls_back(scores: Floats, rises: Floats, due: Floats, far_score: float) -> bool:
    """Return whether the rows rise with the line up to `far_score`, and those beyond fall back.

    `scores` are the predictor's robust z-scores, `due` its effects by the line, and `rises` the
    partial residuals (effect plus residual). All are measured from the predictor's median, and
    signed so that the line rises towards the far rows.
    """
    is_far = scores > far_score
    if not is_far.any():
        return False
    is_edge = ~is_far & (scores >= np.quantile(scores[~is_far], 1 - _EDGE_SHARE))
    rise_at_edge = median(rises[is_edge])
    line_holds_to_the_edge = rise_at_edge > _MIN_RISE_AT_EDGE * median(due[is_edge]) > 0
    stand_apart = median(scores[is_far]) > _MIN_DISTANCE * median(scores[is_edge])
    are_ordinary = abs(median(rises[is_far])) < _MAX_RISE_FAR_OUT * rise_at_edge
    return line_holds_to_the_edge and stand_apart and are_ordinary
