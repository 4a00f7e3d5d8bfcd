"""The fast and robust bootstrap for S and MM (Salibian-Barrera and Zamar 2002)."""

from dataclasses import dataclass

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.fit import Fit
from robfit.core.problem import Problem
from robfit.core.search.sample import Sample
from robfit.messages import RobfitError


@dataclass(frozen=True, slots=True, eq=False)
class LinearisedFit:
    """One step of the fit's fixed-point equations, and the correction for taking only one.

    The S coefficients minimise the scale, so their error does not reach the other equations.
    """

    coef: Floats
    sample: Sample  # Columns orthonormal under the weights, with the residuals as target.
    weights: Floats
    rho: Floats
    step_correction: Floats
    scale_correction: Floats

    @classmethod
    def of(cls, problem: Problem, fit: Fit) -> "LinearisedFit":
        if fit.loss is None or fit.scale_equation is None:
            raise RobfitError(
                "--kind fast needs a scale above zero, but the fit is exact. Use --kind pairs."
            )
        equation, u = fit.scale_equation, fit.residuals / fit.scale
        root = linalg.decompose(problem.x, fit.weights).root
        x = problem.x @ root * (fit.weights > 0)[:, None]
        slope = fit.loss.slope(u)
        curvature = linalg.inverse_root(linalg.gram(x, slope), 1e13)
        if curvature is None or root.shape[1] < problem.p:
            raise RobfitError("--kind fast cannot linearise this fit. Use --kind pairs.")
        step_correction = root @ curvature @ curvature.T
        scale_per_rho = fit.scale / equation.loss.totals(equation.residuals, fit.scale)[1]
        return cls(
            fit.coef,
            Sample(x, fit.residuals * (fit.weights > 0), slice(None)),
            fit.weights,
            equation.loss.rho(equation.residuals / fit.scale),
            step_correction,
            step_correction @ ((slope * u) @ x) * scale_per_rho,
        )

    def refit(self, counts: Floats) -> Floats:
        """Coefficients for each row of `counts`; NaN where the resample is singular."""
        moments = self.sample.moments(counts * self.weights)
        singular = np.linalg.eigvalsh(moments[:, :-1, :-1])[:, 0] < 1e-10
        excess = counts @ self.rho - self.rho.mean() * counts.sum(axis=1)
        coef: Floats = self.coef + linalg.solve_moments(moments) @ self.step_correction.T
        coef -= excess[:, None] * self.scale_correction
        coef[singular] = np.nan
        return coef
