"""matplotlib, which is an extra and slow to load."""

import contextlib
import os
import sys

from robfit.messages import import_extra

_BACKEND = "MPLBACKEND"


def load_matplotlib(purpose: str) -> None:
    """Jupyter passes its own backend on to commands, where matplotlib would fail to find it.

    robfit draws to files, and needs no backend at all.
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
