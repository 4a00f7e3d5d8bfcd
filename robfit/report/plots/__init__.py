"""Plots of results. They need matplotlib, which is optional and slow to import."""

import contextlib
import os
import sys

from robfit.messages import import_extra

_BACKEND = "MPLBACKEND"


def load_matplotlib(purpose: str) -> None:
    """Import matplotlib, or raise an error that says `purpose` needs it.

    Jupyter passes its backend on to commands in MPLBACKEND, where matplotlib may fail to find it.
    robfit draws to files and needs no backend, so the variable is hidden during the import.
    """
    if "matplotlib" in sys.modules or _BACKEND not in os.environ:
        import_extra("matplotlib", "plot", purpose)
        return
    backend = os.environ.pop(_BACKEND)
    try:
        matplotlib = import_extra("matplotlib", "plot", purpose)
    finally:
        os.environ[_BACKEND] = backend
    with contextlib.suppress(ValueError):
        matplotlib.rcParams["backend"] = backend
