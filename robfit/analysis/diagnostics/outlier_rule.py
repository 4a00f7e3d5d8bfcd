"""Which rows count as outliers: by a fixed cutoff, or with a bound alpha on false alarms."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from robfit.core.arrays import Floats
from robfit.core.calibration import (
    adjusted_abs_residuals,
    max_normal_quantile,
    quantile_factors,
    sidak_tail,
    studentized_residuals,
    table_covers,
)
from robfit.core.fit import Fit
from robfit.core.methods.spec import MethodSpec
from robfit.core.methods.traits import Method
from robfit.core.problem import Problem
from robfit.messages import RobfitError, flag, show_progress
from robfit.options.analysis import DEFAULT_CUTOFF, OutlierKeywords
from robfit.options.declaration import Keywords, checked, given

_TABLE = "gate"
_TABLE_MARGIN = 0.8  # The table is simulated; aiming lower keeps alpha a bound despite its error.

# Past so many, refitting to noise is slow, and a t bound is close enough.
_SIMULATED_ROWS_PER_TERM = 50
_SIMULATED_ROWS = (1500, 5000)  # The least and the most that this comes to.
_LEAST_SCALE_EFFICIENCY = 0.3  # That of raw LTS, the noisiest scale.

_EXPECTED_ALARMS = 40  # Among the refits. They place the cutoff to within about a sixth of alpha.
_LEAST_EXPECTED_ALARMS = 4
_MOST_REFITS = 4000


@dataclass(frozen=True, slots=True)
class OutlierRule:
    """What the user asked for: at most one of the two."""

    cutoff: float | None = None
    alpha: float | None = None

    @classmethod
    def of(cls, keywords: Keywords) -> "OutlierRule":
        chosen = given(OutlierKeywords, keywords)
        if "cutoff" in chosen and "alpha" in chosen:
            raise RobfitError(
                f"{flag('alpha')} chooses the cutoff itself. "
                f"Give {flag('alpha')} or {flag('cutoff')}, not both."
            )
        values = checked(OutlierKeywords, chosen)
        return cls(**{name: values[name] for name in chosen})

    @property
    def fixed_cutoff(self) -> float:
        return DEFAULT_CUTOFF if self.cutoff is None else self.cutoff

    def shared_by(self, parts: int) -> "OutlierRule":
        """The rule for one of several independent parts of a file."""
        if self.alpha is None:
            return self
        return replace(self, alpha=1 - (1 - self.alpha) ** (1 / parts))

    def sizes(self, problem: Problem, fit: Fit, method: Method) -> Floats:
        """What the cutoff is for."""
        if self.alpha is None:
            return np.abs(studentized_residuals(problem, fit))
        return adjusted_abs_residuals(problem, fit, resistant=method.resists_leverage)

    def for_new_rows(self, count: int, df: float, *, is_least_squares: bool) -> float:
        """The cutoff for this many rows that took no part in the fit."""
        if self.alpha is None:
            return self.fixed_cutoff
        return _student_maximum(count, df if is_least_squares else _robust_df(df), self.alpha)


DEFAULT_RULE = OutlierRule()


def calibrated_cutoff(problem: Problem, spec: MethodSpec, fit: Fit, alpha: float, n: int) -> float:
    """What the largest of n `residual_sizes` exceeds in a share `alpha` of clean normal samples."""
    p = problem.p
    if spec.has_tabulated_cutoff and table_covers(_TABLE, n, p):
        tail = np.array([_TABLE_MARGIN * alpha])
        return float((max_normal_quantile(n, tail) * quantile_factors(_TABLE, n, p, tail))[0])
    if spec.method.is_least_squares:
        # Exact: the studentized residual is a function of the leave-one-out one, a t variable.
        t = _student_maximum(n, max(n - p - 1, 1), alpha)
        return float(t * ((n - p) / (n - p - 1 + t * t)) ** 0.5)
    if n > np.clip(_SIMULATED_ROWS_PER_TERM * p, *_SIMULATED_ROWS):
        return _student_maximum(n, _robust_df(n - p), alpha) * overfitting(n, p)
    return _simulated_cutoff(problem, spec, fit, alpha)


def overfitting(n: int, p: int) -> float:
    """A robust scale comes out too small by about this factor."""
    return 1 + 2 * p / n


def unsure_spread_factor(n: int, df: float, alpha: float) -> float:
    """How much further the largest of n rows reaches if each one's spread is only estimated."""
    return _student_maximum(n, df, alpha) / float(max_normal_quantile(n, np.array(alpha)))


def _robust_df(df: float) -> float:
    """Degrees of freedom that allow for a robust scale being noisier than a standard deviation."""
    return max(_LEAST_SCALE_EFFICIENCY * df, 1.0)


def _student_maximum(n: int, df: float, alpha: float) -> float:
    """What the largest of n absolute t variables exceeds with probability alpha."""
    return -float(stdtrit(df, sidak_tail(n, np.array(alpha))))


def _simulated_cutoff(problem: Problem, spec: MethodSpec, fit: Fit, alpha: float) -> float:
    """Refit the method to normal errors about its own line, on the user's own predictors."""
    refits = min(int(_EXPECTED_ALARMS / alpha), _MOST_REFITS)
    if alpha * refits < _LEAST_EXPECTED_ALARMS:
        least = flag("alpha", _LEAST_EXPECTED_ALARMS / _MOST_REFITS)
        raise RobfitError(
            f"{flag('alpha')} is too small to calibrate for method {spec.method.name} with these "
            f"data and options. The least is {least}."
        )
    rng = problem.rng()
    fitted = problem.fitted((fit.centre or fit).coef)
    spread = fit.scale * problem.row_units
    largest = np.full(refits, np.inf)  # As it stays if a refit is exact.
    together = spec.batch_size(problem.n, problem.p)
    for start in range(0, refits, together):
        show_progress("Calibrating the cutoff", start, refits)
        batch = {
            number: problem.with_target(fitted + spread * rng.normal(size=problem.n), seed=number)
            for number in range(start, min(start + together, refits))
        }
        spec.start_batch(list(batch.values()))
        for number, clean in batch.items():
            refit = spec.fit(clean)
            if refit.scale > 0:
                sizes = adjusted_abs_residuals(clean, refit, resistant=spec.method.resists_leverage)
                largest[number] = sizes.max()
    return float(np.quantile(largest, 1 - alpha, method="higher"))
