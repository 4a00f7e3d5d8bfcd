"""Score the numeric cells of a table, and blame the wrong one in each row.

A cell's score is the log of a likelihood ratio: its value's density if the cell is wrong, over its
density if the cell is sound, given the rest of its row.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, get_args

import numpy as np

from robfit.cells.errors import log_chance_of_format, ways_to_be_wrong
from robfit.cells.slips import FACTORS, PLACEHOLDER
from robfit.cells.usual_values import UsualValues
from robfit.core.arrays import Floats, Ints
from robfit.messages import show_progress
from robfit.scanning.learning import Learner
from robfit.scanning.reading import TypedRows
from robfit.scanning.regression import Predicted, Regression, Scale, ScaleName
from robfit.scanning.tails import BREAKS

SLIPS = (None, *FACTORS, PLACEHOLDER)  # In the order of `ways_to_be_wrong`.
_IDENTITY_GAIN = 0.3  # In log likelihood per row, over the regression on the columns' own scales.
_RULE_BONUS = 1.3  # A rule may fit a little worse, since it explains a cell so much better.
_MIN_RULE_DF = 4  # A fee that varies looks like heavy tails, but it does not reach far.
_MAX_SCORE = 1000.0  # It stands in for infinity.
_SURE_OF_THE_SLIP = 0.6  # Its chance among the ways to be wrong.


class CellScores(NamedTuple):
    """The evidence against some cells of one column."""

    scores: Floats  # Minus infinity for a cell that cannot be judged.
    log_densities: Floats  # Of their values, if they are sound.
    slip_evidence: Floats  # The part of the score that a slip adds to that of a wild value.
    slips: Ints  # Indices into SLIPS.
    expected: Floats
    regressions: Ints  # Which of the column's regressions applied.

    @classmethod
    def blank(cls, n: int) -> "CellScores":
        return cls(
            scores=np.full(n, -np.inf),
            log_densities=np.zeros(n),
            slip_evidence=np.zeros(n),
            slips=np.zeros(n, int),
            expected=np.full(n, np.nan),
            regressions=np.zeros(n, int),
        )

    def fill(self, places: Ints | slice, found: "CellScores") -> None:
        for own, values in zip(self, found, strict=True):
            own[places] = values


@dataclass(frozen=True, eq=False)
class NumberModel:
    """What is usual in each numeric column, and how it follows from the other columns."""

    usual: Mapping[str, UsualValues]
    # A column's regression on its own scale and then, if it has one, its sum or product.
    regressions: Mapping[str, tuple[Regression, ...]]
    distrusted: frozenset[str] = frozenset()  # Columns that have drifted, and so predict no other.

    @classmethod
    def learn(
        cls,
        usual: Mapping[str, UsualValues],
        rows: TypedRows,
        factors: Sequence[str],
        judged: TypedRows,
    ) -> "NumberModel":
        """Fit to `rows`, in which some cells may be hidden. `judged` has those cells too."""
        learners = [Learner(Scale(one, usual), usual, rows, factors) for one in get_args(ScaleName)]
        regressions = {}
        for done, name in enumerate(usual):
            show_progress("Learning", done, len(usual))
            regressions[name] = _regressions(name, judged.numbers(name), learners)
        return cls(usual, regressions)

    @cached_property
    def scales(self) -> dict[ScaleName, Scale]:
        return {name: Scale(name, self.usual) for name in get_args(ScaleName)}

    def numeric_sources(self, name: str) -> list[str]:
        """Return the numeric columns that judge a column in a complete row."""
        return [source for source in self.regressions[name][-1].sources if source in self.usual]

    def trusted(self, rows: TypedRows) -> TypedRows:
        return rows.lacking(*self.distrusted)

    def surprises(self, name: str, rows: TypedRows) -> Floats:
        """Return a column's absolute standardized residuals, which are quicker than its scores."""
        values, sizes = rows.numbers(name), np.zeros(rows.n)
        for _, places, predicted in self._predictions(name, rows, with_leverage=False):
            sizes[places] = np.abs(predicted.standardized(values[places])[0])
        if self.usual[name].spikes and not self.regressions[name][-1].is_exact:
            sizes[self.usual[name].is_spike(values)] = 0
        return np.nan_to_num(sizes, copy=False)

    def scores(self, name: str, rows: TypedRows) -> CellScores:
        found = CellScores.blank(rows.n)
        for number, places, predicted in self._predictions(name, rows, with_leverage=True):
            found.fill(
                places, _weigh(self.usual[name], rows.numbers(name)[places], predicted, number)
            )
        return found

    def log_densities(self, name: str, rows: TypedRows) -> Floats:
        """Return the log densities of a column's values if they are sound."""
        densities = np.zeros(rows.n)
        for _, places, predicted in self._predictions(name, rows, with_leverage=True):
            densities[places] = _if_sound(self.usual[name], rows.numbers(name)[places], predicted)
        return densities

    def predict(self, fit: Regression, rows: TypedRows, *, with_leverage: bool = True) -> Predicted:
        return fit.predict(
            self.scales[fit.scale_name], self.trusted(rows), with_leverage=with_leverage
        )

    def likeliest(self, name: str, rows: TypedRows) -> Floats:
        """Return the value that the rest of each row suggests for a column."""
        values = np.full(rows.n, np.nan)
        for _, places, predicted in self._predictions(name, rows, with_leverage=False):
            values[places] = predicted.likeliest
        return values

    def breaking(self, name: str, rows: TypedRows) -> Ints:
        """Return the rows that break a column's sum or product."""
        fit = self.regressions[name][-1]
        residuals, _ = self.predict(fit, rows, with_leverage=False).standardized(rows.numbers(name))
        return np.flatnonzero(np.abs(residuals) > BREAKS)

    def _predictions(
        self, name: str, rows: TypedRows, *, with_leverage: bool
    ) -> list[tuple[int, Ints | slice, Predicted]]:
        """Predict by the sum or product where a row has all its terms, and elsewhere without it."""
        plain, *identities = self.regressions[name]
        if not identities:
            return [(0, slice(None), self.predict(plain, rows, with_leverage=with_leverage))]
        (identity,) = identities
        predicted = self.predict(identity, rows, with_leverage=with_leverage)
        applies = ~np.isnan(predicted.means)
        if identity.scale_name == "log" and not identity.is_exact:
            applies &= rows.numbers(name) > 0
        others = np.flatnonzero(~applies)
        return [
            (1, np.flatnonzero(applies), predicted.take(applies)),
            (0, others, self.predict(plain, rows.take(others), with_leverage=with_leverage)),
        ]


def _regressions(name: str, values: Floats, learners: Sequence[Learner]) -> tuple[Regression, ...]:
    """Fit a column on its own scale, and add its best sum or product if that pays."""
    own, *others = learners
    found = own.regression(name, values)
    if found is None:  # It has too few values besides its spikes.
        return (
            Regression(name, "own", (), 0, np.zeros(1), np.ones((1, 1)), 1.0, 1.0, stray_share=0.5),
        )
    plain, plain_densities = found
    best_gain, regressions = _IDENTITY_GAIN, [plain]
    for learner in others:
        if (found := learner.regression(name, values)) is not None:
            identity, densities = found
            is_rule = identity.is_exact or identity.is_nearly_a_rule(learner.scale)
            gain = _mean(densities - plain_densities) + _RULE_BONUS * is_rule
            if is_rule:
                identity = replace(identity, df=max(identity.df, _MIN_RULE_DF))
            if gain > best_gain:
                best_gain, regressions = gain, [plain, identity]
    return tuple(regressions)


def _mean(values: Floats) -> float:
    """Return the mean of the values that are known, or minus infinity if none is."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else -np.inf


def _if_sound(usual: UsualValues, seen: Floats, predicted: Predicted) -> Floats:
    share = predicted.regression.stray_share
    mixed: Floats = np.logaddexp(
        np.log1p(-share) + predicted.log_density(seen), np.log(share * usual.own_density(seen))
    )
    return log_chance_of_format(usual, seen) + mixed


def _weigh(usual: UsualValues, seen: Floats, predicted: Predicted, number: int) -> CellScores:
    """Weigh the ways in which these values may be wrong against their being sound."""
    regression, sound = predicted.regression, _if_sound(usual, seen, predicted)
    ways = list(ways_to_be_wrong(usual, seen, predicted.log_density, predicted.likeliest))
    weights = np.array([way.weights for way in ways])
    weights[np.isnan(weights)] = -np.inf
    wrong = np.logaddexp.reduce(weights)
    if not regression.is_exact:
        wrong[usual.is_spike(seen)] = -np.inf
    is_sure = weights.max(axis=0) - wrong > np.log(_SURE_OF_THE_SLIP)
    slips = np.where(is_sure, weights.argmax(axis=0), 0)
    return CellScores(
        scores=np.nan_to_num(wrong - sound, nan=-np.inf, neginf=-np.inf, posinf=_MAX_SCORE),
        log_densities=sound,
        slip_evidence=np.nan_to_num(wrong - weights[0], posinf=_MAX_SCORE),
        slips=slips,
        expected=np.array([way.expected for way in ways])[slips, np.arange(len(seen))],
        regressions=np.full(len(seen), number),
    )
