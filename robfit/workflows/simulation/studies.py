"""Simulation studies: five published designs, and one on the user's own predictors.

The constants of each published study come from its paper. docs/studies.md compares the results.
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from robfit.core.arrays import Bools, Floats
from robfit.core.methods.registry import MM
from robfit.core.methods.spec import MethodSpec
from robfit.core.problem import Problem
from robfit.core.scales import NORMAL_MAD
from robfit.data.datasets import perturbation_design
from robfit.messages import RobfitError
from robfit.model.regression import Regression
from robfit.model.response import ModelDesign
from robfit.options.kinds import Choice, Kind, Number

Cell = Mapping[str, Any]  # One combination of a study's settings, with a value for each.

PROPORTION = "proportion"  # The name of the term that holds a mixture's mixing proportions.
DIRECTIONS = Choice(("x", "y", "xy"))
_MAX_ROWS = 1e8


@dataclass(frozen=True, slots=True, eq=False)
class Draw:
    """One replicate's data."""

    predictors: Floats
    target: Floats
    _: KW_ONLY
    planted: Bools | None = None  # The outliers, if the study counts how many are found.
    intercept: bool = True
    weights: Floats | None = None
    continuous: Bools | None = None


@dataclass(frozen=True, slots=True)
class Setting:
    """A factor that a study varies."""

    kind: Kind  # Checks the values that the user asks for.
    values: tuple[Any, ...]  # The default values.


def row_counts(*values: int, least: int = 6) -> Setting:
    return Setting(Number(at_least=least, at_most=_MAX_ROWS, whole=True), values)


def outlier_shares(*values: float) -> Setting:
    return Setting(Number(at_least=0, below=1), values)


def _no_derived_settings(cell: Cell) -> Cell:
    return {}


@dataclass(frozen=True, slots=True, kw_only=True)
class Study:
    name: str
    settings: Mapping[str, Setting]
    methods: str  # The default methods.
    reps: int  # The default number of replicates.
    truth: Callable[[Cell], Floats]  # The true coefficients: (p,), or (lines, p) for a mixture.
    draw: Callable[[Cell, Floats, Generator], Draw]
    terms: tuple[str, ...] = ()  # By default Intercept, x1, x2 and so on.
    derived: Callable[[Cell], Cell] = _no_derived_settings  # Settings that follow from the others.
    # The settings that determine the number of outliers. A plot puts them along one axis.
    contamination_settings: tuple[str, ...] = ("contamination",)
    proportions: Callable[[Cell], list[float]] | None = None  # A mixture's mixing proportions.
    uses_own_data: bool = False

    @property
    def is_mixture(self) -> bool:
        return self.proportions is not None


def outlier_count(n: int, share: float) -> int:
    """Return share * n, rounded to the nearest whole number with halves rounded up."""
    return int(share * n + 0.5)


def contaminated_rows(cell: Cell, rng: Generator) -> Bools:
    """Choose the rows to contaminate at random, in exactly the cell's proportion."""
    return rng.permutation(int(cell["n"])) < outlier_count(cell["n"], cell["contamination"])


_HEAVY_TAIL_VARIANCE = 50


def _draw_heavy_tails(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    """Draw x from N(1, 1) and errors from N(0, 1). Contaminated errors have variance 50."""
    n: int = cell["n"]
    x = rng.normal(1, 1, (n, 1))
    errors = rng.normal(size=n)
    errors[contaminated_rows(cell, rng)] *= _HEAVY_TAIL_VARIANCE**0.5
    return Draw(x, truth[0] + x @ truth[1:] + errors)


_HEAVY_TAILS = Study(
    name="heavy-tails",
    settings={
        "n": row_counts(10, 30, 50, 75, 150),
        "contamination": outlier_shares(0.0, 0.1, 0.2, 0.35),
    },
    methods=(
        "ols,ols-median,ols-gastwirth,huber1-iterated,huber1,huber:scale=centred-mad,"
        "huber-gastwirth,tukey:scale=centred-mad,tukey-gastwirth"
    ),
    reps=1000,
    truth=lambda cell: np.array([2.0, 4.0]),
    draw=_draw_heavy_tails,
    terms=("Intercept", "x"),
)

_MAGNIFICATION = 100


def _draw_magnified(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    """Draw standard normal data, and multiply the contaminated rows' x, y or both by 100."""
    x = rng.normal(size=(cell["n"], 2))
    y = truth[0] + x @ truth[1:] + rng.normal(size=cell["n"])
    rows = contaminated_rows(cell, rng)
    if "x" in cell["direction"]:
        x[rows] *= _MAGNIFICATION
    if "y" in cell["direction"]:
        y[rows] *= _MAGNIFICATION
    return Draw(x, y)


_MAGNIFIED = Study(
    name="magnified",
    settings={
        "n": row_counts(15, 30),
        "direction": Setting(DIRECTIONS, DIRECTIONS.choices),
        "contamination": outlier_shares(0.1, 0.2, 0.4),
    },
    methods="lts:raw,s,huber,mm,telbs",
    reps=200,
    truth=lambda cell: np.array([1.0, 3.0, 3.0]),
    draw=_draw_magnified,
)

_PERTURBED_ROWS = 40
_PERTURBED_NOISE = 0.05
_SHIFT_RANGES = {"small": (5, 10), "medium": (20, 25), "large": (50, 100)}


def _draw_perturbation(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    """Shift some cells of every column, including the target, up or down (Mishra 2008)."""
    x = perturbation_design()
    n = len(x)
    columns = np.vstack([x.T, truth[0] + x @ truth[1:] + rng.normal(0, _PERTURBED_NOISE, n)])
    for column in columns:
        shifts = rng.uniform(*_SHIFT_RANGES[cell["magnitude"]], n) * rng.choice([-1, 1], n)
        rows = contaminated_rows(cell, rng)
        column[rows] += shifts[rows]
    return Draw(columns[:-1].T, columns[-1])


def _perturbed_cells(cell: Cell) -> Cell:
    return {"n": _PERTURBED_ROWS, "cells": outlier_count(_PERTURBED_ROWS, cell["contamination"])}


_PERTURBATION = Study(
    name="perturbation",
    settings={
        "n": Setting(Choice((str(_PERTURBED_ROWS),)), (_PERTURBED_ROWS,)),
        "magnitude": Setting(Choice(tuple(_SHIFT_RANGES)), tuple(_SHIFT_RANGES)),
        "contamination": outlier_shares(0.025, 0.05, 0.125, 0.25),
    },
    methods="campbell1,campbell2",
    reps=200,
    truth=lambda cell: np.array([80.0, -16.0, 12.0, -2.0]),
    draw=_draw_perturbation,
    derived=_perturbed_cells,
    contamination_settings=("contamination", "cells"),
)

_CONTAMINATED_SD = 4


def _draw_contaminated_normal(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    """Draw each error from N(0, 1) or, with the cell's probability, from N(0, 16)."""
    x = rng.normal(size=(cell["n"], len(truth) - 1))
    sds = np.where(rng.random(cell["n"]) < cell["contamination"], _CONTAMINATED_SD, 1)
    return Draw(x, truth[0] + x @ truth[1:] + sds * rng.normal(size=cell["n"]))


_CONTAMINATED_NORMAL = Study(
    name="contaminated-normal",
    settings={
        "n": row_counts(10, 20, 30),
        "coefficients": Setting(Number(at_least=2, at_most=5, whole=True), (2, 3, 4, 5)),
        "contamination": outlier_shares(0.01, 0.05, 0.1, 0.2),
    },
    methods="ols,padua,gme,lad",
    reps=100,
    truth=lambda cell: np.array([1.52, 0.98, -1.12, 2.05, -0.75][: cell["coefficients"]]),
    draw=_draw_contaminated_normal,
)

_EXAMPLE_LINES = {1: [[1, -1, 1], [1, 3, 1]], 2: [[1, -1], [1, 3], [-1, 0.1]]}
_EXAMPLE_PROPORTIONS = {1: [3 / 7, 4 / 7], 2: [0.3, 0.4, 0.3]}
_SCENARIOS = {
    1: {"contamination": 0.0, "sigma": 1.0},
    2: {"contamination": 0.0, "sigma": 2.0},
    3: {"contamination": 0.1, "sigma": 1.0},
    4: {"contamination": 0.1, "sigma": 2.0},
    5: {"contamination": 0.05, "sigma": 1.0},
    6: {"contamination": 0.05, "sigma": 2.0},
}
_PLANTED_PREDICTOR = 2.0
_PLANTED_SHIFT = (11, 13)  # In standard deviations, up or down.


def _draw_mixture(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    """Draw each row from one of the lines. Outliers have x = 2 and a large shift in y."""
    n: int = cell["n"]
    planted = contaminated_rows(cell, rng)
    x = rng.normal(size=(n, truth.shape[1] - 1))
    x[planted] = _PLANTED_PREDICTOR
    lines = truth[rng.choice(len(truth), n, p=_EXAMPLE_PROPORTIONS[cell["example"]])]
    errors = rng.normal(size=n)
    shifts = rng.uniform(*_PLANTED_SHIFT, n) * rng.choice([-1, 1], n)
    errors[planted] += shifts[planted]
    y = lines[:, 0] + np.vecdot(x, lines[:, 1:]) + cell["sigma"] * errors
    return Draw(x, y, planted=planted)


_MIXTURE = Study(
    name="mixture",
    settings={
        "example": Setting(Number(at_least=1, at_most=2, whole=True), tuple(_EXAMPLE_LINES)),
        "n": row_counts(200, 400, least=30),
        "scenario": Setting(Number(at_least=1, at_most=6, whole=True), tuple(_SCENARIOS)),
    },
    methods="cat,mle",
    reps=100,
    truth=lambda cell: np.array(_EXAMPLE_LINES[cell["example"]], float),
    draw=_draw_mixture,
    derived=lambda cell: _SCENARIOS[cell["scenario"]],
    contamination_settings=("contamination", "scenario"),
    proportions=lambda cell: _EXAMPLE_PROPORTIONS[cell["example"]],
)

STUDIES = {
    study.name: study
    for study in (_HEAVY_TAILS, _MAGNIFIED, _PERTURBATION, _CONTAMINATED_NORMAL, _MIXTURE)
}


_PLANTED_DISTANCE = (8, 12)  # In standard deviations.


def own_data_study(design: ModelDesign) -> Study:
    """Build a study that takes the MM fit to the user's data as the truth, and plants outliers."""
    mm = Regression.of(design, MethodSpec.of(MM))
    if mm.is_exact:
        raise RobfitError("The fit to these data is exact, so there is no noise to simulate.")
    problem, coef = design.problem, mm.coef
    if problem.is_quantitative.any():
        directions = Setting(DIRECTIONS, ("y", "x"))
    else:  # Dummies cannot be moved.
        directions = Setting(Choice(("y",)), ("y",))
    return Study(
        name="data",
        settings={
            "n": row_counts(problem.n, least=problem.p + 2),
            "direction": directions,
            "contamination": outlier_shares(0.0, 0.1, 0.2),
        },
        methods="ols,huber,lad,lts,s,mm",
        reps=200,
        truth=lambda cell: coef,
        draw=partial(_draw_own_data, problem, mm.fitted, mm.scale),
        terms=tuple(design.terms),
        uses_own_data=True,
    )


def _draw_own_data(
    problem: Problem, fitted: Floats, scale: float, cell: Cell, truth: Floats, rng: Generator
) -> Draw:
    """Add normal errors to the fitted values, and shift outliers in y, one predictor or both."""
    n = int(cell["n"])
    rows = np.arange(n) if n == problem.n else rng.choice(problem.n, n, replace=n > problem.n)
    weights = None if problem.weights is None else problem.weights[rows]
    x = problem.predictors[rows]
    errors = rng.standard_normal(n)
    planted = contaminated_rows(cell, rng)
    distances = np.where(planted, rng.uniform(*_PLANTED_DISTANCE, n), 0.0)
    if "y" in cell["direction"]:
        errors += distances
    if "x" in cell["direction"]:
        j = rng.choice(np.flatnonzero(problem.is_quantitative))
        x[:, j] += distances * problem.scaling.spreads[j] / NORMAL_MAD
    if weights is not None:
        errors /= np.sqrt(weights)
    y = fitted[rows] + scale * errors
    return Draw(x, y, intercept=problem.intercept, weights=weights, continuous=problem.continuous)
