"""Aliased columns, which were dropped as linear combinations of the others.

A new row in which such a combination no longer holds has no prediction, since the fit cannot tell
the columns' effects apart.
"""

from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Bools, Floats
from robfit.core.model_matrix import Matrix, Projection, dense_part
from robfit.core.problem import Problem
from robfit.design.recipe import ModelColumn

_ROUNDING = 1e-11
_SLACK = 10  # Times the largest departure from the combination among the fitted rows.


@dataclass(frozen=True, slots=True, eq=False)
class Aliases:
    columns: tuple[ModelColumn, ...]
    combinations: Floats  # (p, dropped): each dropped column in terms of the working columns.
    tolerances: Floats  # (dropped,), as shares of the combination's size.

    @classmethod
    def of(cls, columns: tuple[ModelColumn, ...], dropped: Floats, problem: Problem) -> "Aliases":
        """Find the combinations by least squares, from the `dropped` columns' fitted rows."""
        x = problem.scaling.matrix(problem.raw_predictors)
        # A fill value would otherwise be all that the combination fits.
        damping = 1 / _reach(x) ** 2
        projection = Projection.of(x, damping)
        combinations = np.zeros((x.shape[1], len(columns)))
        for _ in range(2):  # The second round removes the first one's rounding error.
            left = (dropped - x @ combinations) * damping[:, None]
            combinations += np.column_stack([projection.solve(one @ x) for one in left.T])
        departures, sizes = _departures(x, dropped, combinations)
        relative = np.divide(departures, sizes, out=np.zeros_like(sizes), where=sizes > 0)
        return cls(columns, combinations, np.maximum(_SLACK * relative.max(axis=0), _ROUNDING))

    def broken(self, x: Matrix, dropped: Floats) -> Bools:
        """Return where (rows, dropped) a new row's dropped column departs from its combination."""
        departures, sizes = _departures(x, dropped, self.combinations)
        is_broken: Bools = departures > self.tolerances * sizes
        return is_broken


def _departures(x: Matrix, dropped: Floats, combinations: Floats) -> tuple[Floats, Floats]:
    """Return each row's departure from each combination, and the size of its rounding."""
    return np.abs(dropped - x @ combinations), np.outer(_reach(x), np.abs(combinations).sum(axis=0))


def _reach(x: Matrix) -> Floats:
    """Return each row's largest absolute value, or 1 if that is larger."""
    reach: Floats = np.abs(dense_part(x)).max(axis=1, initial=1)
    return reach
