"""Bias, variance and intervals by resampling."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from robfit.analysis.bootstrap import intervals
from robfit.analysis.bootstrap.draws import ErrorDraws, FastRefits, Refits, RowDraws
from robfit.analysis.bootstrap.linearised import LinearisedFit
from robfit.analysis.diagnostics.cautions import outliers_lend_precision
from robfit.analysis.fit_result import FitResult
from robfit.analysis.parallel.runner import Runner
from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats
from robfit.core.methods.spec import MethodSpec
from robfit.data.table import unique_names
from robfit.messages import Notice, RobfitError, choose, listing, note
from robfit.options.kinds import Number

KINDS = ("pairs", "residual", "wild", "jackknife", "fast")
INTERVALS = ("percentile", "basic", "normal", "bca")
_DEFAULT_REPS = 1000
_ACCELERATION_PARTS = 200
_FAST_BATCH_VALUES = 100_000
_TOLERABLE_FAILURES = 0.01


@dataclass(frozen=True, slots=True)
class Plan:
    kind: str
    reps: int | None  # None for the jackknife, which has one for each row.
    interval: str

    @classmethod
    def of(cls, spec: MethodSpec, kind: str, reps: int | None, interval: str | None) -> "Plan":
        kind = choose("--kind", kind, KINDS)
        interval = None if interval is None else choose("--interval", interval, INTERVALS)
        if kind == "fast" and spec.method.name not in ("s", "mm"):
            raise RobfitError(f"--kind fast is for s and mm, not {spec.label}. Use --kind pairs.")
        if kind == "wild" and spec.options.get("quantile", 0.5) != 0.5:
            raise RobfitError("--kind wild suits only --quantile 0.5. Use --kind pairs.")
        if kind != "jackknife":
            reps = _DEFAULT_REPS if reps is None else reps
            reps = Number(None, 2, 1e8, whole=True).check("reps", reps)
            return cls(kind, reps, interval or "percentile")
        if reps is not None:
            raise RobfitError("The jackknife refits once for each row, so it takes no --reps.")
        if interval not in (None, "normal"):
            raise RobfitError(f"The jackknife gives only --interval normal, not {interval}.")
        return cls(kind, None, "normal")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BootstrapResult(FitResult):
    """A fit whose standard errors and intervals come from resampling."""

    command = "bootstrap"
    plan: Plan
    draws: Floats
    jackknife: Floats | None

    @cached_property
    def used(self) -> Floats:
        return _successes(self.draws)

    @property
    def replicates(self) -> pd.DataFrame:
        """Every resample's coefficients; a failed one has none."""
        *terms, counter = unique_names([*self.model.design.terms, "replicate"])
        table = pd.DataFrame(self.draws, columns=terms, copy=True)
        table.insert(0, counter, np.arange(1, len(table) + 1))
        return table

    @property
    def terms(self) -> pd.DataFrame:
        estimate, used, level = self.model.coef, self.used, self.model.level
        if self.plan.kind == "jackknife":
            n = len(self.draws)
            bias, variance = (n - 1) * (used - estimate).mean(axis=0), (n - 1) * used.var(axis=0)
        else:
            bias, variance = (used - estimate).mean(axis=0), used.var(axis=0, ddof=1)
        table = self.model.term_table(np.sqrt(variance))
        if self.plan.interval == "percentile":
            table["conf_low"], table["conf_high"] = intervals.percentile(used, level)
        elif self.plan.interval == "basic":
            table["conf_low"], table["conf_high"] = intervals.basic(estimate, used, level)
        elif self.jackknife is not None:
            bounds = intervals.bca(estimate, used, self.jackknife, level)
            table["conf_low"], table["conf_high"] = bounds
        return table.assign(
            bias=bias, variance=variance, mse=variance + bias**2, corrected=estimate - bias
        )

    @property
    def notices(self) -> tuple[Notice, ...]:
        replaced = ("no_standard_errors", "optimistic_errors")
        kept = (notice for notice in super().notices if notice.code not in replaced)
        return (*kept, *_cautions(self.model, self.plan, len(self.draws), len(self.used)))

    @property
    def title(self) -> str:
        scheme = self.plan.kind + " bootstrap" * (self.plan.kind != "jackknife")
        return f"{super().title}: {scheme}, {len(self.used):,} of {len(self.draws):,} resamples"

    @property
    def findings(self) -> list[str]:
        terms, level = self.terms, f"{self.model.level * 100:g}%"
        slopes = terms.iloc[int(self.model.problem.intercept and len(terms) > 1) :]
        clear = (slopes["conf_low"] > 0) | (slopes["conf_high"] < 0)
        sentences = []
        if clear.any():
            names = listing(slopes["term"][clear])
            sentences.append(f"The {level} interval excludes zero for {names}: a clear effect.")
        if not clear.all():
            names = listing(slopes["term"][~clear])
            sentences.append(f"The {level} interval includes zero for {names}: no clear effect.")
        return sentences

    def fields(self) -> dict[str, Any]:
        requested, used = len(self.draws), len(self.used)
        counts = {"requested": requested, "used": used, "failed": requested - used}
        resamples = {"kind": self.plan.kind, **counts, "interval": self.plan.interval}
        return super().fields() | {"resamples": resamples}


def resample_model(model: Regression, plan: Plan, runner: Runner) -> BootstrapResult:
    problem = model.problem
    linearised = LinearisedFit.of(problem, model.fit) if plan.kind == "fast" else None

    def run(draws: RowDraws | ErrorDraws, count: int) -> Floats:
        if linearised is None or isinstance(draws, ErrorDraws):
            return runner.run(Refits(problem, model.spec, draws), count)
        batch = 1 + _FAST_BATCH_VALUES // max(problem.n, problem.p**2)
        return runner.run(FastRefits(problem, linearised, draws), count, batch)

    if plan.reps is None:
        draws = run(RowDraws(problem.n, problem.seed, parts=problem.n), problem.n)
    elif plan.kind in ("residual", "wild"):
        draws = run(_error_draws(model, wild=plan.kind == "wild"), plan.reps)
    else:
        draws = run(RowDraws(problem.n, problem.seed), plan.reps)
    jackknife = None
    if plan.interval == "bca":
        parts = min(problem.n, _ACCELERATION_PARTS)
        jackknife = _successes(run(RowDraws(problem.n, problem.seed, parts), parts))
    return BootstrapResult(model, plan=plan, draws=draws, jackknife=jackknife)


def _successes(draws: Floats) -> Floats:
    used: Floats = draws[np.isfinite(draws).all(axis=1)]
    if len(used) < 2:
        raise RobfitError(
            f"{len(draws) - len(used):,} of {len(draws):,} resamples were singular or failed, as "
            "happens with rare factor levels or few rows. Use --kind residual."
        )
    return used


def _error_draws(model: Regression, *, wild: bool) -> ErrorDraws:
    """Residuals are smaller than the errors that they stand for, so they are scaled up."""
    problem, residuals = model.problem, model.fit.residuals
    if wild:
        residuals = residuals / np.sqrt(np.maximum(1 - problem.leverage, 0.01))
    else:
        # Only least squares needs a zero mean; for the others, outliers would drag it.
        centre = residuals.mean() if model.spec.method.name == "ols" else 0.0
        residuals = (residuals - centre) * (problem.n / model.df) ** 0.5
    return ErrorDraws(problem.fitted(model.fit.coef), residuals, wild)


def _cautions(model: Regression, plan: Plan, requested: int, used: int) -> Iterator[Notice]:
    method = model.spec.method
    if used < requested:
        yield Notice(
            "failed_resamples",
            f"{requested - used:,} of {requested:,} resamples were singular or failed, and were "
            "left out. With rare factor levels, --kind residual avoids this.",
            is_warning=requested - used > _TOLERABLE_FAILURES * requested,
        )
    if plan.kind == "jackknife" and not method.smooth:
        yield Notice(
            "jackknife_inconsistent",
            f"The jackknife is inconsistent for {method.name}: its variance stays wrong however "
            "many rows there are. Use --kind pairs.",
        )
    if plan.kind in ("pairs", "residual") and _near_breakdown(model):
        yield Notice(
            "near_breakdown",
            f"{model.outliers.mean():.0%} of the rows are flagged, so some resamples hold more "
            "outliers than the method's breakdown point. Use --kind fast, with mm or s.",
        )
    if plan.kind == "residual" and outliers_lend_precision(model):
        yield Notice(
            "optimistic_errors",
            "Reshuffling residuals turns bad leverage points into good ones, so these intervals "
            "are too narrow. Use --kind pairs, or --kind fast.",
        )
    if plan.interval != "normal" and used * (1 - model.level) < 5:
        yield note("few_resamples", f"{used:,} resamples give rough intervals. Raise --reps.")


def _near_breakdown(model: Regression) -> bool:
    method = model.spec.method
    if not method.vertical_breakdown:
        return False
    default = model.spec.options.get("trim", max(method.vertical_breakdown, 0.3))
    breakdown = model.spec.options.get("breakdown", default)
    share = float(model.outliers.mean())
    overrun = bdtrc(int(breakdown * model.df), model.problem.n, share)
    return share > 0 and bool(share >= 0.7 * breakdown or overrun > 0.01)
