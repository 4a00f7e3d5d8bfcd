"""A model of how the size of the errors varies from row to row, and its robust estimation.

The log of a row's spread is linear in simple shapes of some columns, or of the fitted value. Its
coefficients solve sum(w(u) (u^2 - v) z) = 0, where u is a residual over its spread, w is a bisquare
window and v makes the sum vanish at normal errors. Outliers fall outside the window, and so have no
say.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, Ints, median, sampled_rows
from robfit.core.estimators.local import local_m_fit, starting_weights
from robfit.core.fit import Fit
from robfit.core.losses import Bisquare, normal_expectation, weighted_normal_variance
from robfit.core.problem import Problem
from robfit.core.scales import NORMAL_MAD, has_long_right_tail, mad, separated_tails
from robfit.data.categories import NO_LEVEL, Categories, Values
from robfit.data.columns import InputKind
from robfit.design.recipe import InputCells, level_codes
from robfit.messages import RobfitError, flag, quoted
from robfit.options.model import FITTED

_NINEFOLD = 1.25  # As a place runs from -1 to 1, its sum with this grows ninefold.
_MAX_LOG_SPREAD = 7.0  # This is about a thousandfold. Tied rows would otherwise get all the weight.

# The shapes that a log spread may take, in a row's place between the ends of a range (-1 to 1).
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "straight": np.positive,
    "rising": lambda place: np.log(_NINEFOLD + place),
    "falling": lambda place: np.log(_NINEFOLD - place),
    "bowed": np.square,
}

# The estimating equations.
_WINDOW = Bisquare(4.0)
_VARIANCE = weighted_normal_variance(_WINDOW)  # This is v.
# The rate at which the mean of w(u) (u^2 - v) falls as a log spread rises, at normal errors.
_EXPECTED_SLOPE = normal_expectation(
    _WINDOW, lambda u: _WINDOW.weight(u) * (u * u - _VARIANCE) * (u * u - 1)
)
_SCALE_EFFICIENCY = 0.6  # Their efficiency relative to a standard deviation.
_PRIOR_ROWS = 0.5  # A ridge pulls a rare level towards the common spread, as so many rows would.
_MIN_ONE_MINUS_H = 0.05  # A residual is inflated for its leverage only so far.

# Their solution. Steps are measured in the log of a spread.
_ROUNDS = 2  # The spread is estimated, and the line refitted with it, so many times.
_MAX_STEPS = 30
_LONGEST_STEP = 0.7  # This is about a doubling.
_TOLERANCE = 0.01

# The rows and levels that are used.
_SAMPLED_ROWS = 20_000
_SAMPLED_ROWS_PER_LEVEL = 100
_MAX_LEVELS = 200
_MIN_ROWS_PER_TERM = 10
_MIN_BALANCE = 0.15  # A far group is wide only if this share of it lies on each side of the line.

# The choice of a term.
_CLEAR_GAIN = 5.0  # A second shape must lower chi-squared by this much.
_MIN_REACH = 2.5  # A term's range may reach at least so many standard deviations from its median.
_MAX_UNLOGGED = 0.05  # A column is logged only if a smaller share of its values are not positive.
_ROUNDING = 1e-12  # A range that is this narrow, relative to its end, is only rounding error.


@dataclass(frozen=True, slots=True)
class SpreadByLevel:
    """A spread of its own for each level of a factor."""

    column: str
    levels: tuple[str, ...]
    kind: InputKind = "category"

    @property
    def width(self) -> int:
        return len(self.levels)

    def columns(self, values: Values) -> Floats:
        """Return the levels' dummies, with NaN for a level that the fit did not see."""
        assert isinstance(values, Categories)
        codes = level_codes(values, self.levels)[:, None]
        return np.where(codes == NO_LEVEL, np.nan, codes == np.arange(self.width))


@dataclass(frozen=True, slots=True)
class SpreadByAmount:
    """A spread that varies with a number.

    It is constant beyond `low` and `high`, so that a far row is not given an extrapolated spread.
    """

    column: str | None  # None for the fitted value.
    low: float
    high: float
    is_logged: bool  # Places between the ends are measured on a log scale.
    shapes: tuple[str, ...]
    kind: InputKind = "number"

    @property
    def width(self) -> int:
        return len(self.shapes)

    def columns(self, values: Values) -> Floats:
        assert not isinstance(values, Categories)
        amounts, ends = values.clip(self.low, self.high), np.array([self.low, self.high])
        if self.is_logged:
            amounts, ends = np.log(amounts), np.log(ends)
        places = 2 * (amounts - ends[0]) / (ends[1] - ends[0]) - 1
        return np.column_stack([SHAPES[shape](places) for shape in self.shapes])


SpreadTerm = SpreadByLevel | SpreadByAmount


@dataclass(frozen=True, slots=True, eq=False)
class Spread:
    """A log-linear model of the rows' scales."""

    terms: tuple[SpreadTerm, ...]
    coef: Floats  # A constant, and then one for each of the terms' columns.
    line: Floats  # The working coefficients of the robust line whose fitted values it follows.
    df: float  # The degrees of freedom with which a typical row's spread is estimated.

    @property
    def names(self) -> list[str]:
        return [FITTED if term.column is None else term.column for term in self.terms]

    def of_rows(self, values: Sequence[Values]) -> Floats:
        """Return each row's spread over the median row's, from the values of each term."""
        logs = spread_columns(self.terms, values) @ self.coef
        spreads: Floats = np.exp(logs.clip(-_MAX_LOG_SPREAD, _MAX_LOG_SPREAD))
        return spreads


CONSTANT_SPREAD = Spread((), np.zeros(1), np.empty(0), math.inf)


def spread_columns(terms: Sequence[SpreadTerm], values: Sequence[Values]) -> Floats:
    """Return the model matrix z of the log spread: a constant, and each term's columns."""
    columns = [term.columns(own) for term, own in zip(terms, values, strict=True)]
    return np.column_stack([np.ones(len(columns[0])), *columns])


class SpreadInput(NamedTuple):
    """A column that the spread may vary with."""

    values: Values
    kind: InputKind


SpreadInputs = Mapping[str | None, SpreadInput | None]  # None stands for the fitted value.


class SpreadFit(NamedTuple):
    """A model of the spread, with the problem that it weights and the fit to that problem."""

    spread: Spread
    fit: Fit
    problem: Problem


def spread_inputs(
    keys: Mapping[str | None, str | None], cells: InputCells, kinds: Mapping[str, InputKind]
) -> SpreadInputs:
    """Look up, by their keys, the columns that the spread is to vary with."""
    return {
        name: None if key is None else SpreadInput(cells[key], kinds[key])
        for name, key in keys.items()
    }


def estimate_spread(problem: Problem, inputs: SpreadInputs) -> tuple[Spread, Floats]:
    """Return the model of the spread, and each row's spread under it."""
    _check_inputs(problem, inputs)
    rows = _sampled(problem, inputs)
    sample = problem if len(rows) == problem.n else problem.subset(rows)
    on_sample = {
        name: None if one is None else SpreadInput(one.values[rows], one.kind)
        for name, one in inputs.items()
    }
    fit = local_m_fit(sample, starting_weights(sample))
    learned = None if fit is None else learn_spread(sample, fit, on_sample)
    if learned is None:
        raise RobfitError(
            f"{flag('spread')} has nothing to measure: too many rows lie exactly on the line, or "
            "what it names hardly varies. Drop it, or name another column."
        )
    spread = learned.spread
    if problem.absorbed is not None:
        spread = replace(spread, line=problem.absorbed.through_singletons(spread.line, problem.y))
    return spread, spread.of_rows(_values(inputs, problem.fitted(spread.line)))


def _check_inputs(problem: Problem, inputs: SpreadInputs) -> None:
    least = problem.p + _MIN_ROWS_PER_TERM * len(inputs)
    if problem.n < least:
        raise RobfitError(
            f"{flag('spread')} needs at least {least:,} rows here, and there are {problem.n:,}. "
            "Add rows, or drop it."
        )
    for name, factor in _factors(inputs).items():
        if len(factor.drop_unused_levels().levels) > _MAX_LEVELS:
            raise RobfitError(
                f"{quoted(name)} has too many levels for {flag('spread')}; the limit is "
                f"{_MAX_LEVELS}. Merge some, or use {flag('spread', 'fitted')}."
            )


def _sampled(problem: Problem, inputs: SpreadInputs) -> Ints:
    """Return a random sample of the rows that has some of every level."""
    if problem.absorbed is not None:
        return np.flatnonzero(~problem.is_singleton)
    rows = sampled_rows(problem.n, _SAMPLED_ROWS)
    if len(rows) == problem.n:
        return rows
    levels = [level.rows for level in problem.factor_levels]
    for factor in _factors(inputs).values():
        levels += factor.rows_by_level().values()
    of_levels = [level[sampled_rows(len(level), _SAMPLED_ROWS_PER_LEVEL)] for level in levels]
    return np.unique(np.concatenate([rows, *of_levels]))


def _factors(inputs: SpreadInputs) -> dict[str | None, Categories]:
    given = {name: one.values for name, one in inputs.items() if one is not None}
    return {name: values for name, values in given.items() if isinstance(values, Categories)}


def learn_spread(problem: Problem, start: Fit, inputs: SpreadInputs) -> SpreadFit | None:
    """Estimate the spread and refit the line with it, in turn.

    Return None if an input hardly varies, or the fit is exact.
    """
    fit: Fit | None = start
    weighted, log_spreads = problem, np.full(problem.n, np.log(start.scale))
    for factor in _factors(inputs).values():
        log_spreads += _log_spreads_by_level(start.residuals / np.exp(log_spreads), factor)
    for _ in range(_ROUNDS):
        assert fit is not None
        line = fit.coef
        values = _values(inputs, problem.fitted(line))
        errors = problem.residuals(line) / np.sqrt(_one_minus_h(weighted, fit))
        is_one_sided = _one_sided_groups(values, errors)
        errors[is_one_sided] = np.inf
        terms = _chosen_terms(inputs, values, errors, log_spreads, is_one_sided)
        if terms is None:
            return None
        columns = spread_columns(terms, values)
        coef = _solve(columns, errors, log_spreads)
        log_spreads = columns @ coef
        coef[0] -= median(log_spreads)
        # Each coefficient gets an equal share of the effective rows. The constant counts too, which
        # allows for the choice of shapes.
        spread = Spread(terms, coef, line, _SCALE_EFFICIENCY * problem.n / len(coef))
        weighted = problem.with_error_scales(spread.of_rows(values))
        fit = local_m_fit(weighted, _WINDOW.weight(errors / np.exp(log_spreads)))
        if fit is None:
            return None
    assert fit is not None
    return SpreadFit(spread, fit, weighted)


def _log_spreads_by_level(u: Floats, factor: Categories) -> Floats:
    """Return each row's starting log spread: that of its level's MAD, but at least 0.

    From a common start, all the rows of a wide level would look like outliers.
    """
    log_spreads = np.zeros(len(u))
    for rows in factor.rows_by_level().values():
        if len(rows) >= _MIN_ROWS_PER_TERM:
            log_spreads[rows] = np.log(max(mad(u[rows]), 1.0))
    return log_spreads


def _values(inputs: SpreadInputs, fitted: Floats) -> list[Values]:
    return [fitted if one is None else one.values for one in inputs.values()]


def _one_minus_h(problem: Problem, fit: Fit) -> Floats:
    """Return 1 - h, which is a residual's variance over that of its error."""
    one_minus_h: Floats = np.maximum(
        1 - problem.compact.weighted_projection(fit.weights).leverages(), _MIN_ONE_MINUS_H
    )
    return one_minus_h


def _one_sided_groups(values: Sequence[Values], errors: Floats) -> Bools:
    """Mark the groups that are far out in an input, and nearly all on one side of the line.

    Such a group is a cluster of outliers, and no evidence of a wide spread.
    """
    is_one_sided = np.zeros(len(errors), bool)
    for own in values:
        for group in () if isinstance(own, Categories) else separated_tails(own):
            above = np.count_nonzero(errors[group] > 0)
            if min(above, group.sum() - above) < _MIN_BALANCE * group.sum():
                is_one_sided |= group
    return is_one_sided


def _chosen_terms(
    inputs: SpreadInputs,
    values: Sequence[Values],
    errors: Floats,
    log_spreads: Floats,
    is_one_sided: Bools,
) -> tuple[SpreadTerm, ...] | None:
    """Return a term for each input with its best shapes, or None if one does not vary."""
    terms: list[SpreadTerm] = []
    for (name, one), own in zip(inputs.items(), values, strict=True):
        if isinstance(own, Categories):
            assert name is not None
            terms.append(SpreadByLevel(name, own.drop_unused_levels().levels))
            continue
        straight = _term_over_the_bulk(
            name, own[~is_one_sided], "number" if one is None else one.kind
        )
        if straight is None:
            return None
        terms.append(straight)
    # The shapes are compared at a first solution, with every term straight.
    columns = spread_columns(terms, values)
    log_spreads = columns @ _solve(columns, errors, log_spreads)
    working = log_spreads + _working_residuals(errors, log_spreads)
    for place, term in enumerate(terms):
        if isinstance(term, SpreadByAmount):
            others = [other for other in range(len(terms)) if other != place]
            beside = np.column_stack(
                [np.ones(len(errors)), *(terms[j].columns(values[j]) for j in others)]
            )
            terms[place] = _best_shapes(term, values[place], beside, working)
    return tuple(terms)


def _term_over_the_bulk(name: str | None, values: Floats, kind: InputKind) -> SpreadByAmount | None:
    """Return a straight term over the range of the bulk, or None if the values do not vary."""
    is_logged = has_long_right_tail(values) and bool(np.mean(values <= 0) < _MAX_UNLOGGED)
    amounts = np.log(values[values > 0]) if is_logged else values
    least, lower, middle, upper, most = np.quantile(amounts, [0, 0.25, 0.5, 0.75, 1])
    # As far as a normal sample of this size would reach, and further on a side that is longer.
    reach = max(-ndtri(1 / len(values)), _MIN_REACH) / NORMAL_MAD
    half_range = (upper - lower) / 2
    low = max(least, middle - reach * max(middle - lower, half_range))
    high = min(most, middle + reach * max(upper - middle, half_range))
    if not low < high:  # Most values are tied.
        low, high = least, most
    if is_logged:
        low, high = np.exp(low), np.exp(high)
    if not high - low > _ROUNDING * abs(high):
        return None
    return SpreadByAmount(name, float(low), float(high), is_logged, ("straight",), kind)


def _best_shapes(
    term: SpreadByAmount, values: Values, beside: Floats, working: Floats
) -> SpreadByAmount:
    """Choose the one or two shapes that best follow `working`, a noisy log spread of each row."""
    every = dict(zip(SHAPES, replace(term, shapes=tuple(SHAPES)).columns(values).T, strict=True))

    def misfit(shapes: tuple[str, ...]) -> float:
        columns = np.column_stack([beside, *(every[shape] for shape in shapes)])
        left = working - columns @ np.linalg.solve(_ridged(columns), working @ columns)
        return float(left @ left) * 2 * _SCALE_EFFICIENCY + _CLEAR_GAIN * len(shapes)

    best = min(((shape,) for shape in SHAPES), key=misfit)
    pairs = [(*best, shape) for shape in SHAPES if shape not in best]
    return replace(term, shapes=min([best, *pairs], key=misfit))


def _ridged(columns: Floats) -> Floats:
    """Return the Gram matrix with a small ridge on all but the constant."""
    prior = np.full(columns.shape[1], _PRIOR_ROWS)
    prior[0] = 0
    ridged: Floats = linalg.gram(columns) + np.diag(prior)
    return ridged


def _working_residuals(errors: Floats, log_spreads: Floats) -> Floats:
    """Return each row's working residual for its log spread. They average zero at normal errors."""
    u = errors / np.exp(log_spreads)
    working_residuals: Floats = (
        _WINDOW.weight(u) * (np.minimum(u * u, _WINDOW.c**2) - _VARIANCE) / _EXPECTED_SLOPE
    )
    return working_residuals


def _solve(columns: Floats, errors: Floats, log_spreads: Floats) -> Floats:
    """Solve the estimating equations by Fisher scoring, starting from these log spreads."""
    inverse = np.linalg.inv(_ridged(columns))
    coef: Floats = inverse @ (log_spreads @ columns)
    for _ in range(_MAX_STEPS):
        log_spreads = columns @ coef
        step = inverse @ ((log_spreads + _working_residuals(errors, log_spreads)) @ columns) - coef
        longest = float(np.abs(columns @ step).max())
        if longest < _TOLERANCE:
            break
        coef = coef + step * min(1.0, _LONGEST_STEP / longest)
    return coef
