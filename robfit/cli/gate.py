"""How many outliers a pipeline lets through before robfit exits with 1."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from robfit.cli.flags import Typed
from robfit.messages import Notice, RobfitError, for_shell, list_flag, listing, note, plural, quoted
from robfit.options.declaration import checked
from robfit.options.kinds import PERCENTAGE, Number
from robfit.options.shell import GateFlags

if TYPE_CHECKING:
    from robfit.results.prediction import Prediction

UNCHECKED_ROWS = "unchecked_rows"  # What --allow calls it when most new rows cannot be checked.
_ROW_COUNT = Number(at_least=0, whole=True)
_ROUNDING = 1e-9  # So that 29% of 100 rows is not just under 29.
_ALPHA_HINT = "Clean data often have a few such rows: --alpha 0.05 bounds the false alarms."


@dataclass(frozen=True, slots=True)
class Gate:
    limit: float
    is_percentage: bool
    as_typed: str
    may_use_alpha: bool  # It was not given, and could be.
    notices: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, keywords: Typed, flags: Typed) -> "Gate | None":
        """Return the gate that the flags ask for, or None if they ask for none."""
        values = checked(GateFlags, flags)
        may_use_alpha = "alpha" not in keywords and "cutoff" not in keywords
        text = values["max_outliers"]
        if text is None:
            if values["fail_on_outliers"]:
                return cls(0, False, "--fail-on-outliers", may_use_alpha)
            return None
        is_percentage = text.strip().endswith("%")
        limit = (PERCENTAGE if is_percentage else _ROW_COUNT).parse(text.strip().removesuffix("%"))
        if limit is None:
            raise RobfitError(
                f"--max-outliers must be a count (3) or a share (5%), not {quoted(text)}."
            )
        as_typed = f"--max-outliers {text}"
        if not values["fail_on_outliers"] or limit == 0:
            return cls(limit, is_percentage, as_typed, may_use_alpha)
        message = f"{as_typed} holds, and --fail-on-outliers has no effect beside it."
        return cls(
            limit, is_percentage, as_typed, may_use_alpha, (note("option_overruled", message),)
        )

    def for_counted_rows(self, flagged: int, lines: int) -> "Gate":
        """Return the gate with a note on what it counts, which is not what the findings count."""
        finding = (
            f"The gate counts {flagged:,} of {plural(lines, 'line')} as flagged: each once, "
            "whatever --counts says."
        )
        return replace(self, notices=(*self.notices, note("counted_gate", finding)))

    def failure(self, flagged: int, rows: int, *, in_doubt: bool) -> str | None:
        """Return why the gate trips, if it does. `in_doubt` says that the model may be at fault."""
        if not self._is_exceeded(flagged, rows):
            return None
        if in_doubt:
            return (
                f"{flagged:,} of {rows:,} rows {'is' if flagged == 1 else 'are'} flagged "
                f"({self.as_typed}), but the model is in doubt, as the warning says. Repair it "
                "before you blame the rows."
            )
        verb = "is an outlier" if flagged == 1 else "are outliers"
        reason = f"{flagged:,} of {rows:,} rows {verb} ({self.as_typed})."
        return f"{reason} {_ALPHA_HINT}" if self.may_use_alpha else reason

    def prediction_failure(self, prediction: "Prediction", allowed: Collection[str]) -> str | None:
        """Return why new rows trip the gate: they are outliers, or cannot be trusted to be none."""
        counts, reasons = prediction.counts, {}
        if counts.checked < counts.n / 2:
            unchecked = counts.n - counts.checked
            reasons[UNCHECKED_ROWS] = f"{unchecked:,} of {counts.n:,} rows could not be checked"
        if changed := prediction.held.changed_units:
            reasons["unit"] = f"the unit of {listing(changed)} seems to have changed"
        reasons = {code: reason for code, reason in reasons.items() if code not in allowed}
        if not reasons:
            return self.failure(
                counts.flagged, counts.checked, in_doubt=prediction.doubts_its_flags
            )
        allow = for_shell(list_flag("allow", list(reasons)))
        both = ", and ".join(reasons.values())
        return f"{both} ({self.as_typed}). If that is expected, add {allow}."

    def scan_failure(self, cells: int, kinds: Sequence[str], rows: int) -> str | None:
        """Return why a scan trips the gate. It may have some cells, but no alarm of these kinds."""
        reasons = [plural(cells, "suspicious cell")] if self._is_exceeded(cells, rows) else []
        if not kinds:
            return f"{reasons[0]} ({self.as_typed})." if reasons else None
        reasons.append(plural(len(kinds), "column alarm"))
        allow = for_shell(list_flag("allow", list(dict.fromkeys(kinds))))
        expected = "the column alarm is" if len(kinds) == 1 else "the column alarms are"
        return f"{listing(reasons)} ({self.as_typed}). If {expected} expected, add {allow}."

    def _is_exceeded(self, count: int, rows: int) -> bool:
        return count > (self.limit * rows / 100 + _ROUNDING if self.is_percentage else self.limit)
