"""Which rows count as outliers: those past a fixed cutoff, or past one that bounds false alarms.

With `alpha`, the cutoff is what the largest of n residuals exceeds with that probability when the
errors are normal. It comes from exact theory, a simulated table, a t bound or refits to noise.
"""

import math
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
from robfit.core.problem import Problem
from robfit.messages import RobfitError, flag, show_progress
from robfit.options.analysis import DEFAULT_CUTOFF, OutlierKeywords
from robfit.options.declaration import Keywords, checked, given

_TABLE = "gate"
_TABLE_MARGIN = 0.8  # The table is simulated; aiming lower keeps alpha a bound despite its error.
# Past so many rows for each coefficient, refitting to noise is slow and a t bound is close enough.
_SIMULATED_ROWS_PER_TERM = 50
_SIMULATED_ROWS = (1500, 5000)  # The least and the most that this comes to.
_MIN_SCALE_EFFICIENCY = 0.3  # That of raw LTS, the noisiest scale.
_EXPECTED_ALARMS = 40  # Among the refits. They place the cutoff to within about a sixth of alpha.
_MIN_EXPECTED_ALARMS = 4
_MAX_REFITS = 4000


@dataclass(frozen=True, slots=True)
class OutlierRule:
    """What the user asked for, which is at most one of the two."""

    cutoff: float | None = None
    alpha: float | None = None
    whole_alpha: float | None = None  # That of the file, if `alpha` is only one part's share of it.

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

    def shared_by(self, parts: int) -> "OutlierRule":
        """Return the rule for one of several independent parts of a file, by Sidak's formula."""
        if self.alpha is None or parts == 1:
            return self
        return replace(self, alpha=1 - (1 - self.alpha) ** (1 / parts), whole_alpha=self.alpha)

    @property
    def keywords(self) -> dict[str, float]:
        """The options that the user gave."""
        values = {"cutoff": self.cutoff, "alpha": self.whole_alpha or self.alpha}
        return {name: value for name, value in values.items() if value is not None}

    def for_fitted_rows(
        self, problem: Problem, spec: MethodSpec, fit: Fit, n: int, spread_df: float = math.inf
    ) -> "Cutoff":
        """Return the cutoff for a fit to n rows, of which the problem may be only a sample."""
        if self.alpha is None:
            return self._fixed
        value = _calibrated_cutoff(problem, spec, fit, self.alpha, n)
        if spread_df < math.inf:  # Estimated spreads make each residual a t variable.
            value *= _max_t_quantile(n, spread_df, self.alpha) / _max_z_quantile(n, self.alpha)
        return Cutoff(value, is_calibrated=True, is_resistant=spec.method.resists_leverage)

    def for_new_rows(self, count: int, df: float, *, is_least_squares: bool) -> "Cutoff":
        """Return the cutoff for this many rows that took no part in the fit."""
        if self.alpha is None:
            return self._fixed
        df = df if is_least_squares else _robust_df(df)
        return Cutoff(_max_t_quantile(count, df, self.alpha), is_calibrated=True)

    @property
    def _fixed(self) -> "Cutoff":
        return Cutoff(DEFAULT_CUTOFF if self.cutoff is None else self.cutoff)


@dataclass(frozen=True, slots=True)
class Cutoff:
    """A rule as it applies to some rows: a bound, and the measure that it bounds."""

    value: float
    is_calibrated: bool = False
    is_resistant: bool = False  # The fit may have left out any one row.

    def sizes(self, standardized: Floats, leverage: Floats | None) -> Floats:
        """Return the size of each residual, allowing for the leverages of fitted rows."""
        if leverage is None:
            return np.abs(standardized)
        if self.is_calibrated:
            return adjusted_abs_residuals(standardized, leverage, resistant=self.is_resistant)
        studentized = studentized_residuals(standardized, leverage)
        return np.abs(studentized, out=studentized)


DEFAULT_RULE = OutlierRule()
USUAL_CUTOFF = Cutoff(DEFAULT_CUTOFF)


def overfitting(n: int, p: int) -> float:
    """Return about the factor by which a robust scale comes out too small."""
    return 1 + 2 * p / n


def _calibrated_cutoff(problem: Problem, spec: MethodSpec, fit: Fit, alpha: float, n: int) -> float:
    p = problem.p
    if spec.has_tabulated_cutoff and table_covers(_TABLE, n, p):
        tail = _TABLE_MARGIN * alpha
        return _max_z_quantile(n, tail) * float(quantile_factors(_TABLE, n, p, np.array([tail]))[0])
    if spec.method.is_least_squares:
        # This is exact: the studentized residual is a function of the leave-one-out t variable.
        t = _max_t_quantile(n, max(n - p - 1, 1), alpha)
        return float(t * ((n - p) / (n - p - 1 + t * t)) ** 0.5)
    if n > np.clip(_SIMULATED_ROWS_PER_TERM * p, *_SIMULATED_ROWS):
        return _max_t_quantile(n, _robust_df(n - p), alpha) * overfitting(n, p)
    return _simulated_cutoff(problem, spec, fit, alpha)


def _robust_df(df: float) -> float:
    """Lower the df, since a robust scale is noisier than a standard deviation."""
    return max(_MIN_SCALE_EFFICIENCY * df, 1.0)


def _max_z_quantile(n: int, alpha: float) -> float:
    """Return what the largest of n absolute normal variables exceeds with probability alpha."""
    return float(max_normal_quantile(n, np.array(alpha)))


def _max_t_quantile(n: int, df: float, alpha: float) -> float:
    """Return what the largest of n absolute t variables exceeds with probability alpha."""
    return -float(stdtrit(df, sidak_tail(n, np.array(alpha))))


def _simulated_cutoff(problem: Problem, spec: MethodSpec, fit: Fit, alpha: float) -> float:
    """Refit the method to normal errors about its own line, on the user's own predictors."""
    refits = min(int(_EXPECTED_ALARMS / alpha), _MAX_REFITS)
    if alpha * refits < _MIN_EXPECTED_ALARMS:
        least = flag("alpha", _MIN_EXPECTED_ALARMS / _MAX_REFITS)
        raise RobfitError(
            f"{flag('alpha')} is too small to calibrate for method {spec.method.name} with these "
            f"data and options. The least is {least}."
        )
    rng = problem.rng()
    fitted = problem.fitted((fit.centre or fit).coef)
    scales = fit.scale * problem.row_units
    largest = np.full(refits, np.inf)  # It stays so for a refit that is exact.
    batch_size = spec.batch_size(problem.n, problem.p)
    for start in range(0, refits, batch_size):
        show_progress("Calibrating the cutoff", start, refits)
        batch = {
            number: problem.with_target(fitted + scales * rng.normal(size=problem.n), seed=number)
            for number in range(start, min(start + batch_size, refits))
        }
        spec.start_batch(list(batch.values()))
        for number, clean in batch.items():
            refit = spec.fit(clean)
            if refit.scale > 0:
                largest[number] = adjusted_abs_residuals(
                    refit.deviations / refit.scale,
                    clean.leverage,
                    resistant=spec.method.resists_leverage,
                ).max()
    return float(np.quantile(largest, 1 - alpha, method="higher"))
