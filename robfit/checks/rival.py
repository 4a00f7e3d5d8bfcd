"""A rival line: one that most rows follow once a group of unusual rows is set aside.

Any stretch of a curve is a line too, so a rival counts only if it beats the best repair.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robfit.checks.candidate import CandidateFit
from robfit.checks.outcome import FALSE_ALARMS, Outcome, failures
from robfit.checks.registry import check_candidate
from robfit.checks.repair import RepairSearch
from robfit.checks.rival_search import (
    ON_THE_RIVAL,
    Contender,
    clearest_rough_fit,
    contenders,
    majorities,
)
from robfit.checks.sample import CheckSample
from robfit.core.arrays import Bools, Floats, Ints
from robfit.core.model_matrix import expanded
from robfit.core.problem import Problem, prepare
from robfit.messages import RobfitError, listing, plural
from robfit.model.regression import Regression

_MAX_NAMED_TERMS = 2
_RECENTRINGS = 2
_FAINT = 1e-6  # A weight that counts only in a level whose other rows have none.
# The log likelihood that a rival must gain over any repair, on average over its own rows.
_CLEAR_GAIN = 0.2  # It gains a little just by choosing those rows.
_OVERWHELMING_GAIN = 0.7  # A rival that fails a check needs about log 2, as from halving the scale.


@dataclass(frozen=True, slots=True, eq=False)
class Rival:
    """The first fit, and the fit of the same method to the rows that follow another line."""

    first: Regression
    regression: Regression
    dividing: Ints  # The places of the rows that the first line accepts and the rival rejects.
    p_value: float

    @classmethod
    def of(cls, first: Regression, searched: Problem, contender: Contender) -> "Rival | None":
        """Refit the first line's method to all the rows near the contender, a line of `searched`.

        Return None if that finds no other line.
        """
        problem = first.problem
        kept = np.abs(searched.residuals(contender.coef)) < ON_THE_RIVAL * contender.scale
        for level in problem.factor_levels:
            if not kept[level.rows].any():
                kept[level.rows] = True
        for factor in () if problem.absorbed is None else problem.absorbed.factors:
            kept |= (factor.sums(kept.astype(float)) == 0)[factor.codes]
        if problem.weighted_projection(kept.astype(float)).decomposition.null.size:
            return None
        try:
            regression = first.refitted_to(kept)
        except RobfitError:
            return None
        dividing = np.flatnonzero(~kept & regression.outliers & ~first.outliers)
        return cls(first, regression, dividing, contender.p_value) if len(dividing) else None

    @property
    def terms(self) -> pd.DataFrame:
        return self.regression.term_table()

    def outcome(self) -> Outcome:
        return Outcome(
            "rival_line",
            "without some unusual rows, most of the others follow a different line",
            failed=True,
            p_value=self.p_value,
            size=self._difference(),
            fix="The data cannot say which line is true, so see whether those rows belong.",
        )

    def _difference(self) -> str:
        return (
            f"it has {changed_slopes(self.first, self.regression)}, and rejects "
            f"{plural(len(self.dividing), 'row')} that this fit accepts "
            f"({self.first.design.name_rows(self.dividing)})"
        )

    def fields(self) -> dict[str, Any]:
        rows = np.unique(self.first.design.row_numbers[self.dividing])
        return {"terms": self.terms, "rows": rows.tolist()}


def changed_slopes(fit: Regression, other: Regression, *, by_far_rows: bool = False) -> str:
    """Name the slopes whose standardized values differ most, as in "2 instead of 0.2 for x".

    They are standardized by their predictors' robust spreads. With `by_far_rows`, the standard
    deviations serve instead, which brings forward a predictor that has leverage points.
    """
    design, ours, theirs = fit.design, fit.coef, other.coef
    first = design.problem.scaling.first_slope
    named = design.problem.compact_places  # A large factor's levels are named only if it is alone.
    if not len(named):
        named = np.arange(len(ours) - first)
    gaps = np.zeros(len(ours) - first)
    spreads = design.problem.scaling.spreads[named]
    if by_far_rows:
        columns = design.problem.columns(named)
        spreads = np.hypot.reduce(columns - columns.mean(axis=0))  # Squares could overflow.
    gaps[named] = np.abs(theirs - ours)[first:][named] * spreads
    order = first + np.argsort(-gaps, kind="stable")[:_MAX_NAMED_TERMS]
    return listing(
        f"{theirs[j]:.4g} instead of {ours[j]:.4g} for {design.terms[j]}"
        for j in order
        if gaps[j - first] > gaps.max() / 2
    )


def find_rival(
    regression: Regression,
    sample: CheckSample,
    starting_weights: Floats,
    is_in_the_bulk: Bools,
    search: RepairSearch | None,
) -> Rival | None:
    """Return the clearest rival line that beats any repair. `search` is None if none is needed."""
    accepted = ~regression.outliers[sample.places]
    if not regression.method.resists_leverage:  # Such a method is expected to follow outliers.
        accepted &= starting_weights > 0
    sets, apart = majorities(sample), ~is_in_the_bulk
    if not len(sets) and not apart.any():
        return None
    whole, coef = _within_levels(regression, ~regression.outliers)
    for _ in range(0 if regression.problem.compact.absorbed is None else _RECENTRINGS):
        rough = clearest_rough_fit(whole.subset(sample.places), coef, accepted, sets, apart)
        if rough is None:
            break
        line, scale = rough
        follows = np.abs(whole.residuals(line)) < ON_THE_RIVAL * scale
        whole, coef = _within_levels(regression, follows & ~regression.outliers)

    for contender in contenders(whole.subset(sample.places), coef, accepted, sets, apart):
        holds = search is None or _beats_any_repair(contender, is_in_the_bulk, search)
        if holds and (rival := Rival.of(regression, whole, contender)):
            return rival
    return None


def _within_levels(regression: Regression, rows: Bools) -> tuple[Problem, Floats]:
    """Return the problem and the fit's coefficients, less large factors' means over these rows.

    Bad leverage points in those means would hide a rival line, so `find_rival` takes the means
    again without the rows that a rough rival rejects.
    """
    compact, fit = regression.problem.compact, regression.fit
    if compact.absorbed is None:
        return regression.problem, fit.coef
    projection = compact.weighted_projection(rows + _FAINT * fit.weights)
    assert projection.absorption is not None
    columns = expanded(projection.columns)
    slopes = compact.coefficients_for(compact.y - fit.residuals)[: columns.shape[1]]
    residuals = projection.absorption.residualize(fit.residuals[:, None])[:, 0]
    within = prepare(columns, columns @ slopes + residuals, seed=compact.seed)
    return within, within.to_working(np.concatenate([[0.0], slopes[within.kept]]))


def _beats_any_repair(contender: Contender, is_in_the_bulk: Bools, search: RepairSearch) -> bool:
    """Return whether the contender's rows are far likelier under its line than any repair."""
    own_rows = contender.followers[is_in_the_bulk]
    own = CandidateFit.of(search.start.candidate.sample.on(own_rows), np.ones(own_rows.sum()))
    if own is None:
        return False

    def gain_over(other: CandidateFit) -> float:
        return float(np.mean(own.log_likelihoods - other.log_likelihoods[own_rows]))

    has_faults = bool(failures(check_candidate(own, FALSE_ALARMS)))
    needed = _OVERWHELMING_GAIN if has_faults else _CLEAR_GAIN
    if gain_over(search.start.candidate) < needed:  # Then no search is needed.
        return False
    repair = search.best()
    if repair is None:
        return True
    if not repair.faults:  # Choosing a share s of a sound model's rows can gain up to -log(s).
        needed = max(needed, -np.log(own_rows.mean()))
    return gain_over(repair.candidate) > needed
