"""The fitted model, and the one way in which it judges rows.

`diagnose`, `predict`, each block of a stream and the search for wrong cells all call
`FittedModel.assess`. The model holds no rows, and is what a model file stores.

As in a GLM, eta is the linear predictor. "Working" columns, coefficients and residuals are those of
the data once they are centred and scaled.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Bools, Floats
from robfit.core.calibration import studentized_residuals
from robfit.core.factors import AbsorbingMatrix
from robfit.core.model_matrix import Matrix, dense_part
from robfit.core.problem import Problem
from robfit.data.categories import Values
from robfit.inference.uncertainty import margins
from robfit.model.line_errors import IntervalCorrections, LevelErrors
from robfit.model.outlier_rule import USUAL_CUTOFF, Cutoff
from robfit.model.predictor import LinearPredictor
from robfit.model.response import Response


class Line(NamedTuple):
    """Working coefficients, with their covariance if they have one."""

    coef: Floats
    covariance: Floats | None = None


@dataclass(frozen=True, slots=True, eq=False)
class ModelRows:
    """Rows as a model takes them."""

    x: Matrix  # The model matrix in working columns, unweighted.
    observed: Floats  # The target in its own units; NaN where it is unknown.
    weights: Floats | float = 1.0  # Inverse variances, which include any model of the spread.
    leverage: Floats | None = None  # Their leverages in the fit; None if they took no part in it.

    @classmethod
    def of_fitted(cls, problem: Problem, observed: Floats) -> "ModelRows":
        """Return the rows of a problem that the model was fitted to, or of one of its blocks."""
        if problem.weights is None:
            return cls(problem.matrix, observed, 1.0, problem.leverage)
        x = problem.scaling.matrix(problem.raw_predictors)
        return cls(x, observed, problem.weights, problem.leverage)


@dataclass(frozen=True, slots=True, eq=False)
class RowAssessment:
    """How some rows stand to a model. Its fields are on the scale of eta, except `observed`."""

    response: Response
    observed: Floats
    eta: Floats  # The line's values.
    median_eta: Floats  # Those about which rows scatter: the same, unless the line is a quantile's.
    deviations: Floats  # The residuals about `median_eta`.
    scales: Floats  # Their standard deviations, before any allowance for leverage.
    leverage: Floats | None
    sizes: Floats  # The absolute standardized residuals that the cutoff bounds; NaN if unknown.
    flagged: Bools

    @property
    def fitted(self) -> Floats:
        """The fitted values in the target's own units."""
        return self.response.centre(self.eta)

    @property
    def residuals(self) -> Floats:
        """The residuals about the line, in the target's own units."""
        return self.observed - self.fitted

    @property
    def studentized(self) -> Floats:
        """The studentized residuals of fitted rows, on the scale of eta; NaN in an exact fit."""
        assert self.leverage is not None
        if self.response.scale == 0:
            return np.full(len(self.eta), np.nan)
        return studentized_residuals(self.deviations / self.scales, self.leverage)


@dataclass(frozen=True, slots=True, eq=False)
class FittedModel:
    """A predictor and a response, with estimated coefficients and what is known of their errors."""

    predictor: LinearPredictor
    response: Response
    line: Line
    median_line: Line  # The line itself, unless that is another quantile's.
    rounding_error: float  # A working residual that is smaller is no real one.
    df: float  # The residual degrees of freedom, n - p.
    corrections: IntervalCorrections  # They widen the intervals for few or dependent rows.
    level_errors: LevelErrors | None = None  # The variances of absorbed effects, if there are any.
    rounded_by: float = 0.0  # How far the cells' rounding may leave a row from an exact line.

    @property
    def is_exact(self) -> bool:
        return self.response.scale == 0

    @property
    def is_quantile(self) -> bool:
        """Whether the line is that of a quantile other than the median."""
        return self.median_line is not self.line

    @property
    def row_df(self) -> float:
        """The degrees of freedom for one row's error, whose own spread may be estimated too.

        The relative variances of the two estimates add up, and so do the inverses of their df.
        """
        return 1 / (1 / self.df + 1 / self.response.df)

    def new_rows(
        self,
        x: Matrix,
        observed: Floats,
        weights: Floats | float,
        spread_columns: Mapping[str, Values],
    ) -> ModelRows:
        """Return rows that took no part in the fit, weighted by the response's spread too."""
        spreads = self.response.relative_scales(spread_columns, partial(self.predictor.eta, x))
        return ModelRows(x, observed, weights / spreads**2)

    def assess(self, rows: ModelRows, cutoff: Cutoff = USUAL_CUTOFF) -> RowAssessment:
        """Predict the rows, and flag those whose residuals pass the cutoff.

        A fitted row has drawn the line towards itself, so the cutoff allows for its leverage. A
        new row's residual instead includes the error of the line.
        """
        median_eta = self.predictor.eta(rows.x, self.median_line.coef)
        deviations = self.response.residuals(rows.observed, median_eta)
        scales = self.response.error_scales(median_eta, rows.weights)
        are_new = rows.leverage is None
        if are_new and self.median_line.covariance is not None:
            scales = np.sqrt(scales**2 + self._variances(self.median_line, rows.x))

        if self.is_exact:
            # Any row off the line is an outlier, but rounding error must not count as a residual.
            tolerance = self.predictor.rounding_tolerance(median_eta, self.rounding_error)
            is_on_the_line = np.abs(deviations) <= tolerance + self.rounded_by
            median_eta[is_on_the_line] += deviations[is_on_the_line]  # Fitted then equals observed.
            deviations[is_on_the_line] = 0
            sizes = np.where(np.isnan(scales), np.nan, np.abs(deviations))
            flagged = sizes > 0
        else:
            sizes = cutoff.sizes(deviations / scales, rows.leverage)
            flagged = sizes > cutoff.value

        eta = self.predictor.eta(rows.x, self.line.coef) if self.is_quantile else median_eta
        return RowAssessment(
            response=self.response,
            observed=rows.observed,
            eta=eta,
            median_eta=median_eta,
            deviations=deviations,
            scales=scales,
            leverage=rows.leverage,
            sizes=sizes,
            flagged=flagged,
        )

    def intervals(
        self, rows: ModelRows, assessed: RowAssessment, level: float
    ) -> dict[str, Floats]:
        """Return Student's intervals for the line and for one new row, in the target's units."""
        line_variances = median_variances = self._variances(self.line, rows.x)
        if self.is_quantile:
            median_variances = self._variances(self.median_line, rows.x)
        line_df = self._line_df(rows.x, line_variances)
        for_line = margins(np.sqrt(line_variances), line_df, level)

        error_scales = self.response.error_scales(assessed.median_eta, rows.weights)
        error_variances = np.square(error_scales * self.corrections.scale_factor)
        variances = median_variances + error_variances
        # This is `row_df` for the scale alone, which a robust fit estimates on fewer df.
        error_df = 1 / (1 / self.corrections.scale_df + 1 / self.response.df)
        df = np.minimum(_welch_df(error_variances / variances, error_df, line_df), self.row_df)
        for_row = margins(np.sqrt(variances), df, level)

        conf_low, conf_high = self.response.interval(assessed.eta, for_line)
        pred_low, pred_high = self.response.interval(assessed.median_eta, for_row)
        return {
            "conf_low": conf_low,
            "conf_high": conf_high,
            "pred_low": pred_low,
            "pred_high": pred_high,
        }

    def _variances(self, line: Line, x: Matrix) -> Floats:
        """Return the variance of a line's eta at each row, x' V x, or NaN if it has no V."""
        if line.covariance is None:
            return np.full(len(x), np.nan)
        columns = self._reported_columns(x)
        variances = np.maximum(np.vecdot(columns @ line.covariance, columns), 0)
        scaled: Floats = self.predictor.scaling.y_spread**2 * variances
        return scaled + self._level_variances(x)

    def _line_df(self, x: Matrix, variances: Floats) -> Floats:
        """Return the degrees of freedom of those variances."""
        df = self.corrections.line_df(self._reported_columns(x))
        if self.level_errors is None:
            return df
        share_of_levels = self._level_variances(x) / variances
        return np.minimum(_welch_df(share_of_levels, self.df, df), self.df)

    def _level_variances(self, x: Matrix) -> Floats | float:
        """Return what the absorbed effects add to the variance of each row's eta."""
        if self.level_errors is None or not isinstance(x, AbsorbingMatrix):
            return 0.0
        return self.predictor.scaling.y_spread**2 * self.level_errors.variances_of(x)

    def _reported_columns(self, x: Matrix) -> Floats:
        """Return the columns that the covariance is of, about their absorbed levels' means."""
        if self.level_errors is None or not isinstance(x, AbsorbingMatrix):
            return dense_part(x)
        return self.level_errors.centred(x)


def _welch_df(share: Floats, df: Floats | float, other_df: Floats | float) -> Floats:
    """Return Welch's df for a sum of two variances, of which the first has this share."""
    return 1 / (share**2 / df + (1 - share) ** 2 / other_df)
