"""The options of long runs: where they work, the bootstrap and simulations."""

from collections.abc import Callable
from typing import Annotated, Literal

from typing_extensions import TypedDict

from robfit.options.declaration import Option, options_of
from robfit.options.kinds import Function, Items, Kind, Names, Number, Switch, WordOrNumber, one_of

Progress = Callable[[int, int], None]


class _Scheduler(Kind):
    def check(self, name: str, value: object) -> object:
        is_dask_cluster = hasattr(value, "scheduler_address")
        if not (isinstance(value, str) or is_dask_cluster):
            raise self.refusal(name, value)
        return value

    def describe(self) -> str:
        return "an address such as tcp://127.0.0.1:8786"


class ParallelKeywords(TypedDict, total=False):
    jobs: Annotated[
        int | None,
        Option(
            WordOrNumber("-1", Number(at_least=1, at_most=4096, whole=True)),
            metavar="N",
            short="-j",
        ),
    ]
    """How many cores to use. Default: all, or up to four for a stream."""
    scheduler: Annotated[str | None, Option(_Scheduler(), metavar="ADDRESS")]
    """Run on the Dask cluster with this scheduler instead."""
    progress: Annotated[Progress | None, Option(Function())]
    """Called with the number of replicates, groups or blocks done, and their total."""


class StreamKeyword(TypedDict, total=False):
    stream: Annotated[bool, Option(Switch(), default=False)]
    """Work through the rows in blocks, for data that do not fit in memory."""


class StreamKeywords(StreamKeyword, ParallelKeywords):
    pass


STREAM = options_of(StreamKeyword)["stream"]

SchemeName = Literal["pairs", "residual", "wild", "jackknife", "fast"]
IntervalName = Literal["percentile", "basic", "normal", "bca"]
_RESAMPLES = Number(at_least=2, at_most=1e7, whole=True)


class SchemeKeywords(TypedDict, total=False):
    kind: Annotated[SchemeName, Option(one_of(SchemeName), default="pairs", metavar="NAME")]
    """How to resample."""
    reps: Annotated[int | None, Option(_RESAMPLES, default=1000, metavar="N", can_clash=True)]
    """How many resamples to draw."""
    interval: Annotated[
        IntervalName | None,
        Option(one_of(IntervalName), default="percentile", metavar="NAME", can_clash=True),
    ]
    """How to make intervals from the resamples."""


class SettingKeywords(TypedDict, total=False):
    """Each study has its own range for the settings that it varies, and its own defaults."""

    n: Annotated[Names | None, Option(Items(), metavar="LIST")]
    """The numbers of rows to try."""
    contamination: Annotated[Names | None, Option(Items(), metavar="LIST")]
    """The shares of outliers to try, such as 0,0.1."""
    direction: Annotated[Names | None, Option(Items(), metavar="LIST")]
    """Where the outliers lie: x, y or xy (magnified, your data)."""
    magnitude: Annotated[Names | None, Option(Items(), metavar="LIST")]
    """How far the outliers lie: small, medium or large (perturbation)."""
    coefficients: Annotated[Names | None, Option(Items(), metavar="LIST")]
    """The numbers of coefficients to try, from 2 to 5 (contaminated-normal)."""
    example: Annotated[Names | None, Option(Items(), metavar="LIST")]
    """The paper's examples to run, 1 or 2 (mixture)."""
    scenario: Annotated[Names | None, Option(Items(), metavar="LIST")]
    """The paper's scenarios to run, from 1 to 6 (mixture)."""


class ReplicatesKeyword(TypedDict, total=False):
    reps: Annotated[int | None, Option(Number(at_least=2, at_most=1e7, whole=True), metavar="N")]
    """How many replicates of each setting to run. Default: the study's own number."""
