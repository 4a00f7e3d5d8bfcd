"""What intervals for new rows need beyond a covariance matrix. None of it holds a fitted row."""

from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import TINY, Bools, Floats, Ints, median
from robfit.core.calibration import S_SCALE_EFFICIENCY, s_scale_bias
from robfit.core.equations import Equations, MEquations
from robfit.core.factors import AbsorbingMatrix
from robfit.core.fit import Fit
from robfit.core.losses import efficiency_of, normal_expectation
from robfit.core.methods.traits import Errors
from robfit.core.model_matrix import expanded, gram, rows_of, squared_norms
from robfit.core.problem import Problem
from robfit.inference.degrees_of_freedom import Satterthwaite
from robfit.inference.uncertainty import Uncertainty

_PROBED_VALUES = 2e7  # The fitted rows, times those of them whose df are worked out.
_PROBED_ROWS = (20, 300)  # The least and the most that this comes to.


@dataclass(frozen=True, slots=True, eq=False)
class IntervalCorrections:
    """The degrees of freedom of the line and of the scale, and a factor for the scale's bias.

    The df of the line at a row x are a harmonic mean of `axis_df`, weighted by (x @ axes)^2.
    Without axes, they are those of the scale everywhere.
    """

    axes: Floats  # (p, p)
    axis_df: Floats  # (p,)
    scale_factor: float
    scale_df: float

    @classmethod
    def none(cls, df: float) -> "IntervalCorrections":
        """Return the identity, under which these degrees of freedom serve for everything."""
        return cls(np.empty((0, 0)), np.empty(0), 1.0, df)

    @classmethod
    def of(cls, uncertainty: Uncertainty, equations: Equations, n: int) -> "IntervalCorrections":
        """Return the corrections for a fit to n rows, if its errors are of a corrected kind."""
        p, df = equations.problem.p, uncertainty.degrees_of_freedom
        is_corrected = uncertainty.errors is Errors.SMALL_SAMPLE or not uncertainty.is_independent
        if uncertainty.covariance is None or not is_corrected:
            return cls.none(n - p)
        axes: Floats = np.eye(len(uncertainty.covariance))
        if isinstance(df, Satterthwaite):
            axes, axis_df = _df_by_direction(df, equations.problem.rng())
        else:
            axis_df = df.of_each(axes)
        if isinstance(equations, MEquations) and equations.scale_equation is not None:
            bias = s_scale_bias(n, p, equations.scale_equation.breakdown)
            return cls(axes, axis_df, 1 / (1 - bias), S_SCALE_EFFICIENCY * (n - p))
        return cls(axes, axis_df, 1.0, n - p)

    def is_none(self, df: float) -> bool:
        return not len(self.axes) and (self.scale_factor, self.scale_df) == (1, df)

    def line_df(self, x: Floats) -> Floats:
        if not len(self.axes):
            return np.full(len(x), self.scale_df)
        squares = np.square(x @ self.axes) + TINY
        df: Floats = squares.sum(axis=1) / (squares @ (1 / self.axis_df))
        return df


def _df_by_direction(df: Satterthwaite, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return axes and their df, such that a new row gets the df of fitted rows that are like it.

    The df are worked out for the rows of highest leverage. The others share the median of a few.
    """
    leverages = df.leverages
    x, root = leverages.projection.columns, leverages.root
    leverage = squared_norms(leverages.weighted, root)  # Without that of absorbed factors.
    by_leverage = np.argsort(-leverage)[: np.count_nonzero(leverage)]
    count = int(np.clip(_PROBED_VALUES / len(x), *_PROBED_ROWS))
    unusual, others = by_leverage[:count], by_leverage[count:]
    inverse_df = np.full(len(x), 1 / df.max_df)
    if len(others):
        drawn = expanded(rows_of(x, rng.choice(others, count)))
        inverse_df[others] = median(1 / df.of_each(drawn))
    inverse_df[unusual] = 1 / df.of_each(expanded(rows_of(x, unusual)))
    along_axes, axes = np.linalg.eigh(root.T @ gram(leverages.weighted, inverse_df) @ root)
    return root @ axes, 1 / along_axes.clip(1 / df.max_df, 1)


@dataclass(frozen=True, slots=True, eq=False)
class LevelErrors:
    """The variances of absorbed effects, without the covariance matrix of them all.

    At its own mean predictors, a level's line is independent of the slopes. Two factors' variances
    are added, which is nearly exact where most levels of one meet many of the other. Each array
    has an entry for each level of each factor in turn, in working units.
    """

    centres: Floats  # (levels, predictors): those means.
    variances: Floats  # The variance of the line there.
    groups: Ints  # Levels of two factors can be paired only within a connected group.

    @classmethod
    def of(cls, problem: Problem, fit: Fit) -> "LevelErrors | None":
        """Return the errors, or None if the problem absorbs no factor."""
        x = problem.absorbed
        if x is None:
            return None
        of_a_row = fit.scale**2
        if isinstance(fit.equations, MEquations):
            loss = fit.equations.loss
            of_a_row *= normal_expectation(loss, loss.weight) / efficiency_of(loss)
        total_weights = x.scale_rows(fit.weights) @ x.levels_only
        groups = np.zeros(x.width, int)
        if x.crossing is not None:
            for place, own in zip(x.size_order, x.crossing.groups, strict=True):
                groups[x.level_places[place]] = own
        centres = problem.weighted_projection(fit.weights).level_effects
        assert centres is not None
        # A level whose rows were all rejected is as unsure as a single row.
        variances = of_a_row / np.where(total_weights > TINY, total_weights, 1.0)
        return cls(centres, variances, groups[x.dense.shape[1] :])

    def centred(self, x: AbsorbingMatrix) -> Floats:
        """Return the reported columns, less the means of each row's levels."""
        return x.dense - x.levels_only @ self.centres

    def variances_of(self, x: AbsorbingMatrix) -> Floats:
        return x.levels_only @ self.variances

    def are_disconnected(self, x: AbsorbingMatrix) -> Bools:
        """Return which rows pair two levels that no chain of fitted rows connects."""
        levels = zip(x.factors, x.levels_only.level_places, strict=True)
        groups = [self.groups[places[factor.codes]] for factor, places in levels]
        are_disconnected: Bools = groups[0] != groups[-1]
        return are_disconnected
