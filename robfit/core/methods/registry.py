"""Every method's name, options and properties."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from robfit.core.estimators import campbell, deletion, lad, least_squares, lts, m, medians, s, telbs
from robfit.core.fit import Fit
from robfit.core.losses import BOUNDED_LOSSES
from robfit.core.scales import RESIDUAL_SCALES
from robfit.messages import RobfitError, choose, flag, listing, suggestion
from robfit.options.kinds import Choice, Number, Option, Switch

MIXTURE_METHODS = ("cat", "mle", "cem", "tle", "mixbi", "mixt", "mixl")


@dataclass(frozen=True, slots=True)
class Method:
    name: str
    summary: str
    estimator: Callable[..., Fit]
    options: Mapping[str, Option] = field(default_factory=dict)
    # The shares of wild targets and of wild predictors that it withstands with few predictors.
    vertical_breakdown: float = 0.0
    leverage_breakdown: float = 0.0
    # What the fit follows: "y_scale" and "x_scale" (units), "regression" (adding a line to the
    # target) and "affine" (recombining the predictors).
    equivariance: frozenset[str] = frozenset({"y_scale", "x_scale", "regression", "affine"})
    exact_fit: bool = False  # It finds a line on which most rows lie exactly.
    order_free: bool = True  # Its answer does not depend on which rows the seed draws.
    smooth: bool = True  # The jackknife is consistent for it.
    no_weights: str = ""  # Why it refuses --weights, if it does.
    needs_intercept: bool = False

    def resolve(self, given: Mapping[str, object]) -> dict[str, Any]:
        """Check the options that were given, and fill in the rest."""
        given = {name: value for name, value in given.items() if value is not None}
        for name in sorted(given.keys() - self.options.keys()):
            is_switch = any(isinstance(one.options.get(name), Switch) for one in METHODS.values())
            if not (is_switch and given.pop(name) is False):  # A switch that is off asks nothing.
                raise self._lacks(name)
        if "tuning" in given and "efficiency" in given:
            raise RobfitError("--tuning and --efficiency set the same constant. Give only one.")
        values = {name: option.default for name, option in self.options.items()}
        if given.keys() & {"tuning", "efficiency"}:
            values.update(dict.fromkeys(values.keys() & {"tuning", "efficiency"}))
        return values | {name: self.options[name].check(name, given[name]) for name in given}

    def _lacks(self, name: str) -> RobfitError:
        flags = [flag(option) for option in self.options]
        own = f"Its options are {listing(flags)}." if flags else "It has no options of its own."
        takers = [method.name for method in METHODS.values() if name in method.options]
        hint = f" That is for {listing(takers)}." if takers else suggestion(flag(name), flags)
        return RobfitError(f"Method {self.name} has no option {flag(name)}.{hint} {own}")


def _efficiency(default: float | None, least: float = 0.3) -> Number:
    return Number(default, least, 0.999)


def _tuning(default: float | None) -> Number:
    return Number(default, 1e-3, 1e6)


def _m_options(tuning: float, scales: tuple[str, ...]) -> dict[str, Option]:
    return {
        "tuning": _tuning(tuning),
        "efficiency": _efficiency(None, 0.64),  # Huber's loss has none under 2 / pi.
        "scale": Choice(scales[0], scales),
    }


_BREAKDOWN = Number(0.5, 0.01, 0.5)
_SE = Choice("sandwich", ("sandwich", "classic"))
_UNITS_ONLY = frozenset({"y_scale", "x_scale"})
_NOT_AFFINE = _UNITS_ONLY | {"regression"}
_EXACT_BLOCKS = "weights cannot change a line that passes exactly through its rows"

_HUBER = Method(
    "huber",
    "Huber M-estimate: softens outliers in the target",
    m.fit_huber,
    _m_options(1.345, tuple(RESIDUAL_SCALES)),
    vertical_breakdown=0.2,
)
_TUKEY = Method(
    "tukey",
    "Bisquare M-estimate: rejects outliers in the target",
    m.fit_tukey,
    _m_options(4.685, tuple(RESIDUAL_SCALES)),
    vertical_breakdown=0.2,
)
_HUBER1 = Method(
    "huber1",
    "One Huber step on unscaled residuals",
    m.fit_huber1,
    {"tuning": Number(1.5, 0, ends="(]")},
    equivariance=frozenset({"x_scale", "regression", "affine"}),
)
_OLS_MEDIAN = Method(
    "ols-median",
    "Least squares through the medians",
    least_squares.fit_ols_median,
    equivariance=_UNITS_ONLY,
    needs_intercept=True,
)
_CAMPBELL1 = Method(
    "campbell1",
    "Smooth weights from Campbell's covariance",
    campbell.fit_campbell1,
    {"as_published": Switch()},
    no_weights="its own weights come from distances between the unweighted rows",
)

_ALL = (
    Method(
        "mm",
        "Resistant and efficient; the default",
        s.fit_mm,
        {
            "efficiency": _efficiency(0.95),
            "breakdown": _BREAKDOWN,
            "init": Choice("s", ("s", "lts")),
            "loss": Choice("bisquare", tuple(BOUNDED_LOSSES)),
            "se": _SE,
        },
        0.5,
        0.5,
        exact_fit=True,
    ),
    Method(
        "s",
        "Smallest robust scale; MM's start",
        s.fit_s,
        {"breakdown": _BREAKDOWN, "se": _SE},
        0.5,
        0.5,
        exact_fit=True,
    ),
    Method(
        "lts",
        "Least trimmed squares, then a refit",
        lts.fit_lts,
        {"breakdown": _BREAKDOWN, "raw": Switch()},
        0.5,
        0.5,
        exact_fit=True,
        smooth=False,
    ),
    Method(
        "telbs",
        "Sech loss that discounts distant rows",
        telbs.fit_telbs,
        {"efficiency": _efficiency(0.85), "tuning": _tuning(None)},
        0.4,
        0.4,
        equivariance=frozenset({"y_scale", "regression"}),
        exact_fit=True,
    ),
    Method("ols", "Ordinary least squares", least_squares.fit_ols),
    _OLS_MEDIAN,
    replace(
        _OLS_MEDIAN,
        name="ols-gastwirth",
        summary="Least squares through Gastwirth's centre",
        estimator=least_squares.fit_ols_gastwirth,
    ),
    _HUBER,
    _TUKEY,
    replace(
        _HUBER,
        name="huber-gastwirth",
        summary="huber with Gastwirth's scale",
        options=_m_options(1.345, ("gastwirth",)),
    ),
    replace(
        _TUKEY,
        name="tukey-gastwirth",
        summary="tukey with Gastwirth's scale",
        options=_m_options(4.685, ("gastwirth",)),
    ),
    _HUBER1,
    replace(
        _HUBER1,
        name="huber1-iterated",
        summary="huber1, repeated to convergence",
        estimator=m.fit_huber1_iterated,
        vertical_breakdown=0.25,
    ),
    Method(
        "lad",
        "Least absolute deviations, or any quantile",
        lad.fit_lad,
        {"quantile": Number(0.5, 0, 1, "()")},
        vertical_breakdown=0.25,
        smooth=False,
    ),
    _CAMPBELL1,
    replace(
        _CAMPBELL1,
        name="campbell2",
        summary="Stepped weights from Campbell's covariance",
        estimator=campbell.fit_campbell2,
        vertical_breakdown=0.2,
        leverage_breakdown=0.2,
    ),
    Method(
        "padua",
        "Median of fits to blocks of rows",
        medians.fit_padua,
        {"block_size": Number(None, 1, whole=True)},
        0.2,
        0.2,
        equivariance=_NOT_AFFINE,
        smooth=False,
    ),
    Method(
        "theil-sen",
        "Median of the slopes between rows",
        medians.fit_theil_sen,
        {},
        0.2,
        0.2,
        equivariance=_UNITS_ONLY | {"regression"},
        smooth=False,
        no_weights=_EXACT_BLOCKS,
    ),
    Method(
        "gme",
        "Median of least-squares fits to resamples",
        medians.fit_gme,
        {"resamples": Number(1000, 1, 1e6, whole=True)},
        equivariance=_NOT_AFFINE,
        order_free=False,
    ),
    Method(
        "trimmed",
        "Least squares without padua's residual tails",
        deletion.fit_trimmed,
        {"trim": Number(0.1, 0, 0.5, "[)")},
        0.1,
        0.1,
        equivariance=_NOT_AFFINE,
        no_weights=f"it starts from padua, and {_EXACT_BLOCKS}",
    ),
    Method("deletion", "Least squares without lone outliers", deletion.fit_deletion),
)
METHODS = {method.name: method for method in _ALL}
_ALIASES = {"m": "huber"}


def find_method(name: str) -> Method:
    folded = str(name).strip().lower()
    if folded in MIXTURE_METHODS:
        raise RobfitError(
            f"{folded} fits a mixture of several lines. Use: robfit mixture DATA --method {folded}"
        )
    return METHODS[choose("method", _ALIASES.get(folded, name), METHODS)]
