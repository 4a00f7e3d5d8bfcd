"""A method with its options chosen, and the checks that every fit goes through."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robfit.core.fit import Fit
from robfit.core.methods.registry import METHODS
from robfit.core.methods.traits import Errors, Method
from robfit.core.problem import Problem
from robfit.core.search import together
from robfit.messages import RobfitError, flag, listing
from robfit.options.declaration import Keywords
from robfit.options.methods import DEFAULT_METHOD, MEDIAN, method_values

# A declared breakdown point holds against the wildest outliers. Real ones are usually withstood
# up to this share at least.
_USUAL_TOLERATED_SHARE = 0.3


@dataclass(frozen=True, slots=True)
class MethodSpec:
    """The traits that depend on a method's options are here; the others are on `method`."""

    method: Method
    options: dict[str, Any]
    label: str  # As the user listed it, such as mm:efficiency=0.85.

    @classmethod
    def of(cls, method: Method, keywords: Keywords | None = None) -> "MethodSpec":
        options_by_method = {name: other.options for name, other in METHODS.items()}
        own = dict(keywords or {})
        if "se" not in method.options and str(own.get("se")).strip().lower() == Errors.SERIAL.value:
            del own["se"]
            return cls.of(method, own).for_serial_rows()
        return cls(method, method_values(method.name, options_by_method, own), method.name)

    def for_serial_rows(self) -> "MethodSpec":
        return replace(self, options=self.options | {"se": Errors.SERIAL.value})

    def published(self) -> "MethodSpec":
        """The paper's own variant of the method, if it has one."""
        if not self.method.has_published_variant:
            return self
        return replace(self, options=self.options | {"as_published": True})

    @property
    def keywords(self) -> dict[str, Any]:
        """What must be said to get it."""
        defaults = MethodSpec.of(self.method).options
        method = {} if self.method.name == DEFAULT_METHOD else {"method": self.method.name}
        chosen = {name: value for name, value in self.options.items() if value is not None}
        return method | {
            name: value for name, value in chosen.items() if value != defaults.get(name)
        }

    @property
    def errors(self) -> Errors | None:
        if "se" in self.options:
            return Errors(self.options["se"])
        return self.method.errors

    def rows_for_sound_errors(self, p: int) -> int:
        """With fewer, its intervals are too short. Errors chosen with `se` are exempt."""
        return 0 if "se" in self.options else self.method.sound_errors_from * (p + 1)

    @property
    def has_tabulated_cutoff(self) -> bool:
        defaults = MethodSpec.of(self.method)._estimator_options
        return self.method.has_tabulated_cutoff and self._estimator_options == defaults

    @property
    def _estimator_options(self) -> dict[str, Any]:
        """The choice of standard errors has no bearing on the line."""
        return {name: value for name, value in self.options.items() if name != "se"}

    @property
    def fits_the_centre(self) -> bool:
        """False for a quantile other than the median."""
        return bool(self.options.get("quantile", MEDIAN) == MEDIAN)

    @property
    def absorbs(self) -> bool:
        """MM does so only from its usual start."""
        start = self.method.options.get("init")
        return self.method.absorbs and (start is None or self.options["init"] == start.default)

    @property
    def tolerated_share(self) -> float:
        """The share of outliers in a real table beyond which a resistant fit is likely to fail."""
        if self.method.share_option is not None:
            return float(self.options[self.method.share_option])
        return max(self.method.vertical_breakdown, _USUAL_TOLERATED_SHARE)

    @property
    def other_method(self) -> str:
        """The wording of one to try where this one fails."""
        return flag("method", "ols" if self.method.resists_leverage else "mm")

    def batch_size(self, n: int, p: int) -> int:
        """How many problems of this size to hand to `start_together`."""
        return 1 if self.method.start_together is None else together.batch_size(n, p)

    def start_together(self, problems: Sequence[Problem]) -> None:
        """Makes `fit` quicker on each of these, with the same answers."""
        if self.method.start_together is not None:
            # A search that fails here is left for `fit` to repeat and report.
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                self.method.start_together(problems, self.options)

    def fit(self, problem: Problem) -> Fit:
        self._check_suits(problem)
        if self.absorbs and problem.compact is not problem:
            return self.fit(problem.compact).expanded_to(problem)
        # Wild candidates overflow harmlessly on the way; the result is checked instead.
        with np.errstate(all="ignore"):
            fit = self.method.estimator(problem, **self._estimator_options)
            if not (np.isfinite(fit.coef).all() and np.isfinite(fit.scale)):
                raise RobfitError(
                    f"Method {self.method.name} found no finite fit. Check the data for extreme "
                    f"values, or use {self.other_method}."
                )
            if fit.scale <= problem.rounding(fit.coef):
                return as_exact(problem, fit)
            return fit

    def _check_suits(self, problem: Problem) -> None:
        method = self.method
        if problem.weights is not None and method.no_weights:
            raise RobfitError(
                f"Method {method.name} cannot use {flag('weights')}: {method.no_weights}. "
                f"Use {flag('method', 'mm')}."
            )
        if problem.absorbed is not None and not self.absorbs:
            able = [name for name, other in METHODS.items() if other.absorbs]
            unable = (
                flag("init", self.options["init"]) if method.absorbs else f"Method {method.name}"
            )
            raise RobfitError(
                f"{unable} needs a column for every level, so it cannot go with {flag('absorb')}. "
                f"The methods that can are {listing(able)}."
            )
        if method.needs_intercept and not problem.intercept:
            raise RobfitError(
                f"Method {method.name} cannot use {flag('no_intercept')}: it centres the data, "
                f"which implies an intercept. Use {flag('method', 'ols')}."
            )


def as_exact(problem: Problem, fit: Fit) -> Fit:
    """Most rows lie on the line: the scale is zero, and every other row is an outlier."""
    on_the_line = problem.on_the_line(fit.coef, fit.residuals)
    weights = on_the_line.astype(float)
    refinement = problem.weighted(weights).solve((weights * fit.residuals) @ problem.matrix)
    coef = fit.coef + refinement
    objective = fit.objective
    if objective is not None and objective <= problem.rounding(coef) * problem.unit:
        objective = 0.0
    return Fit(
        coef=coef,
        residuals=np.where(on_the_line, 0.0, problem.residuals(coef)),
        scale=0.0,
        weights=weights,
        iterations=fit.iterations,
        objective=objective,
        outliers=~on_the_line,
        notices=fit.notices,
    )
