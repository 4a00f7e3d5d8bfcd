"""How the rows link the levels of two factors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robfit.core.arrays import Floats, Ints
from robfit.core.factors.factor import Factor

# A (first's levels, second's levels) array, or SciPy's sparse one. Both multiply alike.
CrossTable = Any

_CELLS_PER_ROW = 20  # An emptier table is quicker to multiply in sparse form.


@dataclass(frozen=True, eq=False)
class Crossing:
    first: Factor
    second: Factor

    @cached_property
    def _cells(self) -> Ints:
        return self.first.codes.astype(np.int64) * self.second.count + self.second.codes

    def table(self, weights: Floats) -> CrossTable:
        """The rows' total weight for each pair of levels."""
        shape = self.first.count, self.second.count
        if shape[0] * shape[1] <= _CELLS_PER_ROW * len(weights):
            return np.bincount(self._cells, weights, shape[0] * shape[1]).reshape(shape)
        from scipy.sparse import csr_array

        return csr_array((weights, (self.first.codes, self.second.codes)), shape)

    @cached_property
    def groups(self) -> tuple[Ints, Ints]:
        """For each factor's levels, the number of their group. No row links two groups."""
        return linked_groups(self.table(np.ones(len(self.first.codes))))


def linked_groups(table: CrossTable) -> tuple[Ints, Ints]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count, size = table.shape[0], sum(table.shape)
    first, second = table.nonzero()
    links = coo_array((np.ones(len(first)), (first, count + second)), (size, size))
    _, groups = connected_components(links, directed=False)
    return groups[:count], groups[count:]


def as_array(table: CrossTable) -> Floats:
    array: Floats = table if isinstance(table, np.ndarray) else table.toarray()
    return array
