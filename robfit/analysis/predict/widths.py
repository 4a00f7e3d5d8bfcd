"""What intervals for new rows need, beyond a covariance, to hold in small or dependent samples."""

from dataclasses import dataclass

import numpy as np

from robfit.analysis.inference.freedom import Satterthwaite
from robfit.analysis.regression import Regression
from robfit.core.arrays import TINY, Floats, median
from robfit.core.calibration import S_SCALE_EFFICIENCY, s_scale_bias
from robfit.core.equations import MEquations
from robfit.core.methods.traits import Errors
from robfit.core.model_matrix import expanded, gram, rows_of, squared_norms

_PROBED_VALUES = 2e7  # Rows times the rows whose df are worked out.
_PROBED_ROWS = (20, 300)


@dataclass(frozen=True, slots=True, eq=False)
class Widths:
    """A working row's df for the line is a harmonic mean, weighted by its squares along `axes`."""

    axes: Floats  # (p, p)
    axis_df: Floats  # (p,)
    scale_factor: float
    scale_df: float

    @classmethod
    def of(cls, regression: Regression) -> "Widths | None":
        """None if n - p degrees of freedom serve for everything."""
        uncertainty, equations = regression.uncertainty, regression.fit.equations
        is_corrected = uncertainty.errors is Errors.SMALL_SAMPLE or not uncertainty.is_plain
        if uncertainty.covariance is None or equations is None or not is_corrected:
            return None
        n, p, freedom = equations.problem.n, equations.problem.p, uncertainty.freedom
        n = regression.design.total or n
        axes: Floats = np.eye(len(uncertainty.covariance))
        if isinstance(freedom, Satterthwaite):
            axes, axis_df = _by_direction(freedom, equations.problem.rng())
        else:
            axis_df = freedom.of_each(axes)
        if isinstance(equations, MEquations) and equations.scale_equation is not None:
            shortfall = s_scale_bias(n, p, equations.scale_equation.breakdown)
            return cls(axes, axis_df, 1 / (1 - shortfall), S_SCALE_EFFICIENCY * (n - p))
        return cls(axes, axis_df, 1.0, n - p)

    def line_df(self, x: Floats) -> Floats:
        if not len(self.axes):  # Absorbed factors are the whole model.
            return np.full(len(x), self.scale_df)
        squares = np.square(x @ self.axes) + TINY
        df: Floats = squares.sum(axis=1) / (squares @ (1 / self.axis_df))
        return df


def _by_direction(freedom: Satterthwaite, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A new row takes the df of the fitted rows that are like it, which the file cannot hold."""
    leverages = freedom.leverages
    x, root = leverages.projection.columns, leverages.root
    leverage = squared_norms(leverages.weighted, root)  # Without that of absorbed factors.
    by_leverage = np.argsort(-leverage)[: np.count_nonzero(leverage)]
    count = int(np.clip(_PROBED_VALUES / len(x), *_PROBED_ROWS))
    unusual, others = by_leverage[:count], by_leverage[count:]
    noises = np.full(len(x), 1 / freedom.most)
    if len(others):
        noises[others] = median(
            1 / freedom.of_each(expanded(rows_of(x, rng.choice(others, count))))
        )
    noises[unusual] = 1 / freedom.of_each(expanded(rows_of(x, unusual)))
    axis_noises, axes = np.linalg.eigh(root.T @ gram(leverages.weighted, noises) @ root)
    return root @ axes, 1 / axis_noises.clip(1 / freedom.most, 1)
