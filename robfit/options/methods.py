"""The choice of a method, and the options that methods have.

The registries in `robfit.core` say which methods take each, and where one has its own default.
"""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from typing_extensions import TypedDict

from robfit.messages import RobfitError, either, flag, flag_name, listing, suggestion
from robfit.options.declaration import Keywords, Option, options_of
from robfit.options.kinds import (
    COUNT,
    PROBABILITY,
    Choice,
    Items,
    Kind,
    MethodSwitch,
    Number,
    Switch,
    Text,
    WordOrNumber,
    one_of,
)

DEFAULT_METHOD = "mm"
DEFAULT_MIXTURE_METHOD = "cat"
COMPARED_METHODS = "ols,huber,lad,lts,s,mm,telbs,campbell2"
MEDIAN = 0.5
_SAME_CONSTANT = {"tuning", "efficiency"}


class MethodKeyword(TypedDict, total=False):
    method: Annotated[str, Option(Text(), default=DEFAULT_METHOD, metavar="NAME", short="-m")]
    """How to fit the line: see 'robfit methods'."""


class _MethodList(Items):
    repeats = False


class MethodListKeyword(TypedDict, total=False):
    methods: Annotated[str | Iterable[str] | None, Option(_MethodList(), metavar="LIST")]
    """Such as ols,mm,mm:efficiency=0.85, or all."""


class SerialErrorsKeyword(TypedDict, total=False):
    se: Annotated[Literal["hac"] | None, Option(Choice(("hac",)), metavar="NAME")]
    """Standard errors for rows in time."""


class PublishedKeyword(TypedDict, total=False):
    as_published: Annotated[bool, Option(MethodSwitch(), default=False)]
    """Follow the papers' printed figures where they differ from their formulas."""


def _of_some_methods(kind: Kind, metavar: str, default: object = None) -> Option:
    """Declare an option that only some methods have. Giving it to another is an error."""
    return Option(kind, metavar=metavar, default=default, can_clash=True)


ScaleName = Literal["mad", "centred-mad", "gastwirth"]
LossName = Literal["bisquare", "hampel", "welsh", "optimal", "lqq"]
StartName = Literal["s", "lts"]
ErrorsName = Literal["small-sample", "sandwich", "classic", "hac"]

_EFFICIENCY = Number(at_least=0.3, at_most=0.999)
_BREAKDOWN = Number(at_least=0.01, at_most=0.5)
_TUNING = Number(at_least=1e-3, at_most=1e6)
_RESAMPLES = Number(at_least=1, at_most=1e6, whole=True)
_TRIMMED_SHARE = Number(at_least=0, below=0.5)


class TuningKeywords(TypedDict, total=False):
    efficiency: Annotated[float | None, _of_some_methods(_EFFICIENCY, "P", default=0.95)]
    """The precision on clean data, beside least squares (mm, smdm, huber, tukey; telbs at 0.85)."""
    breakdown: Annotated[float | None, _of_some_methods(_BREAKDOWN, "P", default=0.5)]
    """The share of outliers to survive (mm, smdm, s, lts)."""
    tuning: Annotated[float | None, _of_some_methods(_TUNING, "C")]
    """The loss's constant, in place of an efficiency (huber, tukey, telbs)."""
    scale: Annotated[ScaleName | None, _of_some_methods(one_of(ScaleName), "NAME", default="mad")]
    """How to measure the residuals' spread (huber, tukey)."""
    loss: Annotated[LossName | None, _of_some_methods(one_of(LossName), "NAME", default="bisquare")]
    """How a row's weight falls as its residual grows (mm, smdm)."""
    init: Annotated[StartName | None, _of_some_methods(one_of(StartName), "NAME", default="s")]
    """The resistant fit to start from (mm)."""
    se: Annotated[
        ErrorsName | None, _of_some_methods(one_of(ErrorsName), "NAME", default="small-sample")
    ]
    """The kind of standard errors (mm, s; other methods take only hac, for rows in time)."""
    quantile: Annotated[float | None, _of_some_methods(PROBABILITY, "P", default=MEDIAN)]
    """The quantile to fit (lad)."""
    raw: Annotated[bool, Option(MethodSwitch(), default=False)]
    """Skip the final refit (lts)."""
    block_size: Annotated[int | None, _of_some_methods(COUNT, "N")]
    """The rows in each block (padua). Default: one for each coefficient."""
    resamples: Annotated[int | None, _of_some_methods(_RESAMPLES, "N", default=1000)]
    """How many resamples to take the median of (gme)."""
    trim: Annotated[float | None, _of_some_methods(_TRIMMED_SHARE, "P", default=0.1)]
    """The share of rows cut from each tail (trimmed)."""


class EstimatorKeywords(TuningKeywords, PublishedKeyword):
    pass


class MixtureMethodKeyword(TypedDict, total=False):
    method: Annotated[
        str, Option(Text(), default=DEFAULT_MIXTURE_METHOD, metavar="NAME", short="-m")
    ]
    """One of cat, mle, cem, tle, mixbi, mixt and mixl."""


class ComponentsKeyword(TypedDict, total=False):
    components: Annotated[
        int | Literal["auto"],
        Option(
            WordOrNumber("auto", Number(at_least=1, at_most=20, whole=True)),
            default=2,
            metavar="K|auto",
            short="-k",
        ),
    ]
    """How many lines to fit; auto chooses by BIC."""


class MixtureEstimatorKeywords(TypedDict, total=False):
    starts: Annotated[
        int, Option(Number(at_least=1, at_most=10_000, whole=True), default=20, metavar="N")
    ]
    """How many random starts to try."""
    equal_variance: Annotated[bool, Option(MethodSwitch(), default=False)]
    """Give all lines one scale."""
    trim: Annotated[float | None, _of_some_methods(_TRIMMED_SHARE, "P", default=0.05)]
    """The share of rows to leave out (tle)."""


METHOD = options_of(MethodKeyword)["method"]
METHOD_LIST = options_of(MethodListKeyword)["methods"]
AS_PUBLISHED = options_of(PublishedKeyword)["as_published"]
MIXTURE_METHOD = options_of(MixtureMethodKeyword)["method"]
COMPONENTS = options_of(ComponentsKeyword)["components"]


def method_values(
    method: str, options_by_method: Mapping[str, Mapping[str, Option]], keywords: Keywords
) -> dict[str, Any]:
    """Check the options that were given to one method, and fill in the rest."""
    own = options_by_method[method]
    chosen = {name: value for name, value in keywords.items() if value is not None}
    for name in sorted(chosen.keys() - own.keys()):
        takers = {other: its[name] for other, its in options_by_method.items() if name in its}
        is_switch = any(isinstance(option.kind, Switch) for option in takers.values())
        if not (is_switch and chosen[name] is False):  # A switch that is off asks nothing.
            raise _no_such_option(method, name, list(own), list(takers))
    if chosen.keys() >= _SAME_CONSTANT:
        raise RobfitError(
            f"{flag('tuning')} and {flag('efficiency')} set the same constant. Give only one."
        )
    values = {name: option.read(chosen) for name, option in own.items()}
    if chosen.keys() & _SAME_CONSTANT:
        for name in (own.keys() & _SAME_CONSTANT) - chosen.keys():
            values[name] = None  # Or its default would contradict the one that was given.
    return values


def _no_such_option(method: str, name: str, own: list[str], takers: list[str]) -> RobfitError:
    if takers:
        hint = f" That is for {listing(takers)}."
    else:
        near_flag = suggestion(flag_name(name), map(flag_name, own))
        hint = either(near_flag, suggestion(name, own))
    offer = (
        f"Its options are {listing(map(flag, own))}." if own else "It has no options of its own."
    )
    return RobfitError(f"Method {method} has no option {flag(name)}.{hint} {offer}")
