"""How sure the effects of absorbed factors are, without a covariance of them all."""

from dataclasses import dataclass

import numpy as np

from robfit.analysis.regression import Regression
from robfit.core.arrays import TINY, Bools, Floats, Ints
from robfit.core.equations import MEquations
from robfit.core.factors import AbsorbingMatrix
from robfit.core.losses import efficiency_of, normal_expectation


@dataclass(frozen=True, slots=True, eq=False)
class LevelErrors:
    """Each array has an entry for each level of each factor in turn, in working units.

    At its own mean predictors a level's line is independent of the slopes. Two factors' variances
    are added, which is nearly exact where most levels of one meet many of the other.
    """

    centres: Floats  # (levels, predictors): those means.
    variances: Floats  # Of the line there.
    groups: Ints  # Levels of two factors can be paired only within a linked group.

    @classmethod
    def of(cls, regression: Regression) -> "LevelErrors | None":
        problem, fit = regression.problem, regression.fit
        x = problem.absorbed
        if x is None:
            return None
        of_a_row = fit.scale**2
        if isinstance(fit.equations, MEquations):
            loss = fit.equations.loss
            of_a_row *= normal_expectation(loss, loss.weight) / efficiency_of(loss)
        totals = x.scale_rows(fit.weights) @ x.levels_only
        groups = np.zeros(x.width, int)
        if x.crossing is not None:
            for place, own in zip(x.size_order, x.crossing.groups, strict=True):
                groups[x.level_places[place]] = own
        centres = problem.weighted_projection(fit.weights).level_effects
        assert centres is not None
        # A level whose rows were all rejected is as unsure as a single row.
        variances = of_a_row / np.where(totals > TINY, totals, 1.0)
        return cls(centres, variances, groups[x.dense.shape[1] :])

    def centred(self, x: AbsorbingMatrix) -> Floats:
        return x.dense - x.levels_only @ self.centres

    def variances_of(self, x: AbsorbingMatrix) -> Floats:
        return x.levels_only @ self.variances

    def are_unlinked(self, x: AbsorbingMatrix) -> Bools:
        levels = zip(x.factors, x.levels_only.level_places, strict=True)
        groups = [self.groups[places[factor.codes]] for factor, places in levels]
        are_unlinked: Bools = groups[0] != groups[-1]
        return are_unlinked
