"""Allow for new rows that no longer follow a baseline's regressions, and say so once.

Otherwise each of those rows would be an alarm, and would hide the cells that are wrong.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robfit.cells.usual_values import MIN_ROWS
from robfit.core.arrays import median
from robfit.core.scales import centred_mad
from robfit.messages import listing
from robfit.scanning.baseline import Baseline
from robfit.scanning.findings import ColumnFinding
from robfit.scanning.numbers import NumberModel
from robfit.scanning.reading import TypedRows
from robfit.scanning.regression import Regression
from robfit.scanning.relations import rules_of

# The constants were tuned with benchmarks/scan.py.
_MOVED = 1.0  # The residuals have drifted if their median is so many of their scales from 0...
_WIDER = 2.0  # ...or if their scale has grown so many times...
_CHANCE = 5.0  # ...after allowing this over the square root of the number of rows.
_DRIFTED_DF = 3  # A regression that has drifted once is given heavy tails.
# A relation is lost if its residuals have grown so many times, to this share of the spread.
_LOST_GROWTH, _LOST_SHARE = 3.0, 0.7


class _Drift(NamedTuple):
    """How the residuals of new rows differ, in the scales that the baseline gave them."""

    offset: float
    growth: float
    size: float  # At least 1 if either is more than chance explains.
    adapted: Regression

    @classmethod
    def of(cls, model: NumberModel, fit: Regression, rows: TypedRows) -> "_Drift":
        values, predicted = rows.numbers(fit.column), model.predict(fit, rows)
        residuals, _ = predicted.standardized(values)
        known = np.isfinite(residuals) & ~model.usual[fit.column].is_spike(values)
        if known.sum() < MIN_ROWS:
            return cls(0.0, 1.0, 0.0, fit)
        offset, growth = median(residuals[known]), centred_mad(residuals[known])
        allowance = 1 + _CHANCE / np.sqrt(known.sum())
        size = max(abs(offset) / _MOVED, growth / _WIDER) / allowance
        misses = (model.scales[fit.scale_name].scores(fit.column, values) - predicted.means)[known]
        misses = misses[np.isfinite(misses)] if np.isfinite(misses).any() else np.zeros(1)
        adapted = replace(
            fit,
            means=np.append(fit.means[:-1], fit.means[-1] + median(misses)),
            scale=max(fit.scale, centred_mad(misses)),
            df=min(fit.df, _DRIFTED_DF),
            is_exact=False,
        )
        return cls(offset, growth, size, adapted)


def allow_for_drift(
    baseline: Baseline, rows: TypedRows, shifted: Sequence[str | None]
) -> tuple[NumberModel, list[ColumnFinding]]:
    """Re-centre and widen the regressions that the rows have left, the worst first.

    Such a column then predicts no other, nor does one whose own values have `shifted`.
    """
    model, findings = baseline.numbers, []
    rules = {rule.column: rule.relation for rule in rules_of(baseline) if rule.is_exact}
    names = [name for name in model.usual if name in rows.values]
    drifts = {name: _Drift.of(model, model.regressions[name][-1], rows) for name in names}
    broken = [
        name
        for name in names
        if name in rules and rules[name].kind == "sum" and drifts[name].size >= 1
    ]
    for name in broken:
        message = f"Most rows break the baseline's rule that {rules[name].message}."
        findings.append(ColumnFinding(name, "shift", True, message))
    said = [
        name
        for name in names
        if name in shifted or name in broken or baseline.columns[name].span is not None
    ]
    while names:
        suspects = [name for name in names if name in shifted or drifts[name].size >= 1]
        if not suspects:
            break
        name = max(suspects, key=lambda one: (one in shifted, one in broken, drifts[one].size))
        fit, drift = model.regressions[name][-1], drifts[name]
        if name not in said and fit.main:
            findings.append(_about(fit, drift))
        adapted = tuple(_Drift.of(model, one, rows).adapted for one in model.regressions[name])
        model = replace(
            model,
            regressions={**model.regressions, name: adapted},
            distrusted=model.distrusted | {name},
        )
        names.remove(name)
        for other in names:
            if any(term.column == name for term in model.regressions[other][-1].terms):
                drifts[other] = _Drift.of(model, model.regressions[other][-1], rows)
    return model, findings


def _about(fit: Regression, drift: _Drift) -> ColumnFinding:
    name, sources = fit.column, listing(fit.sources, most=3)
    if drift.growth >= _LOST_GROWTH and drift.adapted.scale >= _LOST_SHARE:
        message = (
            f"{name} no longer follows from {sources}. Check that the columns' rows still line up."
        )
        return ColumnFinding(name, "shift", True, message)
    how = "higher" if drift.offset > 0 else "lower"
    if drift.growth / _WIDER > abs(drift.offset) / _MOVED:
        how = "more scattered"
    return ColumnFinding(
        name, "shift", False, f"{name} is {how} than in the baseline, for the same {sources}."
    )
