"""Which rows count as outliers: by a fixed cutoff, or with a bound on false alarms."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from robfit.core.calibration import tables
from robfit.core.calibration.statistics import gate_sizes, normal_maximum
from robfit.core.methods.spec import MethodSpec
from robfit.core.problem import Problem
from robfit.messages import RobfitError
from robfit.options.kinds import Number

DEFAULT_CUTOFF = 2.5
_TABLE_MARGIN = 0.8  # The table is simulated; aiming lower keeps alpha a bound despite its error.
_SIMULATED_ROWS = 1500
_SIMULATIONS_PER_ALARM = 40
_MOST_SIMULATIONS = 4000
_LEAST_SCALE_EFFICIENCY = 0.3  # That of raw LTS, the noisiest scale.


@dataclass(frozen=True, slots=True)
class OutlierRule:
    cutoff: float | None = None
    alpha: float | None = None

    @classmethod
    def of(cls, cutoff: float | None, alpha: float | None) -> "OutlierRule":
        if cutoff is not None and alpha is not None:
            raise RobfitError(
                "--alpha chooses the cutoff itself. Give --alpha or --cutoff, not both."
            )
        return cls(
            None if cutoff is None else Number(None, 0, ends="(]").check("cutoff", cutoff),
            None if alpha is None else Number(None, 1e-6, 0.5).check("alpha", alpha),
        )

    def shared_by(self, parts: int) -> "OutlierRule":
        """The gate for one of several independent parts of a file."""
        return replace(self, alpha=1 - (1 - self.alpha) ** (1 / parts)) if self.alpha else self


def calibrated_cutoff(problem: Problem, spec: MethodSpec, alpha: float) -> float:
    """What the largest of `gate_sizes` exceeds in a share `alpha` of clean normal samples."""
    n, p, tail = problem.n, problem.p, np.array([_TABLE_MARGIN * alpha])
    is_default_mm = spec.method.name == "mm" and spec.is_default
    if is_default_mm and tables.covers("gate", n, p):
        return float((normal_maximum(n, tail) * tables.quantile_factors("gate", n, p, tail))[0])
    if spec.method.name == "ols":  # Exact: the studentized residual is a function of a t variable.
        t = student_maximum(n, max(n - p - 1, 1), alpha)
        return float(t * ((n - p) / (n - p - 1 + t * t)) ** 0.5)
    if n > max(_SIMULATED_ROWS, 50 * p):
        return student_maximum(n, rough_df(n - p), alpha) * (1 + 2 * p / n)
    return _simulated_cutoff(problem, spec, alpha)


def rough_df(df: float) -> float:
    """Degrees of freedom that allow for a robust scale being noisier than a standard deviation."""
    return max(_LEAST_SCALE_EFFICIENCY * df, 1.0)


def student_maximum(n: int, df: float, alpha: float) -> float:
    return -float(stdtrit(df, -np.expm1(np.log1p(-alpha) / n) / 2))


def _simulated_cutoff(problem: Problem, spec: MethodSpec, alpha: float) -> float:
    """Refit the method to pure noise on the user's own predictors."""
    count = min(int(_SIMULATIONS_PER_ALARM / alpha), _MOST_SIMULATIONS)
    if alpha * count < 4:
        raise RobfitError(
            f"--alpha is too small to calibrate for method {spec.method.name} on these data. "
            "Raise it, or use --method mm with its default options."
        )
    rng, fit = problem.rng(), spec.fit(problem)
    fitted = problem.fitted(fit.coef)
    spread = fit.scale * problem.row_units
    largest = []
    for seed in range(count):
        clean = problem.with_target(fitted + spread * rng.normal(size=problem.n), seed)
        refit = spec.fit(clean)
        resistant = spec.method.leverage_breakdown > 0
        largest.append(
            gate_sizes(clean, refit, resistant=resistant).max() if refit.scale else np.inf
        )
    return float(np.quantile(largest, 1 - alpha, method="higher"))
