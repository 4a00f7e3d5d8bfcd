"""Fit a mixture of lines, and choose how many it has."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from robfit.core.mixtures.lines import MixtureFit, fit_lines
from robfit.core.mixtures.registry import MixtureSpec
from robfit.core.mixtures.selection import has_many_rows
from robfit.messages import Notice, RobfitError, flag, warning
from robfit.model.response import ModelDesign

_AUTO_COMPONENTS = (1, 2, 3, 4)


@dataclass(frozen=True, slots=True)
class Candidate:
    """One number of lines that was tried."""

    components: int
    log_likelihood: float | None = None
    bic: float | None = None
    n_outliers: int | None = None
    admissible: bool = False
    chosen: bool = False
    failure: str | None = None  # A wording.

    def fields(self, spell: Callable[[str], str]) -> dict[str, Any]:
        return {
            "components": self.components,
            "log_likelihood": self.log_likelihood,
            "bic": self.bic,
            "n_outliers": self.n_outliers,
            "admissible": self.admissible,
            "chosen": self.chosen,
            "error": None if self.failure is None else spell(self.failure),
        }


class Mixture(NamedTuple):
    fit: MixtureFit
    tried: tuple[Candidate, ...] = ()  # Empty if the user gave the number of lines.
    about_the_choice: tuple[Notice, ...] = ()


def separate_lines(design: ModelDesign, spec: MixtureSpec, components: int | None) -> Mixture:
    """Fit so many lines or, given no number, the admissible mixture with the lowest BIC."""
    if components is not None:
        return Mixture(fit_lines(design.problem, components, spec))
    fits, failures = {}, {}
    for count in _AUTO_COMPONENTS:
        try:
            fits[count] = fit_lines(design.problem, count, spec)
        except RobfitError as error:
            failures[count] = error.wording
    if not fits:
        raise RobfitError(next(iter(failures.values())))
    best = min(fits.values(), key=lambda fit: (not fit.admissible, fit.bic))
    tried = []
    for count in _AUTO_COMPONENTS:
        if count in fits:
            tried.append(_candidate(fits[count], chosen=fits[count] is best))
        else:
            tried.append(Candidate(count, failure=failures[count]))
    return Mixture(best, tuple(tried), _passed_over(design, best, fits.values()))


def _passed_over(
    design: ModelDesign, best: MixtureFit, fits: Iterable[MixtureFit]
) -> tuple[Notice, ...]:
    """Warn of a line that many rows follow exactly. It has no likelihood, but may be real."""
    n, p = design.problem.n, design.problem.p
    for fit in fits:
        if fit.bic < best.bic and has_many_rows(fit.proportions, n, p).all():
            count = len(fit.coef)
            return (
                warning(
                    "exact_component",
                    f"A fit of {count} lines was passed over, as rows lie exactly on one of them, "
                    "as tied values do.",
                    f"If that line may be real, see {flag('components', count)}.",
                ),
            )
    return ()


def _candidate(fit: MixtureFit, *, chosen: bool) -> Candidate:
    return Candidate(
        components=len(fit.coef),
        log_likelihood=fit.log_likelihood,
        bic=fit.bic if fit.admissible else None,
        n_outliers=int(fit.outliers.sum()),
        admissible=fit.admissible,
        chosen=chosen,
    )
