"""The criterion of S-estimates."""

from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import TINY, Floats
from robfit.core.losses import Loss
from robfit.core.model_matrix import Matrix
from robfit.core.problem import Problem
from robfit.core.scales import m_scale, m_scale_guess
from robfit.core.search.criterion import Criterion, Optimum
from robfit.core.search.sample import Sample
from robfit.core.solver import MOST_STEPS, ROUGH_TOLERANCE, reweight

LEAST_SCALE = TINY**0.25  # Stands in for zero; residuals divided by it can still be squared.
_RANKING_STEPS = 2  # Newton steps in log s, which rank the candidates well enough.
_LONGEST_RANKING_STEP = 0.7  # About a doubling.
_FINAL_TOLERANCE = 1e-7  # The scale's error is about its square.


@dataclass(frozen=True)
class MScale(Criterion):
    """The scale s at which the sum of rho(r / s) is `breakdown` times the spare rows."""

    loss: Loss
    breakdown: float
    floor: float

    def total(self, sample: Sample | Problem) -> float:
        return self.breakdown * (sample.n - sample.p)

    def assess(self, sample: Sample, params: Floats) -> tuple[Floats, Floats]:
        residuals, total = sample.residuals(params), self.total(sample)
        scales = np.maximum(m_scale_guess(residuals, total), LEAST_SCALE)
        for _ in range(_RANKING_STEPS):
            rho_sum, slope = self.loss.totals(residuals, scales[..., None])
            steps = (rho_sum - total) / (slope + TINY)
            scales *= np.exp(steps.clip(-_LONGEST_RANKING_STEP, _LONGEST_RANKING_STEP))
        residuals *= (1 / scales)[..., None]
        return scales, self.loss.weight(residuals)

    def finish(self, sample: Sample, params: Floats, *, final: bool) -> Optimum:
        return self.descend(sample.x, sample.target, self.total(sample), params, final)

    def descend(
        self,
        x: Matrix,
        y: Floats,
        total: float,
        coef: Floats,
        final: bool,
        most_steps: int = MOST_STEPS,
    ) -> Optimum:
        solution = reweight(
            x,
            y,
            coef,
            self.loss,
            rescale=lambda residuals, last: m_scale(residuals, self.loss, total, last),
            floor=self.floor,
            near=True,
            tolerance=_FINAL_TOLERANCE if final else ROUGH_TOLERANCE,
            most_steps=most_steps,
        )
        return Optimum(solution.coef, solution.scale, solution.converged, solution.iterations)
