"""A method with its options chosen: parsing it from the user's text, and fitting it safely."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from robfit.core.fit import Fit
from robfit.core.methods.registry import ALIASES, METHODS
from robfit.core.methods.traits import Errors, Method
from robfit.core.problem import Problem
from robfit.core.search import engine
from robfit.messages import RobfitError, choose, command, either, flag, listing
from robfit.options.declaration import Keywords
from robfit.options.methods import DEFAULT_METHOD, MEDIAN, method_values

if TYPE_CHECKING:
    from robfit.core.mixtures.registry import MixtureMethod, MixtureSpec

# A declared breakdown point holds against the wildest outliers. Real ones are usually withstood
# up to this share at least.
_USUAL_TOLERATED_SHARE = 0.3


@dataclass(frozen=True, slots=True)
class MethodSpec:
    """A method and its options, with the traits that depend on those options."""

    method: Method
    options: dict[str, Any]
    label: str  # As the user listed it, such as mm:efficiency=0.85.

    @classmethod
    def of(cls, method: Method, keywords: Keywords | None = None) -> "MethodSpec":
        options_by_method = {name: other.options for name, other in METHODS.items()}
        given = dict(keywords or {})
        if "se" not in method.options and str(given.get("se")).strip().lower() == Errors.HAC.value:
            del given["se"]
            return cls.of(method, given).with_hac_errors()
        return cls(method, method_values(method.name, options_by_method, given), method.name)

    def with_hac_errors(self) -> "MethodSpec":
        return replace(self, options=self.options | {"se": Errors.HAC.value})

    def published(self) -> "MethodSpec":
        """Return the paper's own variant of the method, if it has one."""
        if not self.method.has_published_variant:
            return self
        return replace(self, options=self.options | {"as_published": True})

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords that select this method and these options, leaving out defaults."""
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

    def min_rows_for_se(self, p: int) -> int:
        """Return the fewest rows at which its intervals are reliable; 0 if `se` chose them."""
        return 0 if "se" in self.options else self.method.min_rows_per_term_for_se * (p + 1)

    @property
    def has_tabulated_cutoff(self) -> bool:
        defaults = MethodSpec.of(self.method)._estimator_options
        return self.method.has_tabulated_cutoff and self._estimator_options == defaults

    @property
    def _estimator_options(self) -> dict[str, Any]:
        """The options without `se`, which has no bearing on the coefficients."""
        return {name: value for name, value in self.options.items() if name != "se"}

    @property
    def fits_the_centre(self) -> bool:
        """Whether it estimates the centre of the target, unlike a quantile other than 0.5."""
        return bool(self.options.get("quantile", MEDIAN) == MEDIAN)

    @property
    def absorbs(self) -> bool:
        """Whether it can absorb factors, which MM can only from its default start."""
        start = self.method.options.get("init")
        return self.method.absorbs and (start is None or self.options["init"] == start.default)

    @property
    def tolerated_share(self) -> float:
        """The share of outliers in a real table beyond which a resistant fit is likely to fail."""
        if self.method.share_option is not None:
            return float(self.options[self.method.share_option])
        return max(self.method.vertical_breakdown, _USUAL_TOLERATED_SHARE)

    @property
    def fallback_method(self) -> str:
        """The option to suggest when this method fails."""
        return flag("method", "ols" if self.method.resists_leverage else "mm")

    def batch_size(self, n: int, p: int) -> int:
        """Return how many problems of this size to hand to `start_batch`."""
        return 1 if self.method.start_batch is None else engine.batch_size(n, p)

    def start_batch(self, problems: Sequence[Problem]) -> None:
        """Do the costly start of many fits at once. `fit` is then quicker, with equal answers."""
        if self.method.start_batch is not None:
            # A search that fails here is left for `fit` to repeat and report.
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                self.method.start_batch(problems, self.options)

    def fit(self, problem: Problem) -> Fit:
        self._check_supported(problem)
        if self.absorbs and problem.compact is not problem:
            return self.fit(problem.compact).expanded_to(problem)
        # Wild candidates overflow harmlessly on the way; the result is checked instead.
        with np.errstate(all="ignore"):
            fit = self.method.estimator(problem, **self._estimator_options)
            if not (np.isfinite(fit.coef).all() and np.isfinite(fit.scale)):
                raise RobfitError(
                    f"Method {self.method.name} found no finite fit. Check the data for extreme "
                    f"values, or use {self.fallback_method}."
                )
            if fit.scale <= problem.rounding_error(fit.coef):
                return _as_exact_fit(problem, fit)
            return fit

    def _check_supported(self, problem: Problem) -> None:
        method = self.method
        if problem.weights is not None and method.no_weights:
            raise RobfitError(
                f"Method {method.name} cannot use {flag('weights')}: {method.no_weights}. "
                f"Use {flag('method', 'mm')}."
            )
        if problem.absorbed is not None and not self.absorbs:
            absorbing = [name for name, other in METHODS.items() if other.absorbs]
            culprit = (
                flag("init", self.options["init"]) if method.absorbs else f"Method {method.name}"
            )
            raise RobfitError(
                f"{culprit} needs a column for every level, so it cannot go with {flag('absorb')}. "
                f"The methods that can are {listing(absorbing)}."
            )
        if method.needs_intercept and not problem.intercept:
            raise RobfitError(
                f"Method {method.name} cannot use {flag('no_intercept')}: it centres the data, "
                f"which implies an intercept. Use {flag('method', 'ols')}."
            )


def _as_exact_fit(problem: Problem, fit: Fit) -> Fit:
    """Finish a fit on which most rows lie exactly: its scale is 0, and other rows are outliers."""
    is_exact = problem.fits_exactly(fit.coef, fit.residuals)
    weights = is_exact.astype(float)
    refinement = problem.weighted_projection(weights).solve(
        (weights * fit.residuals) @ problem.matrix
    )
    coef = fit.coef + refinement
    residuals, rounded_by = problem.residuals(coef), 0.0
    if not is_exact.all():
        from robfit.core.digits import rounded_rows

        is_rounded = rounded_rows(problem, coef, residuals, is_exact)
        rounded_by = float(np.abs(residuals * problem.row_units).max(initial=0, where=is_rounded))
        is_exact |= is_rounded
    objective = fit.objective
    if objective is not None and objective <= problem.rounding_error(coef) * problem.unit:
        objective = 0.0
    return Fit(
        coef=coef,
        residuals=np.where(is_exact, 0.0, residuals),
        scale=0.0,
        weights=is_exact.astype(float),
        rounded_by=rounded_by,
        iterations=fit.iterations,
        objective=objective,
        outliers=~is_exact,
        notices=fit.notices,
    )


def find_method(name: str) -> Method:
    folded = name.strip().lower()
    if found := METHODS.get(folded) or ALIASES.get(folded):
        return found
    from robfit.core.mixtures.registry import MIXTURE_METHODS

    if folded in MIXTURE_METHODS:
        usage = either(
            f"robfit mixture DATA --method {folded}", f"robfit.fit_mixture(data, method={folded!r})"
        )
        raise RobfitError(f"{folded} fits a mixture of several lines. Use: {usage}")
    return METHODS[choose("method", name, METHODS)]


def find_mixture_method(name: str) -> "MixtureMethod":
    from robfit.core.mixtures.registry import MIXTURE_METHODS

    if name.lower() in METHODS:
        raise RobfitError(
            f"{name} fits a single line: use {command('fit')}. "
            f"The mixture methods are {listing(MIXTURE_METHODS)}."
        )
    return MIXTURE_METHODS[choose("mixture method", name, MIXTURE_METHODS)]


def parse_methods(items: Iterable[str], as_published: bool = False) -> list[MethodSpec]:
    """Parse a list such as `ols,mm:efficiency=0.85,lts:raw`, dropping repeats."""
    by_label = {}
    for text in _entries(items, everything=METHODS):
        entry = _Entry.parse(text)
        spec = MethodSpec.of(find_method(entry.name), entry.options)
        label = ":".join([spec.label, *entry.settings])
        by_label[label] = replace(spec, label=label)
    specs = list(by_label.values())
    if not as_published:
        return specs
    if not any(spec.method.has_published_variant for spec in specs):
        changed = [name for name, method in METHODS.items() if method.has_published_variant]
        raise RobfitError(
            f"{flag('as_published')} changes only {listing(changed)}; list one of them."
        )
    return [spec.published() for spec in specs]


def parse_mixture_methods(items: Iterable[str]) -> dict[str, "MixtureSpec"]:
    """Parse a list such as `cat,tle:trim=0.1`, keyed by the text of each entry."""
    from robfit.core.mixtures.registry import MIXTURE_METHODS, MixtureSpec

    specs = {}
    for text in _entries(items, everything=MIXTURE_METHODS):
        entry = _Entry.parse(text)
        specs[text] = MixtureSpec.of(find_mixture_method(entry.name), entry.options)
    return specs


def _entries(items: Iterable[str], everything: Iterable[str]) -> list[str]:
    entries: list[str] = []
    for part in ",".join(items).split(","):
        entry = part.strip()
        if entry == "all":
            entries += everything
        elif entry:
            entries.append(entry)
    if not entries:
        raise RobfitError(f"{flag('methods')} is empty. Give a list of names, or all.")
    return entries


@dataclass(frozen=True, slots=True)
class _Entry:
    """A method's name, and settings such as `efficiency=0.85` or `raw`."""

    name: str
    settings: list[str]

    @classmethod
    def parse(cls, text: str) -> "_Entry":
        name, *settings = (part.strip() for part in text.split(":"))
        return cls(name, settings)

    @property
    def options(self) -> dict[str, object]:
        options: dict[str, object] = {}
        for setting in self.settings:
            key, equals, value = setting.partition("=")
            name = key.strip().lstrip("-").replace("-", "_")
            options[name] = value if equals else True
        return options
