"""The keywords that each command takes, beyond those that its function names itself."""

from robfit.messages import RobfitError, listing, quoted, suggestion
from robfit.options.analysis import (
    ByKeyword,
    LevelKeyword,
    NewLevelsKeyword,
    OutlierKeywords,
    PredictionLevelKeyword,
    RivalKeyword,
    SeedKeyword,
    TermKeywords,
    WaldKeyword,
)
from robfit.options.declaration import Keywords, options_of
from robfit.options.methods import (
    ComponentsKeyword,
    EstimatorKeywords,
    MethodKeyword,
    MethodListKeyword,
    MixtureEstimatorKeywords,
    MixtureMethodKeyword,
    PublishedKeyword,
    SerialErrorsKeyword,
)
from robfit.options.model import (
    LabelKeyword,
    MixtureModelKeywords,
    ModelKeywords,
    StudyModelKeywords,
    TargetKeyword,
)
from robfit.options.reading import ReadingKeywords
from robfit.options.resampling import (
    ParallelKeywords,
    ReplicatesKeyword,
    SchemeKeywords,
    SettingKeywords,
    StreamKeywords,
)
from robfit.options.scanning import AgainstKeyword, ScanColumnKeywords, TripKeyword


class _OneFitKeywords(ModelKeywords, LevelKeyword, EstimatorKeywords, SeedKeyword, ReadingKeywords):
    pass


class FitKeywords(WaldKeyword, TermKeywords, RivalKeyword, StreamKeywords, _OneFitKeywords):
    pass


class CheckKeywords(OutlierKeywords, RivalKeyword, ParallelKeywords, _OneFitKeywords):
    pass


class DiagnoseKeywords(OutlierKeywords, RivalKeyword, StreamKeywords, _OneFitKeywords):
    pass


class ReportKeywords(MethodKeyword, OutlierKeywords, RivalKeyword, AgainstKeyword, _OneFitKeywords):
    pass


class BootstrapKeywords(SchemeKeywords, RivalKeyword, ParallelKeywords, _OneFitKeywords):
    pass


class CompareKeywords(
    ModelKeywords, LevelKeyword, SerialErrorsKeyword, PublishedKeyword, SeedKeyword, ReadingKeywords
):
    pass


class MixtureKeywords(
    ComponentsKeyword, MixtureEstimatorKeywords, MixtureModelKeywords, SeedKeyword, ReadingKeywords
):
    pass


class SimulateKeywords(
    SettingKeywords,
    ReplicatesKeyword,
    ParallelKeywords,
    StudyModelKeywords,
    PublishedKeyword,
    SeedKeyword,
    ReadingKeywords,
):
    pass


class PredictKeywords(
    OutlierKeywords,
    NewLevelsKeyword,
    PredictionLevelKeyword,
    LabelKeyword,
    StreamKeywords,
    ReadingKeywords,
):
    pass


class ScanKeywords(
    AgainstKeyword,
    TripKeyword,
    ScanColumnKeywords,
    LabelKeyword,
    SeedKeyword,
    StreamKeywords,
    ReadingKeywords,
):
    pass


# Every option of each Python function. Its command has the same ones as flags.
GROUPS: dict[str, tuple[type, ...]] = {
    "scan": (ScanKeywords,),
    "fit": (TargetKeyword, MethodKeyword, ByKeyword, FitKeywords),
    "diagnose": (TargetKeyword, MethodKeyword, ByKeyword, DiagnoseKeywords),
    "check": (TargetKeyword, MethodKeyword, ByKeyword, CheckKeywords),
    "compare": (TargetKeyword, MethodListKeyword, CompareKeywords),
    "bootstrap": (TargetKeyword, MethodKeyword, BootstrapKeywords),
    "fit_mixture": (TargetKeyword, MixtureMethodKeyword, MixtureKeywords),
    "simulate": (TargetKeyword, MethodListKeyword, SimulateKeywords),
    "predict": (PredictKeywords,),
    "write_report": (TargetKeyword, ReportKeywords),
}


def keywords_of(function: str) -> list[str]:
    return [name for group in GROUPS[function] for name in options_of(group)]


_VERY_ALIKE = 0.8  # A keyword of another function is less likely to be a slip.


def refuse_unknown(function: str, keywords: Keywords) -> None:
    """Raise an error for any keyword that this function does not take."""
    own = keywords_of(function)
    for name, value in keywords.items():
        if name in own:
            continue
        takers = [other for other in GROUPS if name in keywords_of(other)]
        if takers and value is None:  # It asks nothing, and lets one dict serve several calls.
            continue
        hint = suggestion(name, own)
        if takers:
            hint = f" That is for {listing(takers)}.{suggestion(name, own, _VERY_ALIKE)}"
        raise RobfitError(
            f"{function}() has no keyword {quoted(name)}.{hint} "
            f"help(robfit.{function}) lists them all."
        )
