"""What a search minimises."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.search.sample import Sample


@dataclass(frozen=True, slots=True, eq=False)
class Optimum:
    params: Floats
    objective: float
    converged: bool = True
    iterations: int = 0


class Criterion(ABC):
    """Candidates are the rows of `params`; by default they are coefficients, (candidates, p)."""

    # Optima whose weights differ by less than this, on average, merge as rows are added.
    same_within: ClassVar[float] = 0.02
    # A rough objective has many local minima, and needs more starts and finalists.
    rough: ClassVar[bool] = False

    @abstractmethod
    def assess(self, sample: Sample, params: Floats) -> tuple[Floats, Floats]:
        """The objectives (candidates,), and the weights (candidates, n) for the next step."""

    @abstractmethod
    def finish(self, sample: Sample, params: Floats, *, final: bool) -> Optimum:
        """Take one candidate to its local minimum; roughly unless `final`."""

    def solve(self, moments: Floats, previous: Floats | None = None) -> Floats:
        """The candidates that weighted Gram matrices give."""
        return linalg.solve_moments(moments, previous)

    def calibrated(self, sample: Sample, params: Floats) -> Self:
        """The criterion, with any constant that it takes from the opening candidates."""
        return self
