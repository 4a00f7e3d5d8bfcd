"""Run a study's replicates, and sum up each method's errors."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robfit.analysis.parallel.runner import Runner
from robfit.analysis.parallel.tasks import replicate_rng
from robfit.analysis.simulation.plan import Plan
from robfit.analysis.simulation.result import PROPORTION, Simulation
from robfit.analysis.simulation.study import Cell, Draw, Study
from robfit.core.arrays import Bools, Floats
from robfit.core.methods.spec import MethodSpec
from robfit.core.mixtures.lines import fit_lines
from robfit.core.mixtures.registry import MixtureSpec
from robfit.core.mixtures.selection import align_components
from robfit.core.problem import Problem, prepare
from robfit.design.recipe import INTERCEPT
from robfit.messages import Notice, RobfitError, listing, warning

# A mixture's estimates are followed by the shares of the planted and clean rows that it flagged.
_FLAGGED_SHARES = ("planted_flagged", "clean_flagged")
_SEEDS = 2**32


class _Quantity(NamedTuple):
    """Something that the methods estimate."""

    names: dict[str, Any]  # Its term, and in a mixture its component.
    truth: float


def run_study(plan: Plan, runner: Runner, notices: tuple[Notice, ...] = ()) -> Simulation:
    """`notices` are those about the user's data."""
    study, cells = plan.study, plan.cells
    estimates = runner.run("Simulating", _Trials(plan), plan.reps * len(cells), _batch_size(plan))
    rows: list[dict[str, Any]] = []
    with np.errstate(all="ignore"):
        for place, cell in enumerate(cells):
            of_cell = estimates[place :: len(cells)]
            for column, label in enumerate(plan.specs):
                rows += _summaries(study, cell, label, of_cell[:, column])
    return Simulation(
        study=study.name,
        settings=tuple(cells[0]),
        contamination_settings=study.contamination_settings,
        is_mixture=study.is_mixture,
        uses_own_data=study.uses_own_data,
        reps=plan.reps,
        seed=plan.seed,
        table=pd.DataFrame(rows),
        own_notices=(*notices, *_failures(plan, estimates)),
    )


def _batch_size(plan: Plan) -> int:
    n = max(int(cell.get("n", 0)) for cell in plan.cells)
    p = max(plan.study.truth(cell).shape[-1] for cell in plan.cells)
    return max((spec.batch_size(n, p) for spec in _single_lines(plan)), default=1)


def _single_lines(plan: Plan) -> list[MethodSpec]:
    return [spec for spec in plan.specs.values() if isinstance(spec, MethodSpec)]


class _Drawn(NamedTuple):
    problem: Problem
    truth: Floats
    draw: Draw


@dataclass(frozen=True, slots=True, eq=False)
class _Trials:
    """Gives (trials, methods, quantities), padded with NaN. A failed fit is all NaN.

    The trials take the cells in turn, so that the work is spread evenly.
    """

    plan: Plan

    def __call__(self, numbers: range) -> Floats:
        plan = self.plan
        most_quantities = max(len(_quantities(plan.study, cell)) for cell in plan.cells)
        width = most_quantities + len(_FLAGGED_SHARES)
        results = np.full((len(numbers), len(plan.specs), width), np.nan)
        drawn = {place: one for place, one in enumerate(map(self._drawn, numbers)) if one}
        for method in _single_lines(plan):
            method.start_batch([one.problem for one in drawn.values()])
        for place, (problem, truth, draw) in drawn.items():
            for column, spec in enumerate(plan.specs.values()):
                estimates = _estimates(problem, spec, truth, draw)
                results[place, column, : len(estimates)] = estimates
        return results

    def _drawn(self, number: int) -> _Drawn | None:
        """None if the data cannot be fitted at all."""
        plan = self.plan
        replicate, place = divmod(number, len(plan.cells))
        cell = plan.cells[place]
        # Seeded by the setting itself, so that it gives the same result in any company.
        rng = replicate_rng(plan.seed, zlib.crc32(repr(dict(cell)).encode()), replicate)
        truth = plan.study.truth(cell)
        draw = plan.study.draw(cell, truth, rng)
        seed = int(rng.integers(_SEEDS))
        try:
            problem = prepare(
                draw.predictors, draw.target, draw.intercept, draw.weights, draw.continuous, seed
            )
        except RobfitError:
            return None
        if problem.p != truth.shape[-1]:  # A rare level was not drawn.
            return None
        return _Drawn(problem, truth, draw)


def _estimates(
    problem: Problem, spec: MethodSpec | MixtureSpec, truth: Floats, draw: Draw
) -> Floats:
    """In the order of `_quantities`; empty if the method fails."""
    try:
        if isinstance(spec, MethodSpec):
            return problem.scaling.coefficients(spec.fit(problem).coef)
        fit = fit_lines(problem, len(truth), spec)
    except (RobfitError, np.linalg.LinAlgError):
        return np.empty(0)
    assert draw.planted is not None
    order = align_components(fit.coef, truth)
    shares = [_share(fit.outliers[draw.planted]), _share(fit.outliers[~draw.planted])]
    return np.concatenate([fit.coef[order].T.flatten(), fit.proportions[order], shares])


def _share(marks: Bools) -> float:
    return float(marks.mean()) if len(marks) else np.nan


def _quantities(study: Study, cell: Cell) -> list[_Quantity]:
    truth = study.truth(cell)
    terms = study.terms or (INTERCEPT, *(f"x{j}" for j in range(1, truth.shape[-1])))
    if study.proportions is None:
        return [_Quantity({"term": term}, value) for term, value in zip(terms, truth, strict=True)]
    values_by_term = dict(zip(terms, truth.T, strict=True)) | {PROPORTION: study.proportions(cell)}
    return [
        _Quantity({"component": component, "term": term}, value)
        for term, values in values_by_term.items()
        for component, value in enumerate(values, 1)
    ]


def _summaries(study: Study, cell: Cell, label: str, estimates: Floats) -> Iterator[dict[str, Any]]:
    """One for each quantity, from one method's (replicates, quantities) in one cell."""
    used = estimates[np.isfinite(estimates[:, 0])]
    failed = len(estimates) - len(used)
    if len(used) < 2:  # No spread can be measured, so every figure is undefined.
        used = np.full_like(estimates, np.nan)
    quantities = _quantities(study, cell)
    shares = {}
    if study.is_mixture:
        means = used[:, len(quantities) : len(quantities) + len(_FLAGGED_SHARES)].mean(axis=0)
        shares = dict(zip(_FLAGGED_SHARES, means, strict=True))
    for j, quantity in enumerate(quantities):
        errors = used[:, j] - quantity.truth
        sd, mse = errors.std(ddof=1), np.mean(errors**2)
        yield {
            **cell,
            "method": label,
            **quantity.names,
            "truth": quantity.truth,
            "mean": used[:, j].mean(),
            "bias": errors.mean(),
            "sd": sd,
            "mse": mse,
            "rmse": mse**0.5,
            "bias_se": sd / len(used) ** 0.5,
            "mse_se": (errors**2).std(ddof=1) / len(used) ** 0.5,
            "failed": failed,
            **shares,
        }


def _failures(plan: Plan, estimates: Floats) -> Iterator[Notice]:
    counts = np.isnan(estimates[:, :, 0]).sum(axis=0)
    failed = [f"{label} ({n:,})" for label, n in zip(plan.specs, counts, strict=True) if n]
    if failed:
        yield warning(
            "failed_replicates",
            f"Of {len(estimates):,} fits each, some failed and were left out: {listing(failed)}.",
        )
