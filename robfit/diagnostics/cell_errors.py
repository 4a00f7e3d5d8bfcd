"""Weigh the explanations of a row by Bayes's rule: it is sound, one cell is wild, or one slipped.

An ordinary row's predictors follow a multivariate t, and its target a t about the line. All
likelihoods are logs, of the cells in the user's own units. Column 0 is the target.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from math import log

import numpy as np

from robfit.cells.errors import (
    SWAP_WEIGHT,
    WILD_WIDTH,
    log_chance_of_format,
    log_joint_student,
    log_student,
    may_be_swapped,
    ways_to_be_wrong,
)
from robfit.cells.slips import SWAPPED
from robfit.cells.usual_values import UsualValues
from robfit.core.arrays import TINY, Bools, Floats
from robfit.data.categories import Categories
from robfit.design.recipe import InputCells
from robfit.model.fitted import FittedModel, Line, ModelRows
from robfit.model.usual import TAIL_DF, UsualRow

# The prior weights of the explanations, beside those of a cell's ways to be wrong. They were tuned
# on slips that were planted in real tables.
_SOUND = 20.0
_ODD_ROW = 0.1  # The whole row is unusual, as one from another population is.
_IN_A_TAIL = 1.0  # One cell is far out, but among others like it.
# Unless a trusted model flags the row, that is given this weight for each of the column's rows: the
# longer a column, the further out its sound values reach.
_IN_A_TAIL_PER_ROW = 0.03


_TAIL = 2.5  # A column's tails start so many standard deviations out.

_NEWTON_STEPS = 6  # The steps towards a cell's likeliest value.
_DIFFERENCE_STEP = 1e-3  # The step of a numerical derivative, in standard deviations.


@dataclass(frozen=True, slots=True, eq=False)
class Explanation:
    """One way in which each row might have come about."""

    weights: Floats  # The log of the prior weight times the likelihood, for each row.
    column: int | None = None  # The column of the wrong cell, where 0 is the target.
    slip: str | None = None
    expected: Floats | None = None  # The cell's value, had nothing gone wrong.
    partner: int | None = None  # The other column of a swap.


class Explanations:
    """Every explanation of some rows, whose standard deviations about the line are `scales`.

    `is_blamed` marks the rows that are flagged by a model that is not in doubt.
    """

    def __init__(
        self,
        model: FittedModel,
        usual: UsualRow,
        cells: InputCells,
        scales: Floats,
        is_blamed: Bools,
    ) -> None:
        self._is_blamed = is_blamed
        # The scales allow for the error of the line already.
        line = Line(model.median_line.coef)
        self._model = replace(model, line=line, median_line=line)
        self._usual, self._cells, self._scales = usual, cells, scales
        self.columns = (usual.target, *usual.predictors)
        self.values = np.column_stack([_numbers(cells, column) for column in self.columns])
        self._shifts = [column.shifts_in(cells) for column in self.columns]
        self.scores = np.column_stack([self._scores(j, one) for j, one in enumerate(self.values.T)])
        self._log_slopes = [one.log_slopes(self.values[:, j]) for j, one in enumerate(self.columns)]
        self._precision = np.linalg.inv(usual.correlations)
        self._half_log_determinant = float(np.linalg.slogdet(usual.correlations)[1]) / 2
        self._distances = self._distances_with({})  # Squared.
        self._x_log_slopes = sum(self._log_slopes[1:], np.zeros(len(scales)))

    def __iter__(self) -> Iterator[Explanation]:
        # No predictor explains a target that the model cannot give, such as 0 under a log.
        response, observed = self._model.response, self._observed(self._cells)
        is_impossible = ~np.isclose(response.centre(response.link(observed)), observed, atol=0)
        for explanation in self._explanations():
            if explanation.column not in (None, 0):
                explanation.weights[is_impossible] = -np.inf
            yield explanation

    def _explanations(self) -> Iterator[Explanation]:
        formats = sum(map(self._log_chance_of_format, range(len(self.columns))))
        yield Explanation(log(_SOUND) + self._likelihood({}) + formats)
        yield Explanation(log(_ODD_ROW) + self._as_another_kind() + formats)
        for j in range(len(self.columns)):
            others = formats - self._log_chance_of_format(j)
            yield from self._of_one_cell(j, others)
        for first, second in self._swappable():
            swapped = {first: self.values[:, second], second: self.values[:, first]}
            others = (
                formats - self._log_chance_of_format(first) - self._log_chance_of_format(second)
            )
            weights = log(SWAP_WEIGHT) + self._likelihood(swapped) + others
            weights += sum(self._log_chance_of_format(j, values) for j, values in swapped.items())
            # A zero beside a large value is how columns of rare events look anyway.
            weights[(swapped[first] == 0) | (swapped[second] == 0)] = -np.inf
            yield Explanation(weights, first, SWAPPED, swapped[first], partner=second)

    def _swappable(self) -> Iterator[tuple[int, int]]:
        count = len(self.columns)
        pairs = combinations(range(count), 2)
        return (one for one in pairs if may_be_swapped(*one, count))

    def _of_one_cell(self, j: int, others: Floats | float) -> Iterator[Explanation]:
        """Yield the ways in which cell j may be wrong, and then that it is sound but far out."""
        column, seen = self.columns[j], self.values[:, j]
        rest, likeliest = self._without_the_target() if j == 0 else self._without_a_predictor(j)

        def given_the_rest(values: Floats) -> Floats:
            return self._likelihood({j: values}) - rest

        is_spike = column.is_spike(seen)
        for way in ways_to_be_wrong(column, seen, given_the_rest, likeliest, self._shifts[j]):
            weights = np.where(is_spike, -np.inf, way.weights + rest + others)
            yield Explanation(weights, j, way.slip, way.expected)
        density = np.where(np.abs(self.scores[:, j]) > _TAIL, column.own_density(seen), 0.0)
        density[is_spike] = np.exp(
            self._log_slopes[j][is_spike] + log_student(np.array(_TAIL), TAIL_DF)
        )
        by_rows = max(_IN_A_TAIL_PER_ROW * sum(column.histogram.counts), _IN_A_TAIL)
        prior = np.where(self._is_blamed, _IN_A_TAIL, by_rows)
        yield Explanation(np.log(prior * density) + rest + others + self._log_chance_of_format(j))

    def _log_chance_of_format(self, j: int, values: Floats | None = None) -> Floats:
        return log_chance_of_format(
            self.columns[j], self.values[:, j] if values is None else values
        )

    def _likelihood(self, changes: dict[int, Floats]) -> Floats:
        """Return the log likelihood of an ordinary row with these cells changed."""
        moved = {j: values for j, values in changes.items() if j > 0}
        distances = self._distances_with(moved) if moved else self._distances
        log_slopes = self._x_log_slopes
        for j, values in moved.items():
            log_slopes = log_slopes + self.columns[j].log_slopes(values) - self._log_slopes[j]
        residuals, scales = self._residuals(changes)
        about_the_line = (
            log_student(residuals / scales, TAIL_DF)
            - np.log(scales)
            + self._target_log_jacobian(changes)
        )
        return self._of_the_predictors(distances) + log_slopes + about_the_line

    def _distances_with(self, changes: dict[int, Floats]) -> Floats:
        """Return the predictors' squared Mahalanobis distances, with these cells changed."""
        scores = self.scores.copy()
        for j, values in changes.items():
            scores[:, j] = self._scores(j, values)
        distances: Floats = np.vecdot(scores[:, 1:] @ self._precision, scores[:, 1:])
        return distances

    def _of_the_predictors(self, distances: Floats) -> Floats:
        """Return the log density of the predictors' scores, from their squared distances."""
        return (
            log_joint_student(distances, len(self._precision), TAIL_DF) - self._half_log_determinant
        )

    def _as_another_kind(self) -> Floats:
        """Return the log likelihood of a row from a much wider population."""
        squares = np.square(self.scores / WILD_WIDTH).sum(axis=1)
        count = len(self.columns)
        wide = log_joint_student(squares, count, df=1) - count * log(WILD_WIDTH)
        return wide + self._x_log_slopes + self._log_slopes[0]

    def _without_the_target(self) -> tuple[Floats, Floats]:
        """Return the other cells' log likelihood, and the target that would be on the line."""
        scores = np.zeros(len(self.values))
        for _ in range(_NEWTON_STEPS):
            residuals, slopes, _ = self._linearised(0, scores)
            scores -= np.nan_to_num(residuals / slopes).clip(-WILD_WIDTH, WILD_WIDTH)
        rest = self._of_the_predictors(self._distances) + self._x_log_slopes
        return rest, self.columns[0].values(scores, self._shifts[0])

    def _without_a_predictor(self, j: int) -> tuple[Floats, Floats]:
        """Return the other cells' log likelihood, and the likeliest value of cell j.

        The other predictors give a prior for it, which the target's residual then updates.
        """
        own, count = self._precision[j - 1, j - 1], len(self._precision)
        others = np.delete(self.scores[:, 1:], j - 1, axis=1)
        suggested = -others @ np.delete(self._precision[j - 1], j - 1) / own
        distances = self._distances_with({j: self.columns[j].values(suggested, self._shifts[j])})
        variances = (TAIL_DF + distances) / (TAIL_DF + count - 1) / own
        scores = suggested  # Gauss-Newton steps lead from this prior mean to the posterior mode.
        for _ in range(_NEWTON_STEPS // 2):
            residuals, slopes, scales = self._linearised(j, scores)
            misses = residuals + slopes * (suggested - scores)
            widths = np.sqrt(scales**2 + variances * slopes**2)
            move = np.nan_to_num(-misses * slopes * variances / widths**2 + suggested - scores)
            scores = scores + move.clip(-WILD_WIDTH, WILD_WIDTH)
        rest = (
            log_joint_student(distances, count - 1, TAIL_DF)
            - self._half_log_determinant
            - log(own) / 2
        )
        rest += self._x_log_slopes - self._log_slopes[j]
        rest += (
            log_student(misses / widths, TAIL_DF) - np.log(widths) + self._target_log_jacobian({})
        )
        return rest, self.columns[j].values(scores, self._shifts[j])

    def _linearised(self, j: int, scores: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the residuals, their derivatives and their scales, with cell j at these scores."""
        column, shifts = self.columns[j], self._shifts[j]
        residuals, scales = self._residuals({j: column.values(scores, shifts)})
        nudged, _ = self._residuals({j: column.values(scores + _DIFFERENCE_STEP, shifts)})
        return residuals, (nudged - residuals) / _DIFFERENCE_STEP, scales

    def _residuals(self, changes: dict[int, Floats]) -> tuple[Floats, Floats]:
        """Return the residuals and their scales, with these cells changed."""
        cells = self._changed(changes)
        x = self._model.predictor.columns(cells, len(self.values))
        assessed = self._model.assess(ModelRows(x, self._observed(cells)))
        return assessed.deviations, np.maximum(
            self._scales, self._usual.least_miss(assessed.median_eta)
        )

    def _observed(self, cells: InputCells) -> Floats:
        return self._model.predictor.recipe.target.amounts(cells)

    def _target_log_jacobian(self, changes: dict[int, Floats]) -> Floats | float:
        """Return the log Jacobian from the target's cell to the scale of the line."""
        target = changes.get(0, self.values[:, 0])
        step = _DIFFERENCE_STEP / np.exp(self.columns[0].log_slopes(target))
        low, high = (
            self._model.response.link(self._observed(self._changed(changes | {0: target + by})))
            for by in (0, step)
        )
        if np.array_equal(low, target):  # The target is fitted as it stands.
            return 0.0
        slopes: Floats = np.log(np.abs(high - low) / step + TINY)
        return slopes

    def _changed(self, changes: dict[int, Floats]) -> InputCells:
        return {**self._cells, **{self.columns[j].key: values for j, values in changes.items()}}

    def _scores(self, j: int, values: Floats) -> Floats:
        return self.columns[j].scores(values, self._shifts[j])


def _numbers(cells: InputCells, column: UsualValues) -> Floats:
    values = cells[column.key]
    assert not isinstance(values, Categories)
    return values
