"""The table of diagnostics, with one line for each fitted row."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from robfit.core.arrays import EPSILON, Bools, Floats, Objects, median
from robfit.core.estimators.campbell import stepped_weights
from robfit.core.mcd import RobustDistances
from robfit.core.scales import sn
from robfit.design.design import EncodedRows
from robfit.diagnostics.distances import PredictorMetric
from robfit.diagnostics.findings import worst_first
from robfit.diagnostics.suspects import Suspects, suspects_in_fitted_rows
from robfit.messages import Notice, note, show_progress
from robfit.model.fitted import RowAssessment
from robfit.model.regression import Regression
from robfit.model.usual import learn_usual

GOOD_LEVERAGE = "good_leverage"
BAD_LEVERAGE = "bad_leverage"
_ROWS_WORTH_A_THREAD = 100_000  # From so many rows, Campbell's weights get a thread of their own.
_TIED_LEVERAGE = 1e-9  # A spread under this share of the median is rounding error.


class LeverageScale(NamedTuple):
    """The median and the Sn scale of the leverages, by which S_h standardizes them."""

    centre: float
    spread: float

    @classmethod
    def of(cls, leverage: Floats) -> "LeverageScale | None":
        """Return the scale, or None if most rows have the same leverage."""
        centre, spread = median(leverage), sn(leverage)
        return cls(centre, spread) if spread > _TIED_LEVERAGE * centre else None


class RowMeasures(NamedTuple):
    """What the table shows of the rows besides their residuals."""

    robustness_weights: Floats
    distances: RobustDistances | None  # None without a continuous predictor.
    leverage_scale: LeverageScale | None
    campbell_weights: Floats


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """The table for some rows: all that were fitted or, in a stream, a block or the worst."""

    encoded: EncodedRows
    assessed: RowAssessment
    every_copy: pd.DataFrame  # It has each row as often as it counts, to match those arrays.
    rows: pd.DataFrame  # It has each row once.
    distance_cutoff: float | None
    suspects: Suspects
    notices: tuple[Notice, ...]

    @cached_property
    def flagged(self) -> pd.DataFrame:
        """The flagged rows, the worst first."""
        flagged = self.rows[self.rows["outlier"]]
        is_studentized = flagged["studentized"].notna().all()
        return worst_first(flagged, flagged["studentized" if is_studentized else "residual"])

    @property
    def noteworthy(self) -> pd.DataFrame:
        """The flagged rows, and after them any others with a suspect cell."""
        numbers = list(self.suspects.by_row(self.every_copy))
        others = self.rows.iloc[np.searchsorted(self.rows["row"].to_numpy(), numbers)]
        others = others[~others["outlier"]]
        return pd.concat([self.flagged, others]) if len(others) else self.flagged


def diagnose_rows(
    regression: Regression, *, as_published: bool = False, in_doubt: bool = False
) -> Diagnostics:
    """Measure every fitted row. `in_doubt` says that the model may be at fault, not the rows."""
    show_progress("Measuring the rows")
    design, assessed = regression.design, regression.assessment
    with _campbell_weights_in_background(regression) as campbell_weights, np.errstate(all="ignore"):
        metric = PredictorMetric.of(design)
        usual = learn_usual(regression, in_doubt=in_doubt)
        suspects = suspects_in_fitted_rows(
            regression.model, design, assessed, usual, n=regression.n, in_doubt=in_doubt
        )
        measures = RowMeasures(
            robustness_weights=regression.fit.weights,
            distances=None if metric is None else metric.distances,
            leverage_scale=LeverageScale.of(regression.problem.leverage),
            campbell_weights=campbell_weights(),
        )
    return tabulate(design, assessed, measures, suspects, as_published=as_published)


@contextmanager
def _campbell_weights_in_background(regression: Regression) -> Iterator[Callable[[], Floats]]:
    """Yield a function that gives Campbell's weights. For many rows they get a core to themselves.

    They take as long as all the other measures together.
    """
    if regression.n < _ROWS_WORTH_A_THREAD:
        yield partial(_campbell_weights, regression)
        return
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), ThreadPoolExecutor(1) as executor:
        yield executor.submit(_campbell_weights, regression).result


@np.errstate(all="ignore")
def _campbell_weights(regression: Regression) -> Floats:
    if regression.method.has_own_campbell_weights:
        return regression.fit.weights
    return stepped_weights(regression.problem).weights


def tabulate(
    encoded: EncodedRows,
    assessed: RowAssessment,
    measures: RowMeasures,
    suspects: Suspects,
    *,
    as_published: bool,
) -> Diagnostics:
    """Lay out the table. Cook's distance is t^2 h / (p (1 - h)), for a studentized residual t."""
    problem, response = encoded.problem, assessed.response
    distances, scale = measures.distances, measures.leverage_scale
    leverage, undefined = problem.leverage, np.full(problem.n, np.nan)
    with np.errstate(all="ignore"):
        studentized = assessed.studentized
        one_minus_h = np.maximum(1 - leverage, EPSILON)
        cooks_distance = studentized**2 * leverage / (problem.p * one_minus_h)
        if as_published:  # The TELBS paper prints r sqrt(1 - h) / scale^2.
            studentized = studentized * one_minus_h / response.scale

    columns = encoded.identity() | {
        "observed": assessed.observed,
        "fitted": assessed.fitted,
        "residual": assessed.residuals,
        "weight": measures.robustness_weights,
        "leverage": leverage,
        "studentized": response.direction * studentized,
        "cooks_distance": cooks_distance,
        "s_h": undefined if scale is None else (leverage - scale.centre) / scale.spread,
        "robust_distance": undefined if distances is None else distances.values,
        "campbell_weight": measures.campbell_weights,
        "class": pd.Series(_classes(assessed.flagged, distances), dtype=object),
        "outlier": assessed.flagged,
    }
    columns |= suspects.columns(problem.n)
    columns |= encoded.row_labels.numbering.part_columns(encoded.rows)
    rows = every_copy = pd.DataFrame(columns, copy=False)
    if not encoded.first_copies.all():
        rows = every_copy[encoded.first_copies].reset_index(drop=True)
    return Diagnostics(
        encoded=encoded,
        assessed=assessed,
        every_copy=every_copy,
        rows=rows,
        distance_cutoff=None if distances is None else distances.cutoff,
        suspects=suspects,
        notices=(*_notes(distances, scale), *suspects.notices),
    )


def _classes(outliers: Bools, distances: RobustDistances | None) -> Objects:
    """Classify the rows as the outlier map of Rousseeuw and van Zomeren (1990) does."""
    classes = np.empty(len(outliers), object)
    classes[:] = "regular"  # Unlike np.full, this shares one string among the rows.
    classes[outliers] = "vertical_outlier"
    if distances is not None:
        far = distances.values > distances.cutoff
        classes[far & ~outliers] = GOOD_LEVERAGE
        classes[far & outliers] = BAD_LEVERAGE
    return classes


def _notes(distances: RobustDistances | None, scale: LeverageScale | None) -> Iterator[Notice]:
    if distances is None:
        yield note(
            "no_distances",
            "No predictor is continuous, so there are no robust distances or leverage points.",
        )
    elif distances.approximate:
        yield note(
            "tied_distances",
            "Tied predictor values rule out the usual MCD; robust distances are approximate.",
        )
    if scale is None:
        yield note("tied_leverage", "Most rows have the same leverage, so s_h is undefined.")
