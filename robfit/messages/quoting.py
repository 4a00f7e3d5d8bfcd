"""Quote an argument so that the user's own shell passes it on unchanged."""

import os
import re
import shlex
import sys

_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+", re.ASCII)
_EXPANDED_BY_POWERSHELL = re.compile(r'[`$"]')  # Between double quotes.


def shell_quoted(argument: str, *, always: bool = False) -> str:
    """Return the argument as it must be typed. Unless `always`, it is quoted only if need be."""
    # Git Bash and MSYS2 are POSIX shells on Windows, and set this variable.
    is_windows = (sys.platform == "win32" or os.name == "nt") and "MSYSTEM" not in os.environ
    if not is_windows:
        typed = shlex.quote(argument)
        return f"'{typed}'" if always and typed == argument else typed
    if _PLAIN_ON_WINDOWS.fullmatch(argument) and not always:
        return argument
    # Both cmd.exe and PowerShell read double quotes, but only cmd.exe sets PROMPT.
    if _EXPANDED_BY_POWERSHELL.search(argument) and "PROMPT" not in os.environ:
        return "'" + argument.replace("'", "''") + "'"
    # Backslashes before a quote would escape it, unless they are doubled.
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", argument)
    return '"' + escaped.replace('"', '""') + '"'
