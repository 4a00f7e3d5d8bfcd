"""The result that every estimator returns."""

from dataclasses import dataclass, replace

import numpy as np

from robfit.core.arrays import Bools, Floats, read_only
from robfit.core.equations import Equations
from robfit.core.problem import Problem
from robfit.core.scales import mad
from robfit.messages import Notice


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """An estimate in working units; only `objective` is in the user's."""

    coef: Floats  # (p,)
    residuals: Floats  # (n,)
    scale: float  # Zero in an exact fit.
    weights: Floats  # (n,): the robustness weights, from 0 to 1.
    converged: bool = True
    iterations: int = 0
    objective: float | None = None
    equations: Equations | None = None  # The rows' scores and the bread, if the method has them.
    outliers: Bools | None = None  # From a method with a rule of its own, or an exact fit.
    notices: tuple[Notice, ...] = ()
    # In an exact fit, how far rounded cells leave some rows from the line, in the target's units.
    rounded_by: float = 0.0
    centre: "Fit | None" = None  # The median regression, if this fit is of another quantile.

    @property
    def deviations(self) -> Floats:
        """The residuals from the central line, which the scale measures and flags are based on."""
        return self.residuals if self.centre is None else self.centre.residuals

    def expanded_to(self, problem: Problem) -> "Fit":
        """Convert a fit of `problem.compact` to a fit of the problem itself."""
        equations = None if self.equations is None else replace(self.equations, problem=problem)
        return replace(self, coef=problem.from_compact(self.coef), equations=equations)

    def __post_init__(self) -> None:
        for array in (self.coef, self.residuals, self.weights):
            read_only(array)


def plain_fit(problem: Problem, coef: Floats, weights: Floats | None = None) -> Fit:
    """Build the fit of a method that has no scale of its own, using the residuals' MAD."""
    residuals = problem.residuals(coef)
    return Fit(coef, residuals, mad(residuals), np.ones(problem.n) if weights is None else weights)
