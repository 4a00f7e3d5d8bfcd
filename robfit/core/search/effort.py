"""How hard to search. The numbers were tuned on the data sets of benchmarks/search.py."""

from dataclasses import dataclass

from robfit.core.search.sample import WHOLE_MARGIN

# The opening sample, on which every start is scored.
_SMALL_DATA = 600  # Up to this many rows, it is the whole data.
_LEAST_OPENING_ROWS = 250
_OPENING_ROWS_PER_TERM = 6

# The middle sample, on which the survivors are taken to their minima.
_LEAST_MIDDLE_ROWS = 2000
_MIDDLE_ROWS_PER_TERM = 60
_WIDE_MIDDLE_ROWS = 3000  # With very many terms, this many and fewer for each term.
_WIDE_MIDDLE_ROWS_PER_TERM = 10

# Starts on small data. Each further term halves the chance that a start is clean.
_FEW_TERMS = 5
_STARTS_AT_FEW_TERMS = 500
_LEAST_STARTS = 300
_MOST_STARTS = 3000
_CHEAP_ROWS = 100  # With more rows than this, the starts thin out in proportion...
_LEAST_THINNING = 0.25  # ...down to this share.
_ROUGH_BONUS = 2  # A rough objective on fewer rows gets up to this many times the starts.
_HOPELESS_TERMS = 16  # Beyond this, hardly any elemental subset of contaminated data is clean.

# Starts on large data, where the half-samples do most of the work.
_MANY_TERMS = 8
_LARGE_STARTS_FEW_TERMS = 300
_LARGE_STARTS_MANY_TERMS = 400
_COSTLY_TERMS = 12  # Beyond this, the starts thin out as fast as their cost grows.

# Restarts, for data that are small enough to afford them and have many local minima.
_HARD_TERMS = 7
_HARD_ROUGH_ROWS = 150
_STARTS_PER_RESTART = 4
_RESTARTS_FEW_TERMS = 60
_RESTARTS_MANY_TERMS = 200
_RESTART_BUDGET = 2e5  # Restarts times terms², which is what each costs.
_LEAST_USEFUL_RESTARTS = 10
_RESTART_ROUNDS = 4

_SURVIVORS = 10
_ROUGH_SURVIVORS = 30
_FINALISTS = 6
_WIDE_TERMS = 100
_VERY_WIDE_TERMS = 300

# The field of candidates halves at each step, but shrinks more gently near its end.
_LEAST_NARROWING_STEPS = 5
_CROWDED_FIELD = 6  # Times the finalists.
_GENTLE_SHRINKAGE = 0.65


@dataclass(frozen=True, slots=True)
class Effort:
    opening_rows: int
    middle_rows: int
    starts: int
    survivors: int
    finalists: int
    restarts: int

    @property
    def restart_rounds(self) -> int:
        return _RESTART_ROUNDS if self.restarts >= _LEAST_USEFUL_RESTARTS else 0

    @property
    def opening_plan(self) -> list[int]:
        """How many starts to keep at each step on the opening sample."""
        return [self.starts // 2, self.starts // 4, self.survivors]

    def plan(self, count: int) -> list[int]:
        """How many of `count` candidates to keep at each step, down to the finalists."""
        steps_are_costly = self.finalists < _FINALISTS
        counts = [count]
        while counts[-1] > self.finalists or len(counts) < _LEAST_NARROWING_STEPS:
            is_crowded = counts[-1] > _CROWDED_FIELD * self.finalists
            shrinkage = 0.5 if is_crowded or steps_are_costly else _GENTLE_SHRINKAGE
            counts.append(max(int(counts[-1] * shrinkage), self.finalists))
        return counts


def plan_effort(n: int, p: int, *, rough: bool) -> Effort:
    """More starts where they are cheap and local minima abound, fewer where they cannot help."""
    wide_rows = _WIDE_MIDDLE_ROWS + _WIDE_MIDDLE_ROWS_PER_TERM * p
    middle_rows = max(_LEAST_MIDDLE_ROWS, min(_MIDDLE_ROWS_PER_TERM * p, wide_rows))
    middle_is_whole = n <= WHOLE_MARGIN * middle_rows
    if n <= _SMALL_DATA:
        opening_rows = n
        starts = _starts_on_small_data(n, p, rough)
    else:
        opening_rows = max(_LEAST_OPENING_ROWS, _OPENING_ROWS_PER_TERM * p)
        starts = _starts_on_large_data(p)
    hard_by_terms = middle_is_whole and p >= _HARD_TERMS
    hard_by_rows = rough and _HARD_ROUGH_ROWS < n <= _SMALL_DATA
    return Effort(
        opening_rows=opening_rows,
        middle_rows=middle_rows,
        starts=max(int(starts), 2),
        survivors=_ROUGH_SURVIVORS if middle_is_whole and rough else _SURVIVORS,
        finalists=_finalist_count(p),
        restarts=_restart_count(starts, p) if hard_by_terms or hard_by_rows else 0,
    )


def _starts_on_small_data(n: int, p: int, rough: bool) -> float:
    doubled = _STARTS_AT_FEW_TERMS * 2.0 ** (p - _FEW_TERMS)
    by_terms = min(max(doubled, _LEAST_STARTS), _MOST_STARTS)
    by_rows = min(max(_CHEAP_ROWS / n, _LEAST_THINNING), _ROUGH_BONUS if rough else 1)
    return by_terms * by_rows * min(1, (_HOPELESS_TERMS / p) ** 3)


def _starts_on_large_data(p: int) -> float:
    wanted = _LARGE_STARTS_MANY_TERMS if p >= _MANY_TERMS else _LARGE_STARTS_FEW_TERMS
    affordable = _LARGE_STARTS_MANY_TERMS * (_COSTLY_TERMS / p) ** 2
    return min(wanted, affordable)


def _restart_count(starts: float, p: int) -> int:
    """Enough to leave a local minimum, within the budget."""
    least = _RESTARTS_MANY_TERMS if p >= _MANY_TERMS else _RESTARTS_FEW_TERMS
    return int(min(max(starts / _STARTS_PER_RESTART, least), _RESTART_BUDGET / p**2))


def _finalist_count(p: int) -> int:
    if p < _WIDE_TERMS:
        return _FINALISTS
    return 2 if p < _VERY_WIDE_TERMS else 1
