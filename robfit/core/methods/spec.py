"""Run any method on a problem, with the checks that all methods share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats
from robfit.core.fit import Fit
from robfit.core.methods.registry import METHODS, Method, find_method
from robfit.core.problem import Problem
from robfit.messages import RobfitError

ON_THE_LINE = 100  # Rounding errors, as measured on a typical row.


@dataclass(frozen=True, slots=True)
class MethodSpec:
    """A method with its options checked."""

    method: Method
    options: Mapping[str, Any]
    label: str

    @classmethod
    def of(cls, name: str, options: Mapping[str, object] | None = None) -> "MethodSpec":
        method = find_method(name)
        return cls(method, method.resolve(options or {}), method.name)

    @classmethod
    def parse(cls, text: str) -> "MethodSpec":
        """From a list item such as `mm:efficiency=0.85` or `lts:raw`."""
        name, options, suffix = split_method(text)
        spec = cls.of(name, options)
        return replace(spec, label=spec.label + suffix)

    def published(self) -> "MethodSpec":
        """The paper's own variant of the method, if it has one."""
        if "as_published" not in self.options:
            return self
        return replace(self, options={**self.options, "as_published": True})

    @property
    def is_default(self) -> bool:
        return self.options == self.method.resolve({})

    def fit(self, problem: Problem) -> Fit:
        method = self.method
        if problem.weights is not None and method.no_weights:
            raise RobfitError(
                f"Method {method.name} cannot use --weights: {method.no_weights}. Use --method mm."
            )
        if method.needs_intercept and not problem.intercept:
            raise RobfitError(
                f"Method {method.name} cannot use --no-intercept: it centres the data, which "
                "implies an intercept. Use --method ols."
            )
        # Wild candidates overflow harmlessly on the way; the result is checked instead.
        with np.errstate(all="ignore"):
            fit = method.estimator(problem, **self.options)
            if not (np.isfinite(fit.coef).all() and np.isfinite(fit.scale)):
                raise RobfitError(
                    f"Method {method.name} found no finite fit. Check the data for extreme "
                    "values, or use --method mm."
                )
            return _as_exact(problem, fit) if fit.scale <= problem.rounding(fit.coef) else fit


def split_method(text: str) -> tuple[str, dict[str, object], str]:
    """A list item's name, its options, and those options as text again."""
    name, *settings = (part.strip() for part in text.split(":"))
    pairs = (setting.partition("=") for setting in settings)
    options: dict[str, object] = {
        key.strip().lstrip("-").replace("-", "_"): value if equals else True
        for key, equals, value in pairs
    }
    return name, options, "".join(f":{setting}" for setting in settings)


def method_list(methods: str | Iterable[str], everything: Iterable[str] = METHODS) -> list[str]:
    """The items of a comma-separated list, in which `all` stands for every method."""
    items = [item.strip() for item in (methods.split(",") if isinstance(methods, str) else methods)]
    texts = [text for item in items if item for text in (everything if item == "all" else [item])]
    if not texts:
        raise RobfitError("--methods is empty. Give a list of names, or all.")
    return list(dict.fromkeys(texts))


def parse_methods(methods: str | Iterable[str], as_published: bool = False) -> list[MethodSpec]:
    specs = list(
        {spec.label: spec for spec in map(MethodSpec.parse, method_list(methods))}.values()
    )
    if not as_published:
        return specs
    if not any("as_published" in spec.options for spec in specs):
        raise RobfitError("--as-published changes only campbell1 and campbell2; list one of them.")
    return [spec.published() for spec in specs]


def on_the_line(problem: Problem, coef: Floats, residuals: Floats) -> Bools:
    on: Bools = np.abs(residuals) <= ON_THE_LINE * problem.rounding(coef) * (1 + np.abs(problem.y))
    return on


def _as_exact(problem: Problem, fit: Fit) -> Fit:
    """Most rows lie on the line: the scale is zero, and every other row is an outlier."""
    on = on_the_line(problem, fit.coef, fit.residuals)
    weights = on.astype(float)
    coef = fit.coef + linalg.decompose(problem.x, weights).solve(
        (weights * fit.residuals) @ problem.x
    )
    objective = fit.objective
    if objective is not None and objective <= problem.rounding(coef) * problem.unit:
        objective = 0.0
    residuals = np.where(on, 0.0, problem.residuals(coef))
    return Fit(
        coef,
        residuals,
        0.0,
        weights,
        True,
        fit.iterations,
        objective,
        None,
        ~on,
        notices=fit.notices,
    )
