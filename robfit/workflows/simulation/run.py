"""Plan a simulation, run its replicates, and summarise each method's errors."""

import itertools
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robfit.core.arrays import Bools, Floats
from robfit.core.methods.spec import MethodSpec, parse_methods, parse_mixture_methods
from robfit.core.mixtures.lines import fit_lines
from robfit.core.mixtures.registry import MixtureSpec
from robfit.core.mixtures.selection import align_components
from robfit.core.problem import Problem, prepare
from robfit.design.recipe import INTERCEPT
from robfit.messages import Notice, RobfitError, flag, listing, warning
from robfit.options.declaration import Keywords, checked
from robfit.options.kinds import PERCENTAGE, Number
from robfit.options.methods import AS_PUBLISHED
from robfit.options.resampling import ReplicatesKeyword, SettingKeywords
from robfit.workflows.parallel.local import replicate_rng
from robfit.workflows.parallel.runner import Runner
from robfit.workflows.simulation.studies import PROPORTION, Cell, Draw, Study

_ANY_SHARE = Number(at_least=0, at_most=1)


@dataclass(frozen=True, slots=True)
class Plan:
    """The methods and the combinations of settings that a simulation covers."""

    study: Study
    specs: Mapping[str, MethodSpec | MixtureSpec]  # By label.
    cells: list[Cell]
    reps: int
    seed: int

    @classmethod
    def of(
        cls, study: Study, methods: Iterable[str] | None, seed: int, keywords: Keywords
    ) -> "Plan":
        as_published = AS_PUBLISHED.read(keywords)
        specs = _parse_specs(study, [study.methods] if methods is None else methods, as_published)
        cells = _chosen_cells(study, keywords)
        reps = checked(ReplicatesKeyword, keywords)["reps"] or study.reps
        return cls(study, specs, cells, reps, seed)


def _parse_specs(
    study: Study, methods: Iterable[str], as_published: bool
) -> Mapping[str, MethodSpec | MixtureSpec]:
    if not study.is_mixture:
        return {spec.label: spec for spec in parse_methods(methods, as_published)}
    if as_published:
        raise RobfitError(f"{flag('as_published')} changes no mixture method. Drop it.")
    return parse_mixture_methods(methods)


def _chosen_cells(study: Study, keywords: Keywords) -> list[Cell]:
    """Return every combination of the settings' values, given or default."""
    lists = checked(SettingKeywords, keywords)
    chosen = {name: items for name, items in lists.items() if items is not None}
    # If a study's scenarios fix the contamination, that option selects among the scenarios.
    wanted_shares = None if "contamination" in study.settings else chosen.pop("contamination", None)
    for name in chosen:
        if name not in study.settings:
            varied = listing(map(flag, study.settings))
            raise RobfitError(f"This study has no option {flag(name)}. It varies {varied}.")

    values_by_setting = []
    for name, setting in study.settings.items():
        values = setting.values
        if name in chosen:
            values = tuple(
                setting.kind.check(name, value) for value in _split_values(name, chosen[name])
            )
        values_by_setting.append(dict.fromkeys(values))
    cells: list[Cell] = []
    for combination in itertools.product(*values_by_setting):
        cell = dict(zip(study.settings, combination, strict=True))
        cells.append({**cell, **study.derived(cell)})
    return cells if wanted_shares is None else _with_contamination(cells, wanted_shares)


def _with_contamination(cells: list[Cell], items: Iterable[str]) -> list[Cell]:
    name = "contamination"
    wanted = {_ANY_SHARE.check(name, share) for share in _split_values(name, items)}
    if not wanted <= {cell[name] for cell in cells}:
        raise RobfitError(f"{flag(name)} must be a chosen scenario's share: 0, 0.05 or 0.1.")
    return [cell for cell in cells if cell[name] in wanted]


def _split_values(name: str, items: Iterable[str]) -> list[str | float]:
    """Split the items at commas, and convert percentages to shares."""
    values: list[str | float] = []
    for item in items:
        for text in map(str.strip, item.split(",")):
            if text.endswith("%"):
                values.append(PERCENTAGE.check(name, text.removesuffix("%")) / 100)
            else:
                values.append(text)
    if not values:
        raise RobfitError(f"{flag(name)} is empty. Give one or more values.")
    return values


# A mixture's estimates are followed by the shares of the planted and clean rows that it flagged.
_FLAGGED_SHARES = ("planted_flagged", "clean_flagged")
_SEED_RANGE = 2**32


class _Estimand(NamedTuple):
    """A quantity that the methods estimate."""

    names: dict[str, Any]  # Its term, and in a mixture its component.
    truth: float


def run_study(plan: Plan, runner: Runner) -> tuple[pd.DataFrame, tuple[Notice, ...]]:
    """Run the plan. Return the table that summarises it, and any warning of failures."""
    study, cells = plan.study, plan.cells
    estimates = runner.run(
        "Simulating", _ReplicateTask(plan), plan.reps * len(cells), _batch_size(plan)
    )
    rows: list[dict[str, Any]] = []
    with np.errstate(all="ignore"):
        for position, cell in enumerate(cells):
            of_cell = estimates[position :: len(cells)]
            for column, label in enumerate(plan.specs):
                rows += _summaries(study, cell, label, of_cell[:, column])
    return pd.DataFrame(rows), tuple(_failure_warning(plan, estimates))


def _batch_size(plan: Plan) -> int:
    n = max(int(cell.get("n", 0)) for cell in plan.cells)
    p = max(plan.study.truth(cell).shape[-1] for cell in plan.cells)
    return max((spec.batch_size(n, p) for spec in _single_line_specs(plan)), default=1)


def _single_line_specs(plan: Plan) -> list[MethodSpec]:
    return [spec for spec in plan.specs.values() if isinstance(spec, MethodSpec)]


class _Replicate(NamedTuple):
    problem: Problem
    truth: Floats
    draw: Draw


@dataclass(frozen=True, slots=True, eq=False)
class _ReplicateTask:
    """A task that returns estimates of shape (jobs, methods, estimands), padded with NaN.

    A failed fit is all NaN. Consecutive jobs take the cells in turn, which spreads the work evenly.
    """

    plan: Plan

    def __call__(self, numbers: range) -> Floats:
        plan = self.plan
        max_estimands = max(len(_estimands(plan.study, cell)) for cell in plan.cells)
        width = max_estimands + len(_FLAGGED_SHARES)
        results = np.full((len(numbers), len(plan.specs), width), np.nan)
        drawn = {
            position: replicate
            for position, replicate in enumerate(map(self._draw_replicate, numbers))
            if replicate
        }
        for method in _single_line_specs(plan):
            method.start_batch([replicate.problem for replicate in drawn.values()])
        for position, (problem, truth, draw) in drawn.items():
            for column, spec in enumerate(plan.specs.values()):
                estimates = _estimates(problem, spec, truth, draw)
                results[position, column, : len(estimates)] = estimates
        return results

    def _draw_replicate(self, number: int) -> _Replicate | None:
        """Draw the data for one job. Return None if no method could fit them."""
        plan = self.plan
        replicate, position = divmod(number, len(plan.cells))
        cell = plan.cells[position]
        # The seed depends on the cell's values, so its results do not depend on the other cells.
        rng = replicate_rng(plan.seed, zlib.crc32(repr(dict(cell)).encode()), replicate)
        truth = plan.study.truth(cell)
        draw = plan.study.draw(cell, truth, rng)
        seed = int(rng.integers(_SEED_RANGE))
        try:
            problem = prepare(
                draw.predictors, draw.target, draw.intercept, draw.weights, draw.continuous, seed
            )
        except RobfitError:
            return None
        if problem.p != truth.shape[-1]:  # A rare level was not drawn.
            return None
        return _Replicate(problem, truth, draw)


def _estimates(
    problem: Problem, spec: MethodSpec | MixtureSpec, truth: Floats, draw: Draw
) -> Floats:
    """Return one method's estimates in the order of `_estimands`, or none if it fails."""
    try:
        if isinstance(spec, MethodSpec):
            return problem.scaling.coefficients(spec.fit(problem).coef)
        fit = fit_lines(problem, len(truth), spec)
    except (RobfitError, np.linalg.LinAlgError):
        return np.empty(0)
    assert draw.planted is not None
    order = align_components(fit.coef, truth)
    shares = [
        _flagged_share(fit.outliers[draw.planted]),
        _flagged_share(fit.outliers[~draw.planted]),
    ]
    return np.concatenate([fit.coef[order].T.flatten(), fit.proportions[order], shares])


def _flagged_share(flags: Bools) -> float:
    return float(flags.mean()) if len(flags) else np.nan


def _estimands(study: Study, cell: Cell) -> list[_Estimand]:
    truth = study.truth(cell)
    terms = study.terms or (INTERCEPT, *(f"x{j}" for j in range(1, truth.shape[-1])))
    if study.proportions is None:
        return [_Estimand({"term": term}, value) for term, value in zip(terms, truth, strict=True)]
    values_by_term = dict(zip(terms, truth.T, strict=True)) | {PROPORTION: study.proportions(cell)}
    return [
        _Estimand({"component": component, "term": term}, value)
        for term, values in values_by_term.items()
        for component, value in enumerate(values, 1)
    ]


def _summaries(study: Study, cell: Cell, label: str, estimates: Floats) -> Iterator[dict[str, Any]]:
    """Yield each estimand's bias, standard deviation and MSE, with their Monte Carlo errors.

    `estimates` has a row per replicate, for one method and cell. A Monte Carlo standard error is
    the standard deviation of the errors, or of their squares, over the square root of their count.
    """
    used = estimates[np.isfinite(estimates[:, 0])]
    failed = len(estimates) - len(used)
    if len(used) < 2:  # No spread can be measured, so every figure is undefined.
        used = np.full_like(estimates, np.nan)
    estimands = _estimands(study, cell)
    shares = {}
    if study.is_mixture:
        means = used[:, len(estimands) : len(estimands) + len(_FLAGGED_SHARES)].mean(axis=0)
        shares = dict(zip(_FLAGGED_SHARES, means, strict=True))
    for j, estimand in enumerate(estimands):
        errors = used[:, j] - estimand.truth
        sd, mse = errors.std(ddof=1), np.mean(errors**2)
        yield {
            **cell,
            "method": label,
            **estimand.names,
            "truth": estimand.truth,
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


def _failure_warning(plan: Plan, estimates: Floats) -> Iterator[Notice]:
    counts = np.isnan(estimates[:, :, 0]).sum(axis=0)
    failed = [f"{label} ({n:,})" for label, n in zip(plan.specs, counts, strict=True) if n]
    if failed:
        yield warning(
            "failed_replicates",
            f"Of {len(estimates):,} fits each, some failed and were left out: {listing(failed)}.",
        )
