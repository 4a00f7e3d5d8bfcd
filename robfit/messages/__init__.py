"""Errors, warnings and notes, and the helpers that word them."""

from robfit.messages.errors import RobfitError, TooFewRows, choose, import_extra, unknown
from robfit.messages.notices import Code, Notice, note, notice, warning
from robfit.messages.phrases import (
    LONG_PATH,
    MANY_CHOICES,
    MOST_LABELLED_ROWS,
    inert,
    listing,
    named_rows,
    plural,
    printable,
    quoted,
    rows_phrase,
    suggestion,
)
from robfit.messages.progress import listening, show_progress
from robfit.messages.spelling import (
    command,
    dashed,
    either,
    flag,
    flags,
    for_python,
    for_shell,
    list_flag,
)

__all__ = [
    "LONG_PATH",
    "MANY_CHOICES",
    "MOST_LABELLED_ROWS",
    "Code",
    "Notice",
    "RobfitError",
    "TooFewRows",
    "choose",
    "command",
    "dashed",
    "either",
    "flag",
    "flags",
    "for_python",
    "for_shell",
    "import_extra",
    "inert",
    "list_flag",
    "listening",
    "listing",
    "named_rows",
    "note",
    "notice",
    "plural",
    "printable",
    "quoted",
    "rows_phrase",
    "show_progress",
    "suggestion",
    "unknown",
    "warning",
]
