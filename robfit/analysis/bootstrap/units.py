"""What is drawn: single rows, whole clusters, or blocks of neighbouring rows."""

from dataclasses import dataclass

import numpy as np

from robfit.analysis.inference.leverages import Leverages, sums_by
from robfit.analysis.inference.serial import wave_count
from robfit.analysis.regression import Regression
from robfit.core.arrays import Bools, Ints
from robfit.core.model_matrix import expanded
from robfit.messages import RobfitError, flag


@dataclass(frozen=True, slots=True, eq=False)
class Units:
    count: int
    of_rows: Ints | None = None  # Each row's unit, unless each is its own.
    noun: str = "row"

    @classmethod
    def of(cls, regression: Regression) -> "Units":
        problem, dependence = regression.problem, regression.design.dependence
        if not regression.allows_for_dependence:
            return cls(problem.n)
        if len(dependence.clusters) > 1:
            raise RobfitError(
                f"A bootstrap draws one kind of cluster. Name only one column in {flag('cluster')}."
            )
        for clusters in dependence.clusters.values():
            return cls(int(clusters.max()) + 1, clusters, "cluster")
        periods, fit = dependence.periods_of(problem.n), regression.fit
        scores = sums_by(
            periods, (fit.weights * fit.residuals)[:, None] * expanded(problem.projection.columns)
        )
        # So many blocks carry as much as the waves of `--se hac` do.
        count = min(wave_count(scores) + 1, len(scores))
        return cls(count, periods * count // len(scores), "block")

    def rows_of(self, drawn: Ints) -> Ints:
        if self.of_rows is None:
            return drawn
        copies = np.bincount(drawn, minlength=self.count)[self.of_rows]
        return np.repeat(np.arange(len(copies)), copies)

    def unvaried(self, regression: Regression) -> Bools:
        """The coefficients that rest on one unit. It is the same in each resample that has it."""
        problem = regression.problem
        none = np.zeros(problem.scaling.width, bool)
        if self.of_rows is None and not problem.factor_levels:
            return none
        with np.errstate(all="ignore"):
            leverages = Leverages.of(problem.matrix, np.ones(problem.n), self.of_rows)
        return none if leverages is None else leverages.is_blind(problem.scaling.to_user)
