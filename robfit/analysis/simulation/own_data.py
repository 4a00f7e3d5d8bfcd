"""A study on the user's predictors: their MM fit is the truth, and outliers are planted."""

from functools import partial

import numpy as np
from numpy.random import Generator

from robfit.analysis.regression import Regression
from robfit.analysis.simulation.study import (
    DIRECTIONS,
    Cell,
    Draw,
    Setting,
    Study,
    outlier_shares,
    row_counts,
    some_rows,
)
from robfit.core.arrays import Floats
from robfit.core.methods.registry import MM
from robfit.core.methods.spec import MethodSpec
from robfit.core.problem import Problem
from robfit.core.scales import NORMAL_MAD
from robfit.design.design import Design
from robfit.messages import RobfitError
from robfit.options.kinds import Choice

_PLANTED_DISTANCE = (8, 12)  # In standard deviations.


def own_data_study(design: Design) -> Study:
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
        draw=partial(_plant, problem, mm.fitted, mm.scale),
        terms=tuple(design.terms),
        uses_own_data=True,
    )


def _plant(
    problem: Problem, fitted: Floats, scale: float, cell: Cell, truth: Floats, rng: Generator
) -> Draw:
    n = int(cell["n"])
    rows = np.arange(n) if n == problem.n else rng.choice(problem.n, n, replace=n > problem.n)
    weights = None if problem.weights is None else problem.weights[rows]
    x = problem.predictors[rows]
    errors = rng.standard_normal(n)
    planted = some_rows(cell, rng)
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
