"""The papers' simulation studies. The numbers here are their designs; see docs/studies.md."""

import numpy as np
from numpy.random import Generator

from robfit.analysis.simulation.study import (
    DIRECTIONS,
    Cell,
    Draw,
    Setting,
    Study,
    outlier_count,
    outlier_shares,
    row_counts,
    some_rows,
)
from robfit.core.arrays import Floats
from robfit.data.datasets import perturbation_design
from robfit.options.kinds import Choice, Number

_HEAVY_TAIL_VARIANCE = 50


def _heavy_tails(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    n: int = cell["n"]
    x = rng.normal(1, 1, (n, 1))
    errors = rng.normal(size=n)
    errors[some_rows(cell, rng)] *= _HEAVY_TAIL_VARIANCE**0.5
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
    draw=_heavy_tails,
    terms=("Intercept", "x"),
)

_MAGNIFICATION = 100


def _magnified(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    x = rng.normal(size=(cell["n"], 2))
    y = truth[0] + x @ truth[1:] + rng.normal(size=cell["n"])
    rows = some_rows(cell, rng)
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
    draw=_magnified,
)

_PERTURBED_ROWS = 40
_PERTURBED_NOISE = 0.05
_MOVES = {"small": (5, 10), "medium": (20, 25), "large": (50, 100)}


def _perturbation(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    """Each column, the target's too, has some cells moved up or down."""
    x = perturbation_design()
    n = len(x)
    columns = np.vstack([x.T, truth[0] + x @ truth[1:] + rng.normal(0, _PERTURBED_NOISE, n)])
    for column in columns:
        moves = rng.uniform(*_MOVES[cell["magnitude"]], n) * rng.choice([-1, 1], n)
        rows = some_rows(cell, rng)
        column[rows] += moves[rows]
    return Draw(columns[:-1].T, columns[-1])


def _perturbed_cells(cell: Cell) -> Cell:
    return {"n": _PERTURBED_ROWS, "cells": outlier_count(_PERTURBED_ROWS, cell["contamination"])}


_PERTURBATION = Study(
    name="perturbation",
    settings={
        "n": Setting(Choice((str(_PERTURBED_ROWS),)), (_PERTURBED_ROWS,)),
        "magnitude": Setting(Choice(tuple(_MOVES)), tuple(_MOVES)),
        "contamination": outlier_shares(0.025, 0.05, 0.125, 0.25),
    },
    methods="campbell1,campbell2",
    reps=200,
    truth=lambda cell: np.array([80.0, -16.0, 12.0, -2.0]),
    draw=_perturbation,
    derived=_perturbed_cells,
    contamination_settings=("contamination", "cells"),
)

_CONTAMINATED_SPREAD = 4


def _contaminated_normal(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    x = rng.normal(size=(cell["n"], len(truth) - 1))
    spreads = np.where(rng.random(cell["n"]) < cell["contamination"], _CONTAMINATED_SPREAD, 1)
    return Draw(x, truth[0] + x @ truth[1:] + spreads * rng.normal(size=cell["n"]))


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
    draw=_contaminated_normal,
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


def _mixture(cell: Cell, truth: Floats, rng: Generator) -> Draw:
    n: int = cell["n"]
    planted = some_rows(cell, rng)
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
    draw=_mixture,
    derived=lambda cell: _SCENARIOS[cell["scenario"]],
    contamination_settings=("contamination", "scenario"),
    proportions=lambda cell: _EXAMPLE_PROPORTIONS[cell["example"]],
)

STUDIES = {
    study.name: study
    for study in (_HEAVY_TAILS, _MAGNIFIED, _PERTURBATION, _CONTAMINATED_NORMAL, _MIXTURE)
}
