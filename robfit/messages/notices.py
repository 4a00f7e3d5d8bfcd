"""Warnings, which put a result in doubt, and notes, which only explain it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from robfit.messages.wording import for_python, for_shell, plural

_NUMBERS_AND_LISTS = re.compile(r"\b(rows?|lines?)\b|\d[\d,]*|, | and | more")

# Scripts rely on these codes: add to them, but never rename one.
Code = Literal[
    # Reading a table.
    "database_log",
    "dates_as_days",
    "decimal_assumed",
    "encoding_guessed",
    "footer",
    "footnote_marks",
    "labelled_values",
    "no_header",
    "numbers_as_text",
    "numeric_header",
    "parts",
    "percent",
    "preamble",
    "row_remarks",
    "sheet",
    "skipped_lines",
    "table",
    "thousands",
    "time_units",
    "totals_row",
    "units_row",
    # Choosing the model's columns and rows.
    "aliased",
    "duplicate_names",
    "empty_column",
    "formula",
    "intercept_only",
    "label_column",
    "level_or_missing",
    "missing_rows",
    "mixed_column",
    "nonpositive_target",
    "numeric_code",
    "row_counter",
    "similar_levels",
    "sparse_columns",
    "zero_counts",
    "zero_weights",
    # From one method.
    "campbell_cycle",
    "masking",
    "restarted",
    "sampled_blocks",
    "singular_blocks",
    "tied_predictor",
    "unit_dependent",
    # About any fit.
    "approximate_leverages",
    "dependent_selection",
    "disconnected",
    "exact_fit",
    "extreme_quantile",
    "few_clusters",
    "few_rows",
    "fill_value",
    "high_leverage",
    "level_rejected",
    "leverage_one",
    "lost_precision",
    "many_outliers",
    "no_standard_errors",
    "not_converged",
    "optimistic_errors",
    "rare_level",
    "short_intervals",
    "uneven_weights",
    "unordered_rows",
    # Checks of the model, and repairs.
    "cleaned_in_doubt",
    "collinearity",
    "heavy_tails",
    "misfit",
    "not_resistant",
    "repaired",
    "rival_line",
    "unchecked",
    "unrepaired",
    # Diagnostics.
    "no_distances",
    "tied_distances",
    "tied_leverage",
    "unexplained",
    # Resampling and simulation.
    "failed_replicates",
    "failed_resamples",
    "few_resamples",
    "jackknife_inconsistent",
    "near_breakdown",
    "unsound_resamples",
    # Mixtures.
    "exact_component",
    "failed_starts",
    "identical_lines",
    "inadmissible",
    "tied_target",
    # Other commands.
    "baselines_differ",
    "counted_gate",
    "cleaned_as_csv",
    "group_failed",
    "method_failed",
    "methods_left_out",
    "missing_letters",
    "missing_weights",
    "new_levels",
    "model_warning",
    "no_plots",
    "not_estimable",
    "option_overruled",
    "read_as_fitted",
    "streamed",
    "test",
    "unit",
    "untested",
]


@dataclass(frozen=True, slots=True)
class Notice:
    """A warning or a note: what was found, and what the user can do about it.

    `finding` and `advice` hold options in a neutral form (see `wording`), which `message` spells
    as Python keywords and `shell_message` as flags.
    """

    code: Code
    message: str = field(init=False)
    is_warning: bool
    finding: str = field(repr=False)
    advice: str = field(repr=False, default="")

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", for_python(self.wording))

    @property
    def wording(self) -> str:
        """The finding and the advice, still in neutral form, for use inside another message."""
        return f"{self.finding} {self.advice}" if self.advice else self.finding

    @property
    def shell_message(self) -> str:
        return for_shell(self.wording)

    def prefixed(self, subject: str) -> "Notice":
        """Return the same notice, saying which group or method it is about."""
        return replace(self, finding=f"{subject}: {self.finding}")

    def to_dict(self) -> dict[str, str]:
        """Return the notice as the command line's JSON shows it."""
        return {"code": self.code, "message": self.shell_message}


def notice(code: Code, finding: str, advice: str = "", *, is_warning: bool) -> Notice:
    return Notice(code, is_warning, finding, advice)


def warning(code: Code, finding: str, advice: str = "") -> Notice:
    """Return a notice that puts the result in doubt, and so trips `--strict`."""
    return notice(code, finding, advice, is_warning=True)


def note(code: Code, finding: str, advice: str = "") -> Notice:
    """Return a notice that only explains the result."""
    return notice(code, finding, advice, is_warning=False)


@dataclass(frozen=True, slots=True)
class MergedNotices:
    """Notices from many parts or blocks. Those that differ only in their numbers are merged."""

    # Maps the shared wording to the first such notice, where it arose, and how many there were.
    alike: dict[str, tuple[Notice, str, int]] = field(default_factory=dict)

    @classmethod
    def of(cls, notices: Iterable[Notice], where: str) -> "MergedNotices":
        return cls(
            {_NUMBERS_AND_LISTS.sub("", found.wording): (found, where, 1) for found in notices}
        )

    def __add__(self, later: "MergedNotices") -> "MergedNotices":
        merged = dict(self.alike)
        for key, (found, where, count) in later.alike.items():
            first, first_where, so_far = merged.get(key, (found, where, 0))
            merged[key] = first, first_where, so_far + count
        return MergedNotices(merged)

    def notices(self, noun: str) -> list[Notice]:
        """Return one notice of each kind. `noun` is what the sources are called, such as "part"."""
        notices = []
        for found, where, count in self.alike.values():
            likewise = (
                f" (and likewise in {plural(count - 1, f'more {noun}')})" if count > 1 else ""
            )
            if where:
                notices.append(found.prefixed(f"In {where}{likewise}"))
            elif likewise:
                notices.append(replace(found, finding=f"{found.finding.rstrip('.')}{likewise}."))
            else:
                notices.append(found)
        return notices
