"""Monte Carlo comparison of methods."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robfit.analysis.bootstrap.draws import replicate_rng
from robfit.analysis.parallel.runner import Runner
from robfit.analysis.result import Result
from robfit.analysis.simulation.plan import Specs
from robfit.analysis.simulation.published import EXAMPLE_PROPORTIONS, Cell, Draw, Study
from robfit.core.arrays import TINY, Floats
from robfit.core.methods.spec import MethodSpec
from robfit.core.mixtures.lines import fit_lines
from robfit.core.mixtures.selection import align
from robfit.core.mixtures.spec import MixtureSpec
from robfit.core.problem import Problem, prepare
from robfit.messages import Notice, RobfitError, listing, plural
from robfit.options.kinds import Number


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """How far each method's estimates fell from the truth."""

    command = "simulate"
    study: str
    factors: tuple[str, ...]
    reps: int
    seed: int
    table: pd.DataFrame
    found: tuple[Notice, ...]

    @property
    def results(self) -> pd.DataFrame:
        """One row for each setting, method and term."""
        return self.table.copy()

    @property
    def main_table(self) -> pd.DataFrame:
        return self.table

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.found

    @property
    def title(self) -> str:
        name = "Outliers planted in your data" if self.study == "data" else f"Study {self.study}"
        return f"{name}: {plural(self.reps, 'replicate')} of each setting"

    def relative_errors(self) -> pd.DataFrame:
        """For each setting and method, the mean over terms of its MSE over the best method's."""
        keys = [*self.factors, *(["component"] if "component" in self.table else []), "term"]
        best = self.table.groupby(keys, sort=False)["mse"].transform("min")
        ratios = self.table.assign(ratio=self.table["mse"] / best.clip(lower=TINY))
        return (
            ratios.groupby([*self.factors, "method"], sort=False)[["ratio"]]
            .mean()
            .reset_index()
        )

    @property
    def findings(self) -> list[str]:
        worst = self.relative_errors().groupby("method", sort=False)["ratio"].max().dropna()
        if len(worst) < 2:
            return ["List several --methods to see which holds up best."]
        return [
            f"{worst.idxmin()} holds up best: in its worst setting, its squared error is "
            f"{worst.min():.2f} times the lowest. For {worst.idxmax()}, which does worst, it is "
            f"{worst.max():,.1f} times."
        ]

    def fields(self) -> dict[str, Any]:
        return {"study": self.study, "reps": self.reps, "seed": self.seed, "results": self.table}


@dataclass(frozen=True, slots=True, eq=False)
class _Trials:
    """Replicate i is the (i // cells)-th of cell i % cells, so that work is spread evenly."""

    study: Study
    cells: list[Cell]
    specs: Specs
    seed: int

    def __call__(self, numbers: range) -> Floats:
        width = max(len(_truths(self.study, cell)) for cell in self.cells) + 2
        values = np.full((len(numbers), len(self.specs), width), np.nan)
        for out, number in zip(values, numbers, strict=True):
            replicate, place = divmod(number, len(self.cells))
            cell = self.cells[place]
            # Seeded by the setting itself, so that it gives the same result in any company.
            rng = replicate_rng(self.seed, zlib.crc32(repr(dict(cell)).encode()), replicate)
            truth = self.study.truth(cell)
            draw = self.study.draw(cell, truth, rng)
            problem = _prepare(draw, int(rng.integers(2**32)))
            if problem is None or problem.p != truth.shape[-1]:
                continue
            for row, spec in zip(out, self.specs.values(), strict=True):
                estimates = _estimates(problem, spec, truth, draw)
                row[: len(estimates)] = estimates
        return values


def _prepare(draw: Draw, seed: int) -> Problem | None:
    like = draw.like
    intercept, continuous = (True, None) if like is None else (like.intercept, like.continuous)
    try:
        return prepare(draw.predictors, draw.target, intercept, draw.weights, continuous, seed)
    except RobfitError:
        return None


def _estimates(
    problem: Problem, spec: MethodSpec | MixtureSpec, truth: Floats, draw: Draw
) -> Floats:
    """Empty if the method fails. A mixture adds its proportions and two shares of flagged rows."""
    try:
        if isinstance(spec, MethodSpec):
            return problem.scaling.coefficients(spec.fit(problem).coef)
        fit = fit_lines(problem, len(truth), spec)
    except (RobfitError, np.linalg.LinAlgError):
        return np.empty(0)
    assert draw.planted is not None
    order = align(fit.coef, truth)
    shares = [
        fit.outliers[rows].mean() if rows.any() else np.nan
        for rows in (draw.planted, ~draw.planted)
    ]
    return np.concatenate([fit.coef[order].T.flatten(), fit.proportions[order], shares])


def _truths(study: Study, cell: Cell) -> list[tuple[dict[str, Any], float]]:
    """What names each estimated quantity, and its true value."""
    truth = study.truth(cell)
    terms = study.terms or ("Intercept", *(f"x{j}" for j in range(1, truth.shape[-1])))
    if truth.ndim == 1:
        return [({"term": term}, value) for term, value in zip(terms, truth, strict=True)]
    by_term = zip(
        (*terms, "proportion"), [*truth.T, EXAMPLE_PROPORTIONS[cell["example"]]], strict=True
    )
    return [
        ({"component": place, "term": term}, value)
        for term, values in by_term
        for place, value in enumerate(values, 1)
    ]


def _summaries(study: Study, cell: Cell, method: str, values: Floats) -> Iterator[dict[str, Any]]:
    used = values[np.isfinite(values[:, 0])]
    count = len(used)
    used = used if count > 1 else np.full((2, values.shape[1]), np.nan)
    truths = _truths(study, cell)
    shares = {}
    if study.name == "mixture":
        flagged = used[:, len(truths) : len(truths) + 2].mean(axis=0)
        shares = {"planted_flagged": flagged[0], "clean_flagged": flagged[1]}
    for (names, truth), estimates in zip(truths, used.T, strict=False):
        errors = estimates - truth
        sd, mse = errors.std(ddof=1), np.mean(errors**2)
        yield {
            **cell,
            "method": method,
            **names,
            "truth": truth,
            "mean": estimates.mean(),
            "bias": errors.mean(),
            "sd": sd,
            "mse": mse,
            "rmse": mse**0.5,
            "bias_se": sd / max(count, 1) ** 0.5,
            "mse_se": (errors**2).std(ddof=1) / max(count, 1) ** 0.5,
            "failed": len(values) - count,
            **shares,
        }


def run_study(
    study: Study,
    cells: list[Cell],
    specs: Specs,
    reps: int | None,
    seed: int,
    runner: Runner,
    notices: tuple[Notice, ...] = (),
) -> Simulation:
    count: int = Number(None, 2, 1e7, whole=True).check(
        "reps", study.reps if reps is None else reps
    )
    values = runner.run(_Trials(study, cells, specs, seed), count * len(cells))
    with np.errstate(all="ignore"):
        table = pd.DataFrame(
            summary
            for place, cell in enumerate(cells)
            for column, method in enumerate(specs)
            for summary in _summaries(study, cell, method, values[place :: len(cells), column])
        )
    failures = zip(specs, np.isnan(values[:, :, 0]).sum(axis=0), strict=True)
    if failed := [f"{method} ({number:,})" for method, number in failures if number]:
        message = f"Of {len(values):,} fits each, some failed and were left out: {listing(failed)}."
        notices += (Notice("failed_replicates", message),)
    return Simulation(study.name, tuple(cells[0]), count, seed, table, notices)
