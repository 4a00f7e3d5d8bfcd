"""One line of diagnostics for each row."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from robfit.analysis.diagnostics.distances import Ruler
from robfit.analysis.explain.fitted_rows import suspects_of
from robfit.analysis.explain.suspects import Suspects
from robfit.analysis.regression import Regression
from robfit.core.arrays import EPSILON, Bools, Floats, Objects, median
from robfit.core.estimators.campbell import stepped_weights
from robfit.core.mcd import RobustDistances
from robfit.core.scales import sn
from robfit.messages import Notice, note, show_progress

GOOD_LEVERAGE = "good_leverage"
BAD_LEVERAGE = "bad_leverage"
_WORTH_A_THREAD = 100_000  # Rows.
_TIED_LEVERAGE = 1e-9  # A spread under this share of the median is rounding error.


class LeverageScale(NamedTuple):
    centre: float
    spread: float

    @classmethod
    def of(cls, leverage: Floats) -> "LeverageScale | None":
        centre, spread = median(leverage), sn(leverage)
        return cls(centre, spread) if spread > _TIED_LEVERAGE * centre else None


class Standing(NamedTuple):
    """How the rows stand among the others, whatever the line."""

    distances: RobustDistances | None
    leverage_scale: LeverageScale | None
    campbell_weights: Floats


@dataclass(frozen=True, eq=False)
class Diagnostics:
    rows: pd.DataFrame
    every_copy: pd.DataFrame  # With each row as often as it counts, to match the fit's arrays.
    distance_cutoff: float | None  # None without a continuous predictor.
    suspects: Suspects
    notices: tuple[Notice, ...]

    @property
    def noteworthy(self) -> pd.DataFrame:
        """The flagged rows, and after them any others with a suspect cell."""
        numbers = list(self.suspects.by_row(self.every_copy))
        others = self.rows.iloc[np.searchsorted(self.rows["row"].to_numpy(), numbers)]
        others = others[~others["outlier"]]
        return pd.concat([self.flagged, others]) if len(others) else self.flagged

    @cached_property
    def flagged(self) -> pd.DataFrame:
        """Worst first."""
        flagged = self.rows[self.rows["outlier"]]
        is_studentized = flagged["studentized"].notna().all()
        return worst_first(flagged, flagged["studentized" if is_studentized else "residual"])


def worst_first(rows: pd.DataFrame, residuals: "pd.Series[float]") -> pd.DataFrame:
    return rows.iloc[np.argsort(-residuals.abs().to_numpy(), kind="stable")]


def diagnose_rows(
    regression: Regression, as_published: bool = False, *, in_doubt: bool = False
) -> Diagnostics:
    """`in_doubt` says that the model may be at fault, rather than the rows."""
    show_progress("Measuring the rows")
    with _weighing(regression) as weigh, np.errstate(all="ignore"):
        ruler = Ruler.of(regression.design)
        leverage_scale = LeverageScale.of(regression.problem.leverage)
        suspects = suspects_of(regression, in_doubt=in_doubt)
        campbell_weights = weigh()
    distances = None if ruler is None else ruler.distances
    standing = Standing(distances, leverage_scale, campbell_weights)
    return tabulated(regression, standing, suspects, as_published)


@contextmanager
def _weighing(regression: Regression) -> Iterator[Callable[[], Floats]]:
    """Campbell's weights take as long as all the rest, so many rows get a core for them."""
    if regression.problem.n < _WORTH_A_THREAD:
        yield partial(_campbell_weights, regression)
        return
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), ThreadPoolExecutor(1) as beside:
        yield beside.submit(_campbell_weights, regression).result


@np.errstate(all="ignore")
def _campbell_weights(regression: Regression) -> Floats:
    if regression.method.has_own_campbell_weights:
        return regression.fit.weights
    return stepped_weights(regression.problem).weights


def tabulated(
    regression: Regression, standing: Standing, suspects: Suspects, as_published: bool
) -> Diagnostics:
    design, problem, distances = regression.design, regression.problem, standing.distances
    with np.errstate(all="ignore"):
        studentized = regression.studentized
        room = np.maximum(1 - problem.leverage, EPSILON)
        cooks_distance = studentized**2 * problem.leverage / (problem.p * room)
        if as_published:  # The TELBS paper prints r sqrt(1 - h) / scale².
            studentized = studentized * room / regression.scale
    fitted, residuals = regression.fitted, regression.residuals
    if (transform := design.transform) is not None:
        fitted = transform.undo(fitted)
        residuals = design.observed - fitted
        studentized = transform.direction * studentized
    undefined, scale = np.full(problem.n, np.nan), standing.leverage_scale
    columns = design.identity() | {
        "observed": design.observed,
        "fitted": fitted,
        "residual": residuals,
        "weight": regression.fit.weights,
        "leverage": problem.leverage,
        "studentized": studentized,
        "cooks_distance": cooks_distance,
        "s_h": undefined if scale is None else (problem.leverage - scale.centre) / scale.spread,
        "robust_distance": undefined if distances is None else distances.values,
        "campbell_weight": standing.campbell_weights,
        "class": pd.Series(_classes(regression.outliers, distances), dtype=object),
        "outlier": regression.outliers,
    }
    columns |= suspects.columns(problem.n) | design.row_labels.numbering.part_columns(design.rows)
    rows = every_copy = pd.DataFrame(columns, copy=False)
    if design.counts_column is not None:
        rows = every_copy[design.first_copies].reset_index(drop=True)
    return Diagnostics(
        rows=rows,
        every_copy=every_copy,
        distance_cutoff=None if distances is None else distances.cutoff,
        suspects=suspects,
        notices=(*_notes(distances, scale), *suspects.notices),
    )


def _classes(outliers: Bools, distances: RobustDistances | None) -> Objects:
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
