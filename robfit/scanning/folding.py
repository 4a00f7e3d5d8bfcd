"""Say a fault of a whole column once, in place of an alarm for each of its cells."""

from collections import Counter
from collections.abc import Mapping, Sequence

from robfit.cells.placeholders import Placeholder
from robfit.cells.slips import FACTORS, PLACEHOLDER, cause_of
from robfit.cells.suspect import shown_value
from robfit.cells.units import Conversion
from robfit.messages import flag, listing, plural, quoted
from robfit.scanning.findings import (
    MAX_LISTED_CELLS,
    MIN_LISTED_CELLS,
    Alarms,
    Cell,
    CellFault,
    ColumnFault,
    ColumnFinding,
    percent,
)

# Alarms are a fault of their column if they are so many, and such a share of the rows...
_MANY_CELLS, _LARGE_SHARE = 10, 0.1
_CELLS_PER_VALUE = 5  # ...or fill a whole list, and repeat each of their values so often.
# One placeholder is the column's if it has _MANY_CELLS, or so many cells and such a share.
_SOME_CELLS, _SMALL_SHARE = 5, 0.02
_EXAMPLES = 3

# The kind of column finding that each fault of a cell adds up to. Allowing that waives both.
KINDS: Mapping[CellFault, ColumnFault] = {
    "unreadable": "type",
    "placeholder": "placeholder",
    "spelling": "new_levels",
}


def is_widespread(count: float, n: int) -> bool:
    """Return whether a placeholder has so many of the n rows that it is said once."""
    return count >= _MANY_CELLS or (count >= _SOME_CELLS and count >= _SMALL_SHARE * n)


def about_placeholder(
    name: str, placeholder: Placeholder, count: int, n: int, *, is_alarm: bool
) -> ColumnFinding:
    value = shown_value(placeholder.value)
    where = f"{name} is {value} in {plural(count, 'row')} ({percent(count / n)})"
    if not placeholder.is_sure:
        message = f"{where}. That may be true, or {cause_of(PLACEHOLDER)}."
        return ColumnFinding(name, "placeholder", False, message)
    message = f"{where}, far from its other values; perhaps {cause_of(PLACEHOLDER)}."
    return ColumnFinding(name, "placeholder", is_alarm, message)


def fold(
    alarms: Mapping[tuple[str, CellFault], Alarms], n: int
) -> tuple[list[Cell], list[ColumnFinding]]:
    """Return the alarms that stay cells, and the findings that stand for the others."""
    cells, findings = [], []
    for (name, fault), group in alarms.items():
        values = Counter(cell.value for cell in group.cells)
        if _is_of_the_column(fault, group, len(values), n):
            kind, message = _worded(name, fault, group, values)
            findings.append(ColumnFinding(name, kind, True, message))
        else:
            cells += group.cells
    return cells, findings


def _is_of_the_column(fault: CellFault, group: Alarms, distinct: int, n: int) -> bool:
    """Return whether these alarms, which have so many distinct values, are said once."""
    if group.count > MAX_LISTED_CELLS or group.count >= max(_MANY_CELLS, _LARGE_SHARE * n):
        return True
    if fault == "placeholder":
        return is_widespread(group.count / distinct, n)
    recur = group.count >= _CELLS_PER_VALUE * distinct
    return recur and group.count > MIN_LISTED_CELLS and fault in ("unreadable", "spelling", "date")


def _worded(
    name: str, fault: CellFault, group: Alarms, values: Counter[float | str]
) -> tuple[ColumnFault, str]:
    count, rows = plural(group.count, "row"), group.rows()
    common = [value for value, _ in values.most_common(_EXAMPLES)]
    examples = listing(
        (quoted(one) if isinstance(one, str) else shown_value(one) for one in common), last="or"
    )
    if fault == "unreadable":
        # The option would split a marker at its commas, and a long one is shown only in part.
        if len(values) == 1 and "," not in str(common[0]) and str(common[0]) in examples:
            advice = f"If it means missing, add {flag('na', common[0])}."
            return "placeholder", f"{name} holds {examples} in {count}: {rows}. {advice}"
        return "type", f"{name} holds cells of another type in {count}, such as {examples}: {rows}."
    if fault == "spelling":
        right = next(cell.expected for cell in group.cells if cell.value == common[0])
        return "new_levels", (
            f"{name} has other spellings of its levels in {count}, such as {quoted(common[0])} for "
            f"{quoted(right)}: {rows}."
        )
    slip = _main_slip(group.cells)
    if slip == PLACEHOLDER or (fault == "date" and len(values) <= _EXAMPLES):
        cause = f"That may be {cause_of(PLACEHOLDER)}."
        return "placeholder", f"{name} is {examples} in {count}: {rows}. {cause}"
    if slip in FACTORS:
        how = Conversion(FACTORS[slip]).wording()
        return "unit", f"{name} seems to mix units: in {count} it is {how}. They are {rows}."
    worst = max(group.cells, key=lambda cell: cell.score).message
    worst = worst[0].lower() + worst[1:]
    return "shift", f"{name} does not fit in {count}: {rows}. The worst is {worst}"


def _main_slip(cells: Sequence[Cell]) -> str | None:
    """Return the slip that may explain more than half of the cells, if there is one."""
    ((slip, count),) = Counter(cell.slip for cell in cells).most_common(1)
    return slip if count > len(cells) / 2 else None
