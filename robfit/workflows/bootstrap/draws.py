"""How resamples are drawn. Each depends on the seed and its own number alone."""

from dataclasses import dataclass, replace

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.core.calibration import FULL_LEVERAGE
from robfit.core.methods.registry import METHODS
from robfit.core.methods.spec import MethodSpec
from robfit.core.methods.traits import Errors
from robfit.core.model_matrix import expanded
from robfit.core.problem import Problem
from robfit.inference.leverages import Leverages, sums_by
from robfit.inference.serial import wave_count
from robfit.messages import RobfitError, flag, listing
from robfit.model.regression import Regression
from robfit.options.declaration import Keywords, checked, given
from robfit.options.methods import MEDIAN
from robfit.options.resampling import IntervalName, SchemeKeywords, SchemeName
from robfit.workflows.parallel.local import replicate_rng

_MIN_ONE_MINUS_H = 0.01  # So that a row of high leverage is not scaled up without bound.


@dataclass(frozen=True, slots=True)
class Scheme:
    """The kind of resampling and of interval that the user asked for."""

    kind: SchemeName
    reps: int | None  # None for the jackknife, which has one for each row.
    interval: IntervalName
    overrules_se: bool = False  # The user also chose a formula for standard errors.

    @classmethod
    def of(cls, spec: MethodSpec, keywords: Keywords) -> "Scheme":
        overrules_se = keywords.get("se") is not None and spec.errors is not Errors.HAC
        scheme = cls(**checked(SchemeKeywords, keywords), overrules_se=overrules_se)
        use_pairs = f"Use {flag('kind', 'pairs')}."
        if scheme.kind == "fast" and not spec.method.has_fast_bootstrap:
            able = [name for name in reversed(METHODS) if METHODS[name].has_fast_bootstrap]
            raise RobfitError(
                f"{flag('kind', 'fast')} is for {listing(able)}, not {spec.label}. {use_pairs}"
            )
        if scheme.kind == "wild" and not spec.fits_the_centre:
            raise RobfitError(
                f"{flag('kind', 'wild')} suits only {flag('quantile', MEDIAN)}. {use_pairs}"
            )
        if not scheme.is_jackknife:
            return scheme
        chosen = given(SchemeKeywords, keywords)
        if "reps" in chosen:
            raise RobfitError(
                f"The jackknife refits once for each row, so it takes no {flag('reps')}."
            )
        if "interval" in chosen and scheme.interval != "normal":
            raise RobfitError(
                f"The jackknife gives only {flag('interval', 'normal')}, not {scheme.interval}."
            )
        return replace(scheme, reps=None, interval="normal")

    @property
    def is_jackknife(self) -> bool:
        return self.kind == "jackknife"


@dataclass(frozen=True, slots=True, eq=False)
class Units:
    """What is drawn: single rows, whole clusters, or blocks of neighbouring rows."""

    count: int
    of_rows: Ints | None = None  # Each row's unit, unless each is its own.
    noun: str = "row"

    @classmethod
    def of(cls, regression: Regression) -> "Units":
        problem, dependence = regression.problem, regression.design.dependence
        if not regression.allows_for_dependence:
            return cls(problem.n)
        if len(dependence.clusters) > 1:
            raise RobfitError(
                f"A bootstrap draws one kind of cluster. Name only one column in {flag('cluster')}."
            )
        for clusters in dependence.clusters.values():
            return cls(int(clusters.max()) + 1, clusters, "cluster")
        periods, fit = dependence.periods_of(problem.n), regression.fit
        scores = sums_by(
            periods, (fit.weights * fit.residuals)[:, None] * expanded(problem.projection.columns)
        )
        # So many blocks carry as much as the waves of `--se hac` do.
        count = min(wave_count(scores) + 1, len(scores))
        return cls(count, periods * count // len(scores), "block")

    def rows_of(self, drawn: Ints) -> Ints:
        if self.of_rows is None:
            return drawn
        copies = np.bincount(drawn, minlength=self.count)[self.of_rows]
        return np.repeat(np.arange(len(copies)), copies)

    def unvaried(self, regression: Regression) -> Bools:
        """Return which coefficients rest on one unit, and so are the same in every resample."""
        problem = regression.problem
        none = np.zeros(problem.scaling.width, bool)
        if self.of_rows is None and not problem.factor_levels:
            return none
        with np.errstate(all="ignore"):
            leverages = Leverages.of(problem.matrix, np.ones(problem.n), self.of_rows)
        return none if leverages is None else leverages.is_blind(problem.scaling.to_user)


@dataclass(frozen=True, slots=True, eq=False)
class RowDraws:
    """Units drawn with replacement or, for a jackknife, all but one of `parts` parts."""

    units: Units
    parts: int | None = None

    def rows(self, problem: Problem, number: int) -> Ints:
        count = self.units.count
        if self.parts is None:
            return self.units.rows_of(
                replicate_rng(problem.seed, number).integers(count, size=count)
            )
        order = np.arange(count)
        if self.parts < count:  # Dealt in turn, the parts could follow a pattern in the rows.
            order = problem.rng().permutation(count)
        return self.units.rows_of(np.flatnonzero(order % self.parts != number))

    def resample(self, problem: Problem, number: int, seed: int) -> Problem:
        return problem.resample(self.rows(problem, number), seed)


@dataclass(frozen=True, slots=True, eq=False)
class ErrorDraws:
    """New targets on the same predictors: residuals reshuffled, or with random signs."""

    fitted: Floats  # In the target's units.
    errors: Floats  # In working units.
    signed: Units | None  # Those that get a sign each, in a wild bootstrap.

    @classmethod
    def of(cls, regression: Regression, signed: Units | None) -> "ErrorDraws":
        """Scale the residuals up, since they are smaller than the errors that they stand for."""
        problem, fit = regression.problem, regression.fit
        if signed is not None:
            errors = fit.residuals / np.sqrt(np.maximum(1 - problem.leverage, _MIN_ONE_MINUS_H))
            # The line passes through such a row, whose error is of the usual size for all that.
            errors[(problem.leverage > FULL_LEVERAGE) & ~regression.outliers] = fit.scale
        else:
            # Only least squares needs a zero mean; for the others, outliers would drag it.
            centre = fit.residuals.mean() if regression.method.is_least_squares else 0.0
            errors = (fit.residuals - centre) * (problem.n / (problem.n - problem.p)) ** 0.5
        return cls(regression.fitted, errors, signed)

    def resample(self, problem: Problem, number: int, seed: int) -> Problem:
        rng = replicate_rng(problem.seed, number)
        if self.signed is None:
            errors = rng.choice(self.errors, size=problem.n)
        else:
            signs, units = rng.choice([-1.0, 1.0], size=self.signed.count), self.signed.of_rows
            errors = self.errors * (signs if units is None else signs[units])
        return problem.with_target(self.fitted + errors * problem.row_units, seed)
