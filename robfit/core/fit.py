"""What every estimator returns."""

from collections.abc import Callable
from dataclasses import dataclass

from robfit.core.arrays import Bools, Floats, read_only
from robfit.core.losses import Loss
from robfit.messages import Notice


@dataclass(frozen=True, slots=True, eq=False)
class ScaleEquation:
    """The M-scale equation behind an S or MM fit, which inference must allow for."""

    loss: Loss
    breakdown: float
    residuals: Floats


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """An estimate in working units; only `objective` is in the user's."""

    coef: Floats
    residuals: Floats
    scale: float
    weights: Floats
    converged: bool = True
    iterations: int = 0
    objective: float | None = None
    covariance: Callable[[], Floats | None] | None = None  # Deferred: resampling never needs it.
    outliers: Bools | None = None  # From a method with a rule of its own.
    loss: Loss | None = None
    scale_equation: ScaleEquation | None = None
    notices: tuple[Notice, ...] = ()

    def __post_init__(self) -> None:
        for array in (self.coef, self.residuals, self.weights):
            read_only(array)
