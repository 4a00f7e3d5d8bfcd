"""What the flagged rows share: a run, a level or a range of any column, and an offset or ratio."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints, median
from robfit.data.categories import Categories
from robfit.design.context import Context, ContextColumn
from robfit.diagnostics.scan_statistics import MIN_GROUP_ROWS, Concentration, by_level, by_range
from robfit.messages import quoted
from robfit.model.regression import Regression

Kind = Literal["run", "level", "range", "offset", "ratio"]

# Runs, levels and ranges.
_FALSE_ALARMS = 0.02  # The chance of a false pattern in a file: half for runs, half for columns.
_MAX_GROUPS = 3
_SHARP = 0.9  # A group is sharp if over this share of its rows are flagged.
_MIN_LATER_RATE = 0.3  # A later group with a lower share flagged is usually the first one's fringe.
_SAME_ROWS = 0.6  # Two patterns that share this much of the larger describe one group.
# In a longer file, the columns are searched in only so many flagged rows, and so many others.
_MAX_FLAGGED = 2000
_MAX_OTHERS = 10_000
_PLAINEST_FIRST = ("level", "run", "range")

# Offsets and ratios. Distances are in scales.
_CLEAR = 4.0  # Nearer rows seem to share an offset only because they lie just past the cutoff.
_MIN_SHIFT = 5.0  # For the same reason, a smaller shift is not reported.
_REACH = 3.0  # A row shares a shift if it lies this near the shifted line.
_MIN_SHARE = 0.7  # The rows that share it must number this share of those beyond `_CLEAR`.
_MIN_PRECISION = 2.5  # A ratio must move the line by this many times the scatter that it allows.
_PRICE_OF_A_RATIO = 1.0  # This log likelihood favours the plainer offset where the line is level.


class Shift(NamedTuple):
    """An offset or a ratio by which some flagged rows are off the line."""

    kind: Literal["offset", "ratio"]
    places: Ints
    phrase: str  # The words that follow "lie", such as "about 30 above the line".
    log_likelihood: float


@dataclass(frozen=True, slots=True, eq=False)
class Pattern:
    """Something that a group of flagged rows has in common."""

    kind: Kind
    column: str | None
    places: Ints  # The indices of its flagged rows among the fitted ones.
    message: str
    is_sharp: bool = False  # Nearly every row of its kind is flagged.
    is_first: bool = False  # It is the best account of its rows, and tells of their shift too.

    def fields(self, row_numbers: Ints) -> dict[str, Any]:
        rows = row_numbers[self.places].tolist()
        return {"kind": self.kind, "column": self.column, "rows": rows, "message": self.message}


class _Description(NamedTuple):
    """A run, level or range in which flagged rows are concentrated."""

    kind: Kind
    column: str | None
    inside: Bools  # Which of the distinct rows it holds, flagged or not.
    log_p: float
    where: str  # The predicate of its sentence, such as "have year 1984".


def find_patterns(regression: Regression, context: Context) -> tuple[Pattern, ...]:
    """Find up to three groups of flagged rows, each described in every way that fits it."""
    places = np.flatnonzero(regression.design.first_copies)
    flagged = regression.outliers[places]
    total = int(flagged.sum())
    if total < MIN_GROUP_ROWS:
        return ()
    search = _Search(regression, context, places)
    patterns: list[Pattern] = []
    left = np.ones(len(places), bool)
    for _ in range(_MAX_GROUPS):
        alike = search.one_group(flagged, left)
        if not alike or (patterns and _rate(alike[0], flagged) < _MIN_LATER_RATE):
            break
        members = places[alike[0].inside & flagged & left]
        shift = common_shift(regression, members)
        about_the_shift = ""
        if shift is not None and len(shift.places) > len(members) / 2:
            about_the_shift = (
                f", {'' if len(shift.places) == len(members) else 'most '}{shift.phrase}"
            )
        for one in alike:
            own = places[one.inside & flagged]
            is_first = one is alike[0]
            ending = about_the_shift if is_first else ""
            message = f"{_share(len(own), total)} {one.where}{ending}{_rest(one, len(own))}."
            patterns.append(
                Pattern(one.kind, one.column, own, message, _rate(one, flagged) > _SHARP, is_first)
            )
        if shift is not None:
            patterns.append(_of_a_shift(regression, shift, total))
        left &= ~alike[0].inside
    if not patterns and (shift := common_shift(regression, places[flagged])) is not None:
        patterns.append(replace(_of_a_shift(regression, shift, total), is_first=True))
    return tuple(patterns)


def _of_a_shift(regression: Regression, shift: Shift, total: int) -> Pattern:
    message = f"{_share(len(shift.places), total)} lie {shift.phrase}."
    return Pattern(shift.kind, regression.design.target, shift.places, message)


def _share(count: int, total: int) -> str:
    return f"All {total:,}" if count == total else f"{count:,} of the {total:,} flagged rows"


def _rest(found: _Description, count: int) -> str:
    """Say how many of the rows of that kind are flagged."""
    size = int(found.inside.sum())
    if size == count:
        return "" if found.kind == "run" else "; every such row is flagged"
    return f"; that is {count / size:.0%} of the {size:,} such rows"


class _Search:
    """A scan of the row order, and of every column, for a concentration of flagged rows."""

    def __init__(self, regression: Regression, context: Context, places: Ints) -> None:
        design = regression.design
        self._rows = design.rows[places]
        self._context = context
        self._sample = _sample(regression, places)
        self._columns = context.columns(self._rows[self._sample])

    def one_group(self, flagged: Bools, left: Bools) -> list[_Description]:
        """Return the descriptions of the clearest group among the rows left, the plainest first."""
        found = [*self._run(flagged, left), *self._in_columns(flagged, left)]
        if not found:
            return []
        best = min(found, key=lambda one: one.log_p)
        alike = [one for one in found if _overlap(one, best, flagged & left) >= _SAME_ROWS]
        # A plainer account comes first if it is nearly as sharp.
        alike.sort(
            key=lambda one: (one.log_p > best.log_p / 2, _PLAINEST_FIRST.index(one.kind), one.log_p)
        )
        by_kind: dict[Kind, _Description] = {}
        for one in alike:
            by_kind.setdefault(one.kind, one)
        return list(by_kind.values())

    def _run(self, flagged: Bools, left: Bools) -> Iterator[_Description]:
        steps = np.arange(np.count_nonzero(left), dtype=float)
        run = by_range(steps, flagged[left], are_sorted=True)
        if run is None or run.log_p > np.log(_FALSE_ALARMS / 2):
            return
        first, last = np.flatnonzero(left)[[int(run.low), int(run.high)]]
        inside = np.zeros(len(flagged), bool)
        inside[first : last + 1] = True
        ends = self._rows[[first, last]]
        name, span = None, f"row {ends[0] + 1:,} to {ends[1] + 1:,}"
        for column in self._columns:
            low, high = self._context.texts(column, ends) if column.is_clock else ("", "")
            if low != high:
                name, span = column.name, f"{column.name} {low} to {high}"
                break
        verb = "are consecutive," if flagged[inside].all() else "lie in one stretch,"
        yield _Description("run", name, inside, run.log_p, f"{verb} from {span}")

    def _in_columns(self, flagged: Bools, left: Bools) -> Iterator[_Description]:
        marks, usable = flagged[self._sample], left[self._sample]
        searched = [one for one in self._columns if not (one.is_clock and one.is_distinct)]
        for column in searched:
            values = column.values
            if isinstance(values, Categories):
                known = usable & ~values.is_missing
                found = by_level(values.codes[known], marks[known]) if known.any() else None
            else:
                known = usable & ~np.isnan(values)
                found = by_range(values[known], marks[known])
            if found is not None and found.log_p < np.log(_FALSE_ALARMS / 2 / len(searched)):
                yield from self._described(column, found, flagged)

    def _described(
        self, column: ContextColumn, found: Concentration, flagged: Bools
    ) -> Iterator[_Description]:
        sampled, values = column.values, self._context.values(column, self._rows)
        name = column.name
        if isinstance(sampled, Categories) and isinstance(values, Categories):
            level = sampled.levels[int(found.low)]
            inside = np.isin(
                values.codes, [j for j, one in enumerate(values.levels) if one == level]
            )
            yield _Description("level", name, inside, found.log_p, f"have {name} {quoted(level)}")
        elif not isinstance(values, Categories):
            inside = (values >= found.low) & (values <= found.high)
            ends = self._rows[[np.argmax(values == found.low), np.argmax(values == found.high)]]
            low, high = self._context.texts(column, ends)
            kind: Kind = "level" if low == high else "run" if column.is_date else "range"
            where = f"have {name} {low}" if low == high else f"have {name} from {low} to {high}"
            if np.count_nonzero(inside & flagged) >= MIN_GROUP_ROWS:
                yield _Description(kind, name, inside, found.log_p, where)


def _rate(found: _Description, flagged: Bools) -> float:
    """Return the share of the group's rows that are flagged."""
    return float(flagged[found.inside].mean())


def _overlap(one: _Description, other: _Description, flagged: Bools) -> float:
    """Return the share of the larger group's flagged rows that both groups hold."""
    ours, theirs = one.inside & flagged, other.inside & flagged
    return np.count_nonzero(ours & theirs) / max(ours.sum(), theirs.sum(), 1)


def _sample(regression: Regression, places: Ints) -> Ints:
    """Return the rows to search: all or, in a long file, the worst flagged and random others."""
    if len(places) <= _MAX_FLAGGED + _MAX_OTHERS:
        return np.arange(len(places))
    is_flagged = regression.outliers[places]
    flagged = np.flatnonzero(is_flagged)
    if len(flagged) > _MAX_FLAGGED:
        sizes = np.abs(regression.fit.deviations[places[flagged]])
        flagged = flagged[np.argpartition(-sizes, _MAX_FLAGGED)[:_MAX_FLAGGED]]
    others = regression.problem.rng().choice(len(places), _MAX_OTHERS, replace=False)
    return np.union1d(flagged, others[~is_flagged[others]])


def common_shift(regression: Regression, places: Ints) -> Shift | None:
    """Return the offset or ratio that most of these rows share, whichever is likelier, or None."""
    with np.errstate(all="ignore"):
        observed, fitted, scales = _in_own_units(regression, places)
        is_clear = np.abs(regression.fit.deviations[places]) > _CLEAR * regression.fit.scale
        if is_clear.sum() < MIN_GROUP_ROWS:
            return None
        offset, ratio = median((observed - fitted)[is_clear]), median((observed / fitted)[is_clear])
        side = "above" if offset > 0 else "below"
        shifts = []
        if abs(offset) > _MIN_SHIFT * median(scales):
            sizes = np.abs(observed - fitted - offset) / scales
            phrase = f"about {_rounded(abs(offset))} {side} the line"
            shifts.append(
                Shift(
                    "offset", places[sizes < _REACH], phrase, _capped_log_likelihood(sizes, scales)
                )
            )
        wide = scales * max(abs(ratio), 1.0)
        effects = np.abs((ratio - 1) * fitted)
        is_precise = median(effects / wide) > _MIN_PRECISION and ratio != 0
        if is_precise and median(effects / scales) > _MIN_SHIFT:
            sizes = np.abs(observed - ratio * fitted) / wide
            phrase = f"at about {_rounded(ratio)} times the line"
            log_likelihood = _capped_log_likelihood(sizes, wide) - _PRICE_OF_A_RATIO
            shifts.append(Shift("ratio", places[sizes < _REACH], phrase, log_likelihood))
    least = max(MIN_GROUP_ROWS, _MIN_SHARE * is_clear.sum())
    return max(
        (one for one in shifts if len(one.places) >= least),
        key=lambda one: one.log_likelihood,
        default=None,
    )


def _in_own_units(regression: Regression, places: Ints) -> tuple[Floats, Floats, Floats]:
    """Return some rows' observed values, fitted values and scales, in the target's own units."""
    model, assessed = regression.model, regression.assessment
    floor = model.predictor.scaling.y_spread * model.rounding_error**0.5  # For an exact fit.
    centre, scales = assessed.median_eta[places], np.maximum(assessed.scales[places], floor)
    low, high = model.response.interval(centre, scales)
    return assessed.observed[places], model.response.centre(centre), (high - low) / 2


def _capped_log_likelihood(sizes: Floats, scales: Floats) -> float:
    """Return a normal log likelihood in which far rows count as if they were at the reach."""
    return float(-np.sum(np.minimum(sizes, _REACH) ** 2 / 2 + np.log(scales)))


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"
