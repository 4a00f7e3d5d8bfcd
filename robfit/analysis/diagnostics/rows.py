"""One line of diagnostics for each row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from robfit.analysis.regression import Regression
from robfit.core.arrays import EPSILON, Floats, median
from robfit.core.distances.mcd import robust_distances
from robfit.core.estimators.campbell import campbell2_weights
from robfit.core.scales import sn
from robfit.messages import Notice, note

CLASSES = ("regular", "vertical_outlier", "good_leverage", "bad_leverage")


@dataclass(frozen=True, slots=True, eq=False)
class Diagnostics:
    rows: pd.DataFrame
    distance_cutoff: float | None
    notices: tuple[Notice, ...]


def diagnose_rows(model: Regression, as_published: bool = False) -> Diagnostics:
    problem, fit = model.problem, model.fit
    undefined = np.full(problem.n, np.nan)
    with np.errstate(all="ignore"):
        distances = robust_distances(problem.measured, problem.rng())
        is_campbell1 = model.spec.method.name == "campbell1"
        campbell = fit.weights if is_campbell1 else campbell2_weights(problem).weights
        leverage, studentized = problem.leverage, model.studentized
        room = np.maximum(1 - leverage, EPSILON)
        cooks = studentized**2 * leverage / (problem.p * room)
        if as_published:
            studentized = studentized * room / model.scale
    s_h = _standardised_leverage(leverage)
    far = np.zeros(problem.n, bool) if distances is None else distances.values > distances.cutoff
    columns = {
        "row": model.design.rows + 1,
        "label": pd.Series(model.design.labels(), dtype=object),
        "observed": problem.target,
        "fitted": problem.fitted(fit.coef),
        "residual": fit.residuals * problem.row_units,
        "weight": fit.weights,
        "leverage": leverage,
        "studentized": studentized,
        "cooks_distance": cooks,
        "s_h": undefined if s_h is None else s_h,
        "robust_distance": undefined if distances is None else distances.values,
        "campbell_weight": campbell,
        "class": pd.Series(np.array(CLASSES, object)[model.outliers + 2 * far], dtype=object),
        "outlier": model.outliers,
    }
    notices = []
    if distances is None:
        message = "No predictor is continuous, so there are no robust distances or leverage points."
        notices.append(note("no_distances", message))
    elif distances.fallback:
        message = "Tied predictor values rule out the usual MCD; robust distances are approximate."
        notices.append(note("tied_distances", message))
    if s_h is None:
        notices.append(
            note("tied_leverage", "Most rows have the same leverage, so s_h is undefined.")
        )
    cutoff = None if distances is None else distances.cutoff
    return Diagnostics(pd.DataFrame(columns, copy=False), cutoff, tuple(notices))


def _standardised_leverage(leverage: Floats) -> Floats | None:
    centre, spread = median(leverage), sn(leverage)
    return (leverage - centre) / spread if spread > 1e-9 * centre else None


def worst_first(rows: pd.DataFrame) -> pd.DataFrame:
    """The flagged rows, by the size of their residuals."""
    flagged = rows[rows["outlier"].fillna(False).astype(bool)]
    has_studentized = "studentized" in flagged and flagged["studentized"].notna().all()
    sizes = flagged["studentized" if has_studentized else "residual"].abs().to_numpy()
    return flagged.iloc[np.argsort(-sizes, kind="stable")]
