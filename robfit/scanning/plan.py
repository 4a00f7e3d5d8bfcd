"""All that is settled from a sample before every row is judged. Workers are sent it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from robfit.data.table import Table
from robfit.scanning.baseline import Baseline
from robfit.scanning.folding import is_widespread
from robfit.scanning.reading import ColumnReader, TypedRows
from robfit.scanning.relations import Rule, rules_of
from robfit.scanning.roles import counts_rows, is_an_index
from robfit.scanning.spelling import Spelling
from robfit.scanning.summary import level_counts

# A sound cell's score passes t with a chance under exp(-t), by Markov's inequality. That bound is
# loose, and benchmarks/scan.py shows that this much can be taken off the threshold that it gives.
_SLACK = 2.5
_MIN_THRESHOLD = 5.0


def score_threshold(cells: int, alpha: float) -> float:
    """Return the score that any of so many sound cells passes with a chance of at most alpha."""
    return max(math.log(max(cells, 1) / alpha) - _SLACK, _MIN_THRESHOLD)


@dataclass(frozen=True, slots=True, eq=False)
class ScanPlan:
    baseline: Baseline
    is_new: bool  # Whether the baseline is of another table.
    n: int
    readers: Sequence[ColumnReader]  # Of the columns whose cells are judged.
    threshold: float
    rules: list[Rule]
    spellings: Mapping[str, Spelling]
    hashed: list[ColumnReader]  # The columns in which a repeated row repeats.
    label_place: int | None
    has_index: bool  # Whether a DataFrame's index names the rows.

    @classmethod
    def of(
        cls,
        baseline: Baseline,
        sample: Table,
        readers: Sequence[ColumnReader],
        *,
        is_new: bool,
        n: int,
        alpha: float,
        label_place: int | None,
    ) -> "ScanPlan":
        factors = [one for one in readers if one.kind == "category"]
        new_rows = TypedRows.of(sample, factors if is_new else [])
        spellings = {
            name: Spelling(baseline.columns[name].levels, level_counts(new_rows.levels(name)))
            for name in (one.name for one in factors)
        }
        trusted = {one.name for one in readers} - baseline.numbers.distrusted
        scored_columns = len(factors) + sum(one.kind == "number" for one in readers)
        may_have_index = (
            label_place is None and sample.origin is None and not sample.numbering.parts
        )
        return cls(
            baseline=baseline,
            is_new=is_new,
            n=n,
            readers=readers,
            threshold=score_threshold(n * scored_columns, alpha),
            rules=[one for one in rules_of(baseline) if trusted.issuperset(one.relation.columns)],
            spellings=spellings,
            hashed=[one for one in readers if not is_an_index(sample, one)],
            label_place=label_place,
            has_index=may_have_index and not counts_rows(sample, sample.frame.index),
        )

    def listed_placeholders(self, name: str) -> list[float]:
        """Return those of a column's placeholders whose cells are alarms one by one."""
        n = self.baseline.n
        sure = (one for one in self.baseline.columns[name].placeholders if one.is_sure)
        return [one.value for one in sure if not is_widespread(round(one.share * n), n)]
