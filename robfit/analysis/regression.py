"""One method's fit to one design, in the user's units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from robfit.analysis.diagnostics.outlier_rule import DEFAULT_CUTOFF, OutlierRule, calibrated_cutoff
from robfit.core.arrays import EPSILON, Bools, Floats, median
from robfit.core.calibration.statistics import gate_sizes
from robfit.core.fit import Fit
from robfit.core.levels import FactorLevel
from robfit.core.methods.spec import MethodSpec
from robfit.core.problem import Problem
from robfit.design.design import Design
from robfit.messages import RobfitError

FULL_LEVERAGE = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class Regression:
    design: Design
    spec: MethodSpec
    fit: Fit
    level: float
    gate: OutlierRule

    @classmethod
    def of(cls, design: Design, spec: MethodSpec, level: float, gate: OutlierRule) -> "Regression":
        if "as_published" in spec.options and gate != OutlierRule():
            raise RobfitError(
                f"Method {spec.method.name} flags rows by its own rule, so it cannot use "
                "--cutoff or --alpha. Drop the option, or use --method mm."
            )
        return cls(design, spec, spec.fit(design.problem), level, gate)

    @property
    def problem(self) -> Problem:
        return self.design.problem

    @property
    def df(self) -> int:
        return self.problem.n - self.problem.p

    @property
    def coef(self) -> Floats:
        return self.problem.scaling.coefficients(self.fit.coef)

    @property
    def scale(self) -> float:
        return self.fit.scale * self.problem.unit

    @cached_property
    def studentized(self) -> Floats:
        """NaN where it is undefined: in an exact fit, or on a row that alone sets a coefficient."""
        if not self.fit.scale:
            return np.full(self.problem.n, np.nan)
        leverage = self.problem.leverage
        room = np.subtract(1, leverage)
        np.sqrt(room.clip(EPSILON, out=room), out=room)
        room *= self.fit.scale
        values: Floats = np.divide(self.fit.residuals, room, out=room)
        full = np.flatnonzero(leverage > FULL_LEVERAGE)
        values[full[np.abs(self.fit.residuals[full]) < 1e-3 * self.fit.scale]] = np.nan
        return values

    @cached_property
    def cutoff(self) -> float | None:
        if self.fit.outliers is not None:
            return None
        if self.gate.alpha is None:
            return self.gate.cutoff or DEFAULT_CUTOFF
        return calibrated_cutoff(self.problem, self.spec, self.gate.alpha)

    @cached_property
    def outliers(self) -> Bools:
        if self.cutoff is None:
            assert self.fit.outliers is not None
            return self.fit.outliers
        if self.gate.alpha is None:
            return np.abs(self.studentized) > self.cutoff
        resistant = self.spec.method.leverage_breakdown > 0
        return gate_sizes(self.problem, self.fit, resistant=resistant) > self.cutoff

    def weighted_rows(self, group: FactorLevel) -> int:
        """How many of a group's rows have a say in the fit."""
        return int(np.count_nonzero(self.fit.weights[group.rows] > 0))

    def terms_of(self, group: FactorLevel) -> list[int]:
        """The coefficients that move with a group."""
        return [0] * group.is_baseline + [j + self.problem.intercept for j in group.columns]

    @cached_property
    def covariance(self) -> Floats | None:
        """In working units."""
        with np.errstate(all="ignore"):
            covariance = self.fit.covariance and self.fit.covariance()
        if not isinstance(covariance, np.ndarray) or not np.isfinite(covariance).all():
            return None
        if self.spec.options.get("se") == "sandwich":
            # A level's only row has residual zero, so the sandwich misses its error.
            for group in self.problem.factor_levels:
                if self.weighted_rows(group) == 1:
                    row = group.rows[self.fit.weights[group.rows].argmax()]
                    move = (
                        group.direction * self.fit.scale / (self.problem.x[row] @ group.direction)
                    )
                    covariance = covariance + np.outer(move, move)
        return covariance

    @cached_property
    def std_errors(self) -> Floats:
        if self.covariance is None:
            return np.full(self.problem.p, np.nan)
        to_user = self.problem.scaling.to_user
        sizes = np.abs(to_user).max(axis=1, keepdims=True)
        variances = np.vecdot(to_user / sizes @ self.covariance, to_user / sizes)
        errors: Floats = sizes[:, 0] * np.sqrt(np.where(variances > 0, variances, np.nan))
        for group in self.problem.factor_levels:
            if not self.weighted_rows(group):
                errors[self.terms_of(group)] = np.nan
        return errors

    def term_table(self, errors: Floats) -> pd.DataFrame:
        coef = self.coef
        statistic = coef / np.where(errors > 0, errors, np.nan)
        margin = stdtrit(self.df, (1 + self.level) / 2) * errors
        return pd.DataFrame(
            {
                "term": self.design.terms,
                "estimate": coef,
                "std_error": errors.copy(),
                "statistic": statistic,
                "p_value": 2 * stdtr(self.df, -np.abs(statistic)),
                "conf_low": coef - margin,
                "conf_high": coef + margin,
            },
            copy=False,
        )

    @cached_property
    def r_squared(self) -> float | None:
        problem, residuals = self.problem, self.fit.residuals
        if self.spec.method.name == "ols":
            ones = problem.x[:, 0] * problem.intercept
            centred = problem.y - ones * (ones @ problem.y) / (ones @ ones or 1.0)
            left, total = float(residuals @ residuals), float(centred @ centred)
        else:
            centred = (problem.target - median(problem.target)) / problem.row_units
            left, total = median(np.abs(residuals)) ** 2, median(np.abs(centred)) ** 2
        return 1 - left / total if total else None

    @cached_property
    def summary(self) -> dict[str, Any]:
        return {
            "scale": self.scale,
            "objective": self.fit.objective,
            "r_squared": self.r_squared,
            "converged": self.fit.converged,
            "iterations": self.fit.iterations,
            "n_outliers": int(np.count_nonzero(self.outliers)),
        }
