"""The simulation studies: what data each one makes, and over which settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from robfit.analysis.regression import Regression
from robfit.core.arrays import Bools, Floats
from robfit.core.problem import Problem
from robfit.core.scales import NORMAL_MAD
from robfit.data.datasets import perturbation_design
from robfit.messages import RobfitError
from robfit.options.kinds import Choice, Number, Option

Cell = Mapping[str, Any]  # One value for each of a study's factors.


@dataclass(frozen=True, slots=True, eq=False)
class Draw:
    predictors: Floats
    target: Floats
    planted: Bools | None = None
    like: Problem | None = None  # The user's problem, whose intercept and weights carry over.
    weights: Floats | None = None


@dataclass(frozen=True, slots=True)
class Setting:
    option: Option
    levels: tuple[Any, ...]


@dataclass(frozen=True, slots=True)
class Study:
    name: str
    factors: Mapping[str, Setting]
    methods: str
    reps: int
    truth: Callable[[Cell], Floats]  # Intercept first; for a mixture, one row per line.
    draw: Callable[[Cell, Floats, Generator], Draw]
    terms: tuple[str, ...] = ()  # By default Intercept, x1, x2 and so on.
    derived: Callable[[Cell], Cell] = field(default=lambda cell: {})


_SHARE = Number(None, 0, 1, "[)")
_DIRECTION = Choice("y", ("x", "y", "xy"))


def _rows(*levels: int, least: int = 6) -> Setting:
    return Setting(Number(None, least, 1e8, whole=True), levels)


def _some_rows(cell: Cell, rng: Generator) -> Bools:
    return rng.permutation(cell["n"]) < int(cell["contamination"] * cell["n"] + 0.5)


def _heavy_tails(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    x = rng.normal(1, 1, (cell["n"], 1))
    errors = rng.normal(size=cell["n"]) * np.where(_some_rows(cell, rng), 50**0.5, 1)
    return Draw(x, truth[0] + x @ truth[1:] + errors)


def _magnified(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    x = rng.normal(size=(cell["n"], 2))
    y = truth[0] + x @ truth[1:] + rng.normal(size=cell["n"])
    factor = np.where(_some_rows(cell, rng), 100, 1)
    direction = cell["direction"]
    return Draw(
        x * factor[:, None] if "x" in direction else x, y * factor if "y" in direction else y
    )


_MAGNITUDES = {"small": (5, 10), "medium": (20, 25), "large": (50, 100)}


def _perturbation(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    x = perturbation_design()
    columns = np.vstack([x.T, truth[0] + x @ truth[1:] + rng.normal(0, 0.05, len(x))])
    for column in columns:
        moves = rng.uniform(*_MAGNITUDES[cell["magnitude"]], len(x)) * rng.choice([-1, 1], len(x))
        column += moves * _some_rows(cell, rng)
    return Draw(columns[:-1].T, columns[-1])


def _contaminated_normal(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    x = rng.normal(size=(cell["n"], len(truth) - 1))
    spread = np.where(rng.random(cell["n"]) < cell["contamination"], 4, 1)
    return Draw(x, truth[0] + x @ truth[1:] + spread * rng.normal(size=cell["n"]))


_EXAMPLE_LINES = {1: [[1, -1, 1], [1, 3, 1]], 2: [[1, -1], [1, 3], [-1, 0.1]]}
EXAMPLE_PROPORTIONS = {1: [3 / 7, 4 / 7], 2: [0.3, 0.4, 0.3]}
_SCENARIO_SHARES = (0.0, 0.0, 0.1, 0.1, 0.05, 0.05)


def _scenario(cell: Cell) -> Cell:
    number = cell["scenario"]
    return {"contamination": _SCENARIO_SHARES[number - 1], "sigma": 2.0 - number % 2}


def _mixture(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    n, planted = cell["n"], _some_rows(cell, rng)
    x = np.where(planted[:, None], 2.0, rng.normal(size=(n, truth.shape[1] - 1)))
    lines = truth[rng.choice(len(truth), n, p=EXAMPLE_PROPORTIONS[cell["example"]])]
    errors = rng.normal(size=n) + planted * rng.uniform(11, 13, n) * rng.choice([-1, 1], n)
    return Draw(x, lines[:, 0] + np.vecdot(x, lines[:, 1:]) + cell["sigma"] * errors, planted)


_PUBLISHED = (
    Study(
        "heavy-tails",
        {"n": _rows(10, 30, 50, 75, 150), "contamination": Setting(_SHARE, (0.0, 0.1, 0.2, 0.35))},
        "ols,ols-median,ols-gastwirth,huber1-iterated,huber1,huber:scale=centred-mad,"
        "huber-gastwirth,tukey:scale=centred-mad,tukey-gastwirth",
        1000,
        lambda cell: np.array([2.0, 4.0]),
        _heavy_tails,
        terms=("Intercept", "x"),
    ),
    Study(
        "magnified",
        {
            "n": _rows(15, 30),
            "direction": Setting(_DIRECTION, _DIRECTION.choices),
            "contamination": Setting(_SHARE, (0.1, 0.2, 0.4)),
        },
        "lts:raw,s,huber,mm,telbs",
        200,
        lambda cell: np.array([1.0, 3.0, 3.0]),
        _magnified,
    ),
    Study(
        "perturbation",
        {
            "n": Setting(Choice("40", ("40",)), (40,)),
            "magnitude": Setting(Choice("medium", tuple(_MAGNITUDES)), tuple(_MAGNITUDES)),
            "contamination": Setting(_SHARE, (0.025, 0.05, 0.125, 0.25)),
        },
        "campbell1,campbell2",
        200,
        lambda cell: np.array([80.0, -16.0, 12.0, -2.0]),
        _perturbation,
        derived=lambda cell: {"n": 40, "cells": int(40 * cell["contamination"] + 0.5)},
    ),
    Study(
        "contaminated-normal",
        {
            "n": _rows(10, 20, 30),
            "coefficients": Setting(Number(None, 2, 5, whole=True), (2, 3, 4, 5)),
            "contamination": Setting(_SHARE, (0.01, 0.05, 0.1, 0.2)),
        },
        "ols,padua,gme,lad",
        100,
        lambda cell: np.array([1.52, 0.98, -1.12, 2.05, -0.75][: cell["coefficients"]]),
        _contaminated_normal,
    ),
    Study(
        "mixture",
        {
            "example": Setting(Number(None, 1, 2, whole=True), (1, 2)),
            "n": _rows(200, 400, least=30),
            "scenario": Setting(Number(None, 1, 6, whole=True), (1, 2, 3, 4, 5, 6)),
        },
        "cat,mle",
        100,
        lambda cell: np.array(_EXAMPLE_LINES[cell["example"]], float),
        _mixture,
        derived=_scenario,
    ),
)
STUDIES = {study.name: study for study in _PUBLISHED}

_PLANTED_DISTANCE = (8, 12)  # In standard deviations.


def own_data_study(model: Regression) -> Study:
    """The MM fit is the truth; errors are normal at its scale, and outliers are planted."""
    problem = model.problem
    if not model.fit.scale:
        raise RobfitError("The fit to these data is exact, so there is no noise to simulate.")
    movable = np.flatnonzero(problem.is_measured)
    directions = ("y", "x") if len(movable) else ("y",)
    factors = {
        "n": _rows(problem.n, least=problem.p + 2),
        "direction": Setting(_DIRECTION if len(movable) else Choice("y", ("y",)), directions),
        "contamination": Setting(_SHARE, (0.0, 0.1, 0.2)),
    }
    draw = partial(_plant, problem, problem.fitted(model.fit.coef), model.scale)
    coef, terms = model.coef, tuple(model.design.terms)
    return Study("data", factors, "ols,huber,lad,lts,s,mm", 200, lambda cell: coef, draw, terms)


def _plant(
    problem: Problem, fitted: Floats, scale: float, cell: Cell, truth: Floats, rng: Generator
) -> Draw:
    n = cell["n"]
    rows = np.arange(n) if n == problem.n else rng.choice(problem.n, n, replace=n > problem.n)
    weights = None if problem.weights is None else problem.weights[rows]
    x, errors = problem.predictors[rows], rng.standard_normal(int(n))
    distances = _some_rows(cell, rng) * rng.uniform(*_PLANTED_DISTANCE, n)
    if "y" in cell["direction"]:
        errors += distances
    if "x" in cell["direction"]:
        column = rng.choice(np.flatnonzero(problem.is_measured))
        x[:, column] += distances * problem.scaling.spreads[column] / NORMAL_MAD
    y = fitted[rows] + scale * (errors if weights is None else errors / np.sqrt(weights))
    return Draw(x, y, like=problem, weights=weights)
