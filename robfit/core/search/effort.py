"""How hard to search. Tuned on the data sets of benchmarks/search.py."""

from dataclasses import dataclass

_SMALL_ROWS = 100
_WHOLE_ROWS = 600  # Up to here every start is scored on all rows.
_FEW_TERMS = 5
_MANY_TERMS = 16  # Beyond this, hardly any elemental subset of contaminated data is clean.


@dataclass(frozen=True, slots=True)
class Effort:
    opening_rows: int
    middle_rows: int
    starts: int
    survivors: int
    finalists: int
    restarts: int
    restart_rounds: int

    @property
    def opening_plan(self) -> list[int]:
        return [self.starts // 2, self.starts // 4, self.survivors]

    def plan(self, count: int) -> list[int]:
        """Halve the field at each step, down to the finalists."""
        counts = [count]
        while counts[-1] > self.finalists or len(counts) < 5:
            shrink = 0.5 if counts[-1] > 6 * self.finalists or self.finalists < 3 else 0.65
            counts.append(max(int(counts[-1] * shrink), self.finalists))
        return counts


def plan_effort(n: int, p: int, *, rough: bool) -> Effort:
    """More starts where they are cheap and local minima abound, fewer where they cannot help."""
    middle_rows = max(2000, min(60 * p, 3000 + 10 * p))
    opening_rows = n if n <= _WHOLE_ROWS else max(250, 6 * p)
    whole = n <= 1.5 * middle_rows
    if n <= _WHOLE_ROWS:
        by_terms = min(max(500 * 2.0 ** min(p - _FEW_TERMS, 3), 300), 3000)
        by_rows = min(max(_SMALL_ROWS / n, 0.25), 2 if rough else 1)
        starts = by_terms * by_rows * min(1, (_MANY_TERMS / p) ** 3)
    else:
        starts = min(400 if p > 7 else 300, 400 * (12 / p) ** 2)
    hard = (whole and p > _FEW_TERMS + 1) or (rough and 150 < n <= _WHOLE_ROWS)
    restarts = min(max(starts / 4, 200 if p > 7 else 60), 1e5 / p**2 * 2) if hard else 0
    return Effort(
        opening_rows=opening_rows,
        middle_rows=middle_rows,
        starts=max(int(starts), 2),
        survivors=30 if whole and rough else 10,
        finalists=6 if p < 100 else 2 if p < 300 else 1,
        restarts=int(restarts),
        restart_rounds=4 if restarts >= 10 else 0,
    )
