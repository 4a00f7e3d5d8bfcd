"""The functions that the command line and Python users both call, and their results.

Each name is imported on first use, so that a command loads only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from robfit.api.checking import check
    from robfit.api.comparing import compare
    from robfit.api.datasets import load_dataset
    from robfit.api.diagnosing import diagnose
    from robfit.api.fitting import fit
    from robfit.api.mixtures import fit_mixture
    from robfit.api.predicting import predict
    from robfit.api.reporting import write_report
    from robfit.api.resampling import bootstrap
    from robfit.api.scanning import scan
    from robfit.api.simulating import simulate
    from robfit.messages import RobfitError
    from robfit.results.bootstrap import BootstrapResult
    from robfit.results.check import ModelCheck
    from robfit.results.comparison import Comparison
    from robfit.results.diagnosis import Diagnosis
    from robfit.results.fit import FitResult
    from robfit.results.grouped import GroupedResult
    from robfit.results.mixture import MixtureResult
    from robfit.results.prediction import Prediction
    from robfit.results.scan import Scan
    from robfit.results.simulation import Simulation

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

_MODULES = {
    "BootstrapResult": "robfit.results.bootstrap",
    "Comparison": "robfit.results.comparison",
    "Diagnosis": "robfit.results.diagnosis",
    "FitResult": "robfit.results.fit",
    "GroupedResult": "robfit.results.grouped",
    "MixtureResult": "robfit.results.mixture",
    "ModelCheck": "robfit.results.check",
    "Prediction": "robfit.results.prediction",
    "RobfitError": "robfit.messages",
    "Scan": "robfit.results.scan",
    "Simulation": "robfit.results.simulation",
    "bootstrap": "robfit.api.resampling",
    "check": "robfit.api.checking",
    "compare": "robfit.api.comparing",
    "diagnose": "robfit.api.diagnosing",
    "fit": "robfit.api.fitting",
    "fit_mixture": "robfit.api.mixtures",
    "load_dataset": "robfit.api.datasets",
    "predict": "robfit.api.predicting",
    "scan": "robfit.api.scanning",
    "simulate": "robfit.api.simulating",
    "write_report": "robfit.api.reporting",
}

if not TYPE_CHECKING:  # Or else a type checker would accept any misspelt name.

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
