"""A rival line, fitted and worded."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robfit.analysis.checks.outcome import Outcome
from robfit.analysis.checks.rival.contenders import ON_THE_RIVAL, Contender
from robfit.analysis.regression import Regression
from robfit.core.arrays import Ints
from robfit.core.problem import Problem
from robfit.messages import RobfitError, listing, plural

_MOST_NAMED_TERMS = 2


@dataclass(frozen=True, slots=True, eq=False)
class Rival:
    first: Regression
    regression: Regression
    dividing: Ints  # The places of the rows that the first line accepts and the rival rejects.
    p_value: float

    @classmethod
    def of(cls, first: Regression, searched: Problem, contender: Contender) -> "Rival | None":
        """By the first line's own method, on all the rows. None if that finds no other line.

        The contender is a line of the problem `searched`.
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
            mend="The data cannot say which line is true, so see whether those rows belong.",
        )

    def _difference(self) -> str:
        design, ours, theirs = self.first.design, self.first.coef, self.regression.coef
        first = design.problem.scaling.first_slope
        gaps, named = np.zeros(len(ours) - first), design.problem.compact_places
        gaps[named] = (np.abs(theirs - ours)[first:] * design.problem.scaling.spreads)[named]
        order = first + np.argsort(-gaps, kind="stable")[:_MOST_NAMED_TERMS]
        changes = [
            f"{theirs[j]:.4g} instead of {ours[j]:.4g} for {design.terms[j]}"
            for j in order
            if gaps[j - first] > gaps.max() / 2
        ]
        return (
            f"it has {listing(changes)}, and rejects {plural(len(self.dividing), 'row')} that this "
            f"fit accepts ({design.name_rows(self.dividing)})"
        )

    def fields(self) -> dict[str, Any]:
        rows = np.unique(self.first.design.row_numbers[self.dividing])
        return {"terms": self.terms, "rows": rows.tolist()}
