"""Find the wrong values in a table, and fit what most of its rows follow.

The public interface is `__all__`, `robfit.sklearn`, and the attributes of results that
docs/python.md lists. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from robfit.messages import RobfitError
from robfit.version import __version__ as __version__

if TYPE_CHECKING:
    from robfit.api import (
        BootstrapResult,
        Comparison,
        Diagnosis,
        FitResult,
        GroupedResult,
        MixtureResult,
        ModelCheck,
        Prediction,
        Scan,
        Simulation,
        bootstrap,
        check,
        compare,
        diagnose,
        fit,
        fit_mixture,
        load_dataset,
        predict,
        scan,
        simulate,
        write_report,
    )

__all__ = [
    "BootstrapResult",
    "Comparison",
    "Diagnosis",
    "FitResult",
    "GroupedResult",
    "MixtureResult",
    "ModelCheck",
    "Prediction",
    "RobfitError",
    "Scan",
    "Simulation",
    "bootstrap",
    "check",
    "compare",
    "diagnose",
    "fit",
    "fit_mixture",
    "load_dataset",
    "predict",
    "scan",
    "simulate",
    "write_report",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `robfit --help` needs neither numpy nor pandas.
    if name in __all__:
        return getattr(import_module("robfit.api"), name)
    raise AttributeError(f"module 'robfit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
