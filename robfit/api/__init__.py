"""The functions that the command line and Python users both call, and their results."""

from robfit.analysis.bootstrap.result import BootstrapResult
from robfit.analysis.check_result import ModelCheck
from robfit.analysis.comparison import Comparison
from robfit.analysis.diagnosis import Diagnosis
from robfit.analysis.fit_result import FitResult
from robfit.analysis.grouped import GroupedResult
from robfit.analysis.mixture import MixtureResult
from robfit.analysis.predict.prediction import Prediction
from robfit.api.bootstrap import bootstrap
from robfit.api.check import check
from robfit.api.compare import compare
from robfit.api.datasets import load_dataset
from robfit.api.diagnose import diagnose
from robfit.api.fit import fit
from robfit.api.mixture import fit_mixture
from robfit.api.predict import predict
from robfit.api.report import write_report
from robfit.api.simulate import simulate
from robfit.messages import RobfitError
from robfit.workflows.simulation.result import Simulation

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
    "Simulation",
    "bootstrap",
    "check",
    "compare",
    "diagnose",
    "fit",
    "fit_mixture",
    "load_dataset",
    "predict",
    "simulate",
    "write_report",
]
