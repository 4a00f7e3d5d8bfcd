"""The fast and robust bootstrap for S and MM (Salibian-Barrera and Zamar 2002)."""

from dataclasses import dataclass

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.equations import MEquations
from robfit.core.fit import Fit
from robfit.core.problem import Problem
from robfit.core.search.sample import Sample
from robfit.messages import RobfitError, flag

_SINGULAR = 1e-10  # An eigenvalue, in columns that are orthonormal over the original rows.


@dataclass(frozen=True, slots=True, eq=False)
class LinearisedFit:
    """One step of the fit's fixed-point equations, and the correction for taking only one.

    The S coefficients minimise the scale, so their error does not reach the other equations.
    """

    coef: Floats
    sample: Sample  # Columns orthonormal under the weights, with the residuals as target.
    weights: Floats
    rho: Floats  # (n,): each row's part in the scale's equation.
    step_correction: Floats  # (p, p): from a step in the sample's columns to the whole move.
    scale_correction: Floats  # (p,): the move for each unit that the sum of rho is off.

    @classmethod
    def of(cls, problem: Problem, fit: Fit) -> "LinearisedFit":
        equations = fit.equations
        fast, use_pairs = flag("kind", "fast"), f"Use {flag('kind', 'pairs')}."
        if not isinstance(equations, MEquations) or equations.scale_equation is None:
            raise RobfitError(f"{fast} needs a scale above zero, but the fit is exact. {use_pairs}")
        if problem.absorbed is not None:
            raise RobfitError(f"{fast} cannot go with {flag('absorb')}. {use_pairs}")
        has_a_say = fit.weights > 0  # The other rows may be large enough to overflow.
        root = linalg.decompose(problem.x, fit.weights).root
        x = problem.x @ root * has_a_say[:, None]
        slopes = equations.slopes()
        curvature = linalg.inverse_root(linalg.gram(x, slopes), linalg.BREAD_INFLATION)
        if curvature is None or root.shape[1] < problem.p:
            raise RobfitError(f"{fast} cannot linearise this fit. {use_pairs}")
        step_correction = root @ curvature @ curvature.T
        scale_effect = (slopes * equations.standardised()) @ x
        scale_per_rho = fit.scale / equations.scale_equation.steepness(fit.scale)
        return cls(
            coef=fit.coef,
            sample=Sample(x, fit.residuals * has_a_say),
            weights=fit.weights,
            rho=equations.scale_equation.rho(fit.scale),
            step_correction=step_correction,
            scale_correction=step_correction @ scale_effect * scale_per_rho,
        )

    def refit(self, counts: Floats) -> Floats:
        """Working coefficients for each row of `counts` (resamples, n); NaN where singular."""
        moments = self.sample.moments(counts * self.weights)
        excess_rho = counts @ self.rho - self.rho.mean() * counts.sum(axis=1)
        coef: Floats = self.coef + linalg.solve_moments(moments) @ self.step_correction.T
        coef -= excess_rho[:, None] * self.scale_correction
        coef[linalg.least_eigenvalues(moments) < _SINGULAR] = np.nan
        return coef
