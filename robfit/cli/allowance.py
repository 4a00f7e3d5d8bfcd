"""How many outliers a pipeline's gate lets through."""

from dataclasses import dataclass
from typing import Any

from robfit.messages import RobfitError, quoted
from robfit.options.kinds import Number


@dataclass(frozen=True, slots=True)
class Allowance:
    most: float
    is_share: bool
    option: str
    suggest_alpha: bool

    @classmethod
    def take(cls, options: dict[str, Any]) -> "Allowance | None":
        """From the command's options; None if no gate was asked for."""
        any_fails, text = options.pop("fail_on_outliers", False), options.pop("max_outliers", None)
        suggest_alpha = "alpha" not in options
        if text is None:
            return cls(0, False, "--fail-on-outliers", suggest_alpha) if any_fails else None
        is_share = text.strip().endswith("%")
        kind = Number(None, 0, 100) if is_share else Number(None, 0, whole=True)
        try:
            most = kind.check("max_outliers", text.strip().removesuffix("%"))
        except RobfitError:
            raise RobfitError(
                f"--max-outliers must be a count (3) or a share (5%), not {quoted(text)}."
            ) from None
        return cls(most, is_share, f"--max-outliers {text}", suggest_alpha)

    def failure(self, flagged: int, rows: int) -> str | None:
        if flagged <= (self.most * rows / 100 + 1e-9 if self.is_share else self.most):
            return None
        hint = " Clean data often have a few such rows: --alpha 0.05 bounds the false alarms."
        count = (
            f"{flagged:,} of {rows:,} rows {'is an outlier' if flagged == 1 else 'are outliers'}"
        )
        return f"{count} ({self.option}).{hint * self.suggest_alpha}"
