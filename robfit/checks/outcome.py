"""What one check found."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal

# Scripts rely on these names: add to them, but never rename one.
CheckName = Literal[
    "curvature",
    "interaction",
    "unequal_spread",
    "skew",
    "heavy_tails",
    "serial",
    "collinearity",
    "discrete_target",
    "rival_line",
    "pulled_line",
]
# The chance that one check fails on a sound model. Together they stay well under 5%.
FALSE_ALARMS = 0.004
_CLOSE_ERRORS = 3  # Standard errors.
# Sizes outside this range are written with an exponent.
_SMALLEST_PLAIN = 1e-3
_LARGEST_PLAIN = 1e9


def check_title(check: CheckName) -> str:
    """Return what a sentence calls a check."""
    return "serial correlation" if check == "serial" else check.replace("_", " ")


class Harm(Enum):
    """What a failed check puts in doubt."""

    NOTHING = auto()  # The fit holds, and the failure is only a note.
    INTERVALS = auto()  # The line and its flags hold, but not the standard errors.
    METHOD = auto()  # The model may hold, but this method's line does not.
    FLAGS = auto()  # The model itself is wrong, so flagged rows may be good ones.


@dataclass(frozen=True, slots=True)
class Outcome:
    """What one check found. Its texts are clauses, except for `fix`, which is a sentence."""

    check: CheckName
    finding: str  # A clause that can stand alone.
    failed: bool = False
    p_value: float | None = None  # It allows for the number of terms tried.
    term: str | None = None
    size: str = ""
    fix: str = ""
    features: tuple[int, ...] = ()  # The indices of the features at fault.
    ran: bool = True
    harm: Harm = Harm.FLAGS
    is_repairable: bool = False  # A transform, a term or a model of the spread might fix it.
    is_close: bool = False  # Another sample of as many rows might have decided it the other way.

    @property
    def is_harmless(self) -> bool:
        """Whether the fit holds even if it fails."""
        return self.harm is Harm.NOTHING


def failures(outcomes: Iterable[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.failed]


def not_run(check: CheckName, reason: str) -> Outcome:
    return Outcome(check, f"not checked, as {reason}", ran=False)


def is_close_call(size: float, threshold: float, std_error: float) -> bool:
    """Return whether a fault's size is within sampling error of that from which it matters."""
    return bool(abs(size - threshold) < _CLOSE_ERRORS * std_error)


def passed(
    check: CheckName, p_value: float | None, absent: str, slight: str, is_close: bool = False
) -> Outcome:
    """Return a pass. On many rows a fault may be significant, and still too `slight` to matter."""
    is_certain = p_value is not None and p_value < FALSE_ALARMS
    return Outcome(check, slight if is_certain else absent, p_value=p_value, is_close=is_close)


def about(value: float) -> str:
    """Write a size to two significant digits."""
    rounded = float(f"{value:.2g}")
    return (
        f"{rounded:,.10g}" if _SMALLEST_PLAIN <= abs(rounded) < _LARGEST_PLAIN else f"{rounded:g}"
    )
