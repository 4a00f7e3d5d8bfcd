"""Decide which cell of an odd row is the wrong one.

One wrong cell also makes the cells that it predicts look wrong. The culprit is the one that still
looks wrong when each of the others is hidden in turn.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robfit.cells.slips import SWAPPED
from robfit.cells.suspect import LIKELY_CANDIDATE, Suspect, likely_value
from robfit.core.arrays import Bools, Floats, Ints
from robfit.data.categories import missing_rows
from robfit.messages import listing
from robfit.scanning.numbers import SLIPS, CellScores, NumberModel
from robfit.scanning.reading import TypedRows

# The constants were tuned with benchmarks/scan.py.
_SURPRISING = 2.5  # Only a row with such a standardized residual is scored...
_MIN_SCORED_ROWS = 100  # ...besides the worst of the others, to make up this number.
_ODD = 2.0  # A row has a wrong cell to blame if some score passes this...
_CANDIDATE = 0.3  # ...and it may be any cell with this share of the best score.
_ROUNDS = 3  # At most so many cells of a row are blamed.
_SLIP_WEIGHT = 1.0
_RUNNER_UP = 4.0  # The score of a candidate that was as likely as the blamed cell.
_MAX_SWAPPED_ROWS = 200


class Blamed(NamedTuple):
    """A suspect cell, with the evidence against it."""

    suspect: Suspect
    score: float
    sources: tuple[str, ...]  # The columns that gave its likely value.
    breaks_a_rule: bool
    candidates: tuple[str, ...]  # The cells that may be the wrong one, if it may not be this.

    def clause(self) -> str:
        """Word the finding without its row."""
        clause = self.suspect.clause(self.sources, is_exact=self.breaks_a_rule)
        others = [name for name in self.candidates if name != self.suspect.column]
        return (
            f"{clause}. Or {listing(others, last='or')} may be the wrong one" if others else clause
        )


@dataclass(frozen=True, slots=True, eq=False)
class RowScores:
    """The scores of the cells in a table's oddest rows. The matrices are (rows, numeric columns)."""

    model: NumberModel
    places: Ints  # Of these rows, in the table.
    rows: TypedRows
    scores: Floats
    is_blamed: Bools
    # For a candidate that lost, the column that was blamed in its place, and otherwise -1.
    lost_to: Ints

    @classmethod
    def of(cls, model: NumberModel, table: TypedRows) -> "RowScores":
        names = list(model.usual)
        surprises = np.zeros(table.n)
        for name in names:
            np.maximum(surprises, model.surprises(name, table), out=surprises)
        places = np.flatnonzero(surprises > _SURPRISING)
        if len(places) < _MIN_SCORED_ROWS:
            places = np.sort(np.argsort(-surprises, kind="stable")[:_MIN_SCORED_ROWS])
        rows, shape = table.take(places), (len(places), len(names))
        found = cls(model, places, rows, np.zeros(shape), np.zeros(shape, bool), np.full(shape, -1))
        if names:
            found._blame()
        return found

    def _blame(self) -> None:
        """Blame a cell in each odd row, hide it, and score the row's other cells again."""
        active = np.arange(self.rows.n)
        passed_over = np.full(self.scores.shape, -np.inf)
        for round_number in range(_ROUNDS + 1):
            rows = self._visible(active)
            scored = [self.model.scores(name, rows) for name in self.model.usual]
            scores = np.column_stack([one.scores for one in scored])
            self.scores[active] = np.where(self.is_blamed[active], self.scores[active], scores)
            odd = np.flatnonzero(scores.max(axis=1) > _ODD)
            if round_number == _ROUNDS or not len(odd):
                break
            active = active[odd]
            slip_evidence = np.column_stack([one.slip_evidence[odd] for one in scored])
            log_chances = _log_chances(self.model, rows.take(odd), scores[odd], slip_evidence)
            blamed, each = log_chances.argmax(axis=1), np.arange(len(odd))
            self.scores[active, blamed] += log_chances[each, blamed]
            self.is_blamed[active, blamed] = True
            log_odds = log_chances - log_chances[each, blamed, None]
            as_runners_up = np.minimum(scores[odd] + log_chances, _RUNNER_UP + log_odds)
            passed_over[active] = np.maximum(passed_over[active], as_runners_up)
            is_likely = log_chances > np.log(LIKELY_CANDIDATE)
            self.lost_to[active] = np.where(is_likely, blamed[:, None], self.lost_to[active])
        self.lost_to[self.is_blamed] = -1
        np.maximum(self.scores, passed_over, out=self.scores, where=~self.is_blamed)

    def _visible(self, rows: Ints, but: int = -1) -> TypedRows:
        """Return these rows without their blamed cells, except those of column `but`."""
        hidden = {
            name: self.is_blamed[rows, j] for j, name in enumerate(self.model.usual) if j != but
        }
        return self.rows.take(rows).without(hidden)

    def explain(self, j: int, rows: Ints) -> list[Blamed]:
        """Describe the cells of column j in some of these rows."""
        model, names = self.model, list(self.model.usual)
        name, usual = names[j], model.usual[names[j]]
        visible = self._visible(rows, but=j)
        lost = self.lost_to[rows, j] >= 0
        # A candidate that lost is described as if it had won.
        scored = CellScores(
            *map(
                np.where,
                [lost] * 5,
                model.scores(name, self.rows.take(rows)),
                model.scores(name, visible),
            )
        )
        sources = [one.sources for one in model.regressions[name]]
        described = []
        for position, row in enumerate(rows.tolist()):
            slip, number = SLIPS[scored.slips[position]], scored.by_identity[position]
            expected = likely_value(usual, float(scored.expected[position]), slip)
            value = float(self.rows.numbers(name)[row])
            suspect = Suspect(int(self.places[row]), name, value, expected, slip, None)
            if position < _MAX_SWAPPED_ROWS and (partner := self._swapped_with(row, j)):
                other = float(self.rows.numbers(partner)[row])
                suspect = suspect._replace(expected=other, slip=SWAPPED, partner=partner)
            winner = j if self.is_blamed[row, j] else self.lost_to[row, j]
            rivals = (
                [names[k] for k in np.flatnonzero(self.lost_to[row] == winner)]
                if winner >= 0
                else []
            )
            seen_in = self.rows if lost[position] else visible
            at = row if lost[position] else position
            known = [one for one in sources[number] if _is_known(seen_in, one, at)]
            described.append(
                Blamed(
                    suspect,
                    float(self.scores[row, j]),
                    tuple(known),
                    model.regressions[name][number].is_exact and len(known) == len(sources[number]),
                    (names[winner], *rivals) if rivals and suspect.partner is None else (),
                )
            )
        return described

    def _swapped_with(self, row: int, j: int) -> str | None:
        """Return the row's other blamed column, if exchanging the two values cures both."""
        blamed = np.flatnonzero(self.is_blamed[row])
        if len(blamed) != 2 or j not in blamed:
            return None
        names, one_row = list(self.model.usual), self.rows.take(np.array([row]))
        first, second = (names[k] for k in blamed)
        exchanged = {first: one_row.numbers(second), second: one_row.numbers(first)}
        swapped = TypedRows(1, {**one_row.values, **exchanged})
        if max(self.model.scores(name, swapped).scores[0] for name in exchanged) > _ODD:
            return None
        return second if names[j] == first else first


def _is_known(rows: TypedRows, name: str, row: int) -> bool:
    return name in rows.values and not missing_rows(rows.values[name][row : row + 1])[0]


def _log_chances(
    model: NumberModel, rows: TypedRows, scores: Floats, slip_evidence: Floats
) -> Floats:
    """Return the log chance that each cell is its row's wrong one."""
    names = list(model.usual)
    is_candidate = scores > _CANDIDATE * scores.max(axis=1, keepdims=True)
    evidence = scores.copy()
    for j, name in enumerate(names):
        for source in dict.fromkeys(term.column for term in model.terms_of(name)):
            if source not in model.usual:
                continue
            both = np.flatnonzero(is_candidate[:, j] & is_candidate[:, names.index(source)])
            if len(both):
                alone = model.scores(
                    name, rows.take(both).without({source: np.ones(len(both), bool)})
                )
                extra = _SLIP_WEIGHT * np.maximum(slip_evidence[both, j] - alone.slip_evidence, 0)
                evidence[both, j] = np.minimum(
                    evidence[both, j], np.maximum(alone.scores, -8) + extra
                )
    evidence[~is_candidate] = -np.inf
    log_chances: Floats = evidence - np.logaddexp.reduce(evidence, axis=1, keepdims=True)
    return log_chances
