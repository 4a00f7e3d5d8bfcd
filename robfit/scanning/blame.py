"""Decide which cell of an odd row is the wrong one.

One wrong cell also makes the cells that it predicts look wrong. The culprit is the one that still
looks wrong when each of the others is hidden in turn.

A cell's score is log(q / p), where p is its value's density if it is sound, given the rest of its
row, and q its density if it is wrong. A slip is an error by a known factor, such as 10 or -1.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robfit.cells.errors import SWAP_WEIGHT, may_be_swapped
from robfit.cells.slips import SWAPPED
from robfit.cells.suspect import LIKELY_CANDIDATE, Suspect, likely_value
from robfit.core.arrays import Floats, Ints
from robfit.data.categories import missing_rows
from robfit.messages import listing
from robfit.scanning.numbers import SLIPS, CellScores, NumberModel
from robfit.scanning.reading import TypedRows

NO_COLUMN = -1

# The constants were tuned with benchmarks/scan.py.
_SURPRISING = 2.5  # Only a row with such a standardized residual is scored...
_MIN_SCORED_ROWS = 100  # ...besides the worst of the others, to make up this number.
_ODD = 2.0  # A row has a wrong cell to blame if some score passes this...
_CANDIDATE = 0.3  # ...and it may be any cell with this share of the best score, or a score over...
_ALWAYS_A_CANDIDATE = 1.0  # ...this.
_ROUNDS = 3  # At most so many cells of a row are blamed.
_EVEN_ODDS = 5.0  # The score of a cell that is as likely to be wrong as not.
_RUNNER_UP = 4.0  # The most that a candidate scores if another cell got the blame.
_CLEARED = -8.0  # No score counts as lower, when candidates are compared.
_SURE_OF_THE_SWAP = 0.5  # Two cells are said to be swapped if the log odds of that pass this.


class Blamed(NamedTuple):
    """A suspect cell, with the evidence against it."""

    suspect: Suspect
    score: float
    sources: tuple[str, ...]  # The columns that gave its likely value.
    is_exact: bool  # Whether the likely value is, since a rule or a swap gives it.
    other_candidates: tuple[str, ...]  # The cells that may be the wrong one in its place.

    def clause(self) -> str:
        """Word the finding without its row."""
        clause = self.suspect.clause(self.sources, is_exact=self.is_exact)
        if not self.other_candidates:
            return clause
        return f"{clause}. The fault may instead be in {listing(self.other_candidates, last='or')}"


class RowScores:
    """The scores of the cells in a table's oddest rows. Matrices are (rows, numeric columns)."""

    def __init__(self, model: NumberModel, table: TypedRows) -> None:
        self._model, self._names = model, list(model.usual)
        self.places = _oddest_rows(model, table)
        self.rows = table.take(self.places)
        shape = len(self.places), len(self._names)
        self.scores: Floats = np.zeros(shape)
        self._is_blamed = np.zeros(shape, bool)
        self._is_odd_alone = np.zeros(shape, bool)  # Even with the other candidates hidden.
        self._lost_to = np.full(shape, NO_COLUMN)  # The column blamed in place of a candidate.
        self._partners = np.full(shape, NO_COLUMN)  # The column that a cell was swapped with.
        if self._names:
            self._blame()
            self._find_swaps()

    def _blame(self) -> None:
        """Blame a cell in each odd row, hide it, and score the row's other cells again."""
        active = np.arange(self.rows.n)  # The rows that may still have a wrong cell.
        as_runners_up = np.full(self.scores.shape, -np.inf)
        for round_number in range(_ROUNDS + 1):
            rows = self._visible(active)
            scored = [self._model.scores(name, rows) for name in self._names]
            scores = np.column_stack([one.scores for one in scored])
            self.scores[active] = np.where(self._is_blamed[active], self.scores[active], scores)
            odd = np.flatnonzero(scores.max(axis=1) > _ODD)
            if round_number == _ROUNDS or not len(odd):
                break
            active = active[odd]
            slip_evidence = np.column_stack([one.slip_evidence[odd] for one in scored])
            evidence = self._evidence(rows.take(odd), scores[odd], slip_evidence)
            passed_over = self._blame_one_cell(active, scores[odd], evidence)
            as_runners_up[active] = np.maximum(as_runners_up[active], passed_over)
        self._lost_to[self._is_blamed] = NO_COLUMN
        np.maximum(self.scores, as_runners_up, out=self.scores, where=~self._is_blamed)

    def _blame_one_cell(self, active: Ints, scores: Floats, evidence: Floats) -> Floats:
        """Blame each active row's likeliest cell, and return the others' scores as runners-up."""
        log_chances = evidence - np.logaddexp.reduce(evidence, axis=1, keepdims=True)
        blamed = log_chances.argmax(axis=1)
        log_chance = log_chances.max(axis=1)
        # Its own regression may be loose, so it also answers for the cells that it made look odd.
        with_evidence = self.scores[active, blamed] + np.maximum(evidence.max(axis=1), 0)
        self.scores[active, blamed] = np.minimum(with_evidence, scores.max(axis=1)) + log_chance
        self._is_blamed[active, blamed] = True
        self._is_odd_alone[active, blamed] = evidence.max(axis=1) > _ODD
        is_likely = log_chances > np.log(LIKELY_CANDIDATE)
        self._lost_to[active] = np.where(is_likely, blamed[:, None], self._lost_to[active])
        log_odds = log_chances - log_chance[:, None]
        runners_up: Floats = np.minimum(scores + log_chances, _RUNNER_UP + log_odds)
        return runners_up

    def _evidence(self, rows: TypedRows, scores: Floats, slip_evidence: Floats) -> Floats:
        """Return numbers whose softmax is the chance that each cell is its row's wrong one.

        A candidate's evidence is the least, over the other candidates k, of its score with k hidden
        plus whatever more a slip explains with k in view. The second part favours a cell whose
        correction would make k fit too.
        """
        share_of_the_best = _CANDIDATE * scores.max(axis=1, keepdims=True)
        is_candidate = scores > np.minimum(share_of_the_best, _ALWAYS_A_CANDIDATE)
        evidence = np.where(is_candidate, scores, -np.inf)
        for j, name in enumerate(self._names):
            for source in self._model.numeric_sources(name):
                both = np.flatnonzero(
                    is_candidate[:, j] & is_candidate[:, self._names.index(source)]
                )
                if len(both):
                    alone = self._model.scores(name, rows.take(both).lacking(source))
                    mending = np.maximum(slip_evidence[both, j] - alone.slip_evidence, 0)
                    without = np.maximum(alone.scores, _CLEARED) + mending
                    evidence[both, j] = np.minimum(evidence[both, j], without)
        return evidence

    def _find_swaps(self) -> None:
        """Try each row's worst cell in the place of each other, and score the best partner."""
        worst, worst_scores = self.scores.argmax(axis=1), self.scores.max(axis=1)
        best_odds = np.full(self.rows.n, -np.inf)
        partners = np.full(self.rows.n, NO_COLUMN)
        for j in np.unique(worst[worst_scores > _ODD]).tolist():
            own = np.flatnonzero((worst == j) & (worst_scores > _ODD))
            odd_rows = self.rows.take(own)
            scored = self._model.scores(self._names[j], odd_rows)
            if_wrong = scored.scores + scored.log_densities
            for k in range(len(self._names)):
                if may_be_swapped(j, k, len(self._names)):
                    odds = self._log_odds_of_swap(j, k, odd_rows, if_wrong)
                    is_better = odds > best_odds[own]
                    best_odds[own[is_better]], partners[own[is_better]] = odds[is_better], k
        rows = np.flatnonzero(partners != NO_COLUMN)
        firsts, seconds, odds = worst[rows], partners[rows], best_odds[rows]
        self.scores[rows, firsts] += np.logaddexp(odds, 0)
        as_partner = np.minimum(self.scores[rows, firsts], _EVEN_ODDS + odds)
        self.scores[rows, seconds] = np.maximum(self.scores[rows, seconds], as_partner)
        sure = odds > _SURE_OF_THE_SWAP
        self._partners[rows[sure], firsts[sure]] = seconds[sure]
        self._partners[rows[sure], seconds[sure]] = firsts[sure]

    def _log_odds_of_swap(self, j: int, k: int, rows: TypedRows, if_wrong: Floats) -> Floats:
        """Weigh a swap of columns j and k against j's density if it is wrong in any other way."""
        model, first, second = self._model, self._names[j], self._names[k]
        odds, values, others = np.full(rows.n, -np.inf), rows.numbers(first), rows.numbers(second)
        could_be = model.usual[first].is_near(others) & model.usual[second].is_near(values)
        # A zero beside a large value is how columns of rare events look anyway.
        places = np.flatnonzero(could_be & (values != others) & (values != 0) & (others != 0))
        if len(places):
            rows = rows.take(places)
            exchanged = {first: others[places], second: values[places]}
            swapped = TypedRows(rows.n, {**rows.values, **exchanged})
            as_swapped = model.log_densities(first, swapped)
            as_swapped += model.log_densities(second, swapped.lacking(first))
            as_they_are = if_wrong[places] + model.log_densities(second, rows.lacking(first))
            odds[places] = np.log(SWAP_WEIGHT) + as_swapped - as_they_are
        return np.where(np.isfinite(odds), odds, -np.inf)

    def _visible(self, rows: Ints, but: int = NO_COLUMN) -> TypedRows:
        """Return these rows without their blamed cells, except those of column `but`."""
        hidden = {name: self._is_blamed[rows, j] for j, name in enumerate(self._names) if j != but}
        return self.rows.take(rows).without(hidden)

    def explain(self, j: int, rows: Ints) -> Iterator[Blamed]:
        """Describe the cells of column j in some of these rows."""
        lost = self._lost_to[rows, j] != NO_COLUMN
        # A candidate that lost is described as if it had won, so the winner is not hidden.
        yield from self._described(j, rows[lost], self.rows.take(rows[lost]))
        yield from self._described(j, rows[~lost], self._visible(rows[~lost], but=j))

    def _described(self, j: int, rows: Ints, seen: TypedRows) -> Iterator[Blamed]:
        name = self._names[j]
        scored, fits = self._model.scores(name, seen), self._model.regressions[name]
        sources = [fit.sources for fit in fits]
        is_known = {
            one: ~missing_rows(seen.values[one]) for one in self._model.trusted(seen).values
        }
        for position, row in enumerate(rows.tolist()):
            number = scored.regressions[position]
            known = tuple(
                one for one in sources[number] if one in is_known and is_known[one][position]
            )
            suspect = self._suspect(j, row, scored, position)
            score, others = float(self.scores[row, j]), self._other_candidates(j, row)
            if suspect.partner is not None:
                yield Blamed(suspect, score, sources=(), is_exact=True, other_candidates=())
                continue
            breaks_a_rule = fits[number].is_exact and len(known) == len(sources[number])
            if breaks_a_rule and self._is_blamed[row, j] and not self._is_odd_alone[row, j]:
                # A small error in any of the rule's cells would look the same.
                others = tuple(dict.fromkeys([*others, *known]))
            yield Blamed(suspect, score, known, breaks_a_rule, others)

    def _suspect(self, j: int, row: int, scored: CellScores, position: int) -> Suspect:
        name, place = self._names[j], int(self.places[row])
        value = float(self.rows.numbers(name)[row])
        if self._partners[row, j] != NO_COLUMN:
            partner = self._names[self._partners[row, j]]
            return Suspect(
                place, name, value, float(self.rows.numbers(partner)[row]), SWAPPED, partner
            )
        slip = SLIPS[scored.slips[position]]
        expected = likely_value(self._model.usual[name], float(scored.expected[position]), slip)
        return Suspect(place, name, value, expected, slip, None)

    def _other_candidates(self, j: int, row: int) -> tuple[str, ...]:
        winner = j if self._is_blamed[row, j] else self._lost_to[row, j]
        if winner == NO_COLUMN:
            return ()
        candidates = [winner, *np.flatnonzero(self._lost_to[row] == winner)]
        return tuple(self._names[k] for k in candidates if k != j)


def _oddest_rows(model: NumberModel, table: TypedRows) -> Ints:
    surprises = np.zeros(table.n)
    for name in model.usual:
        np.maximum(surprises, model.surprises(name, table), out=surprises)
    places = np.flatnonzero(surprises > _SURPRISING)
    if len(places) >= _MIN_SCORED_ROWS:
        return places
    return np.sort(np.argsort(-surprises, kind="stable")[:_MIN_SCORED_ROWS])
