"""Every method that fits a single line: its name, options and traits."""

from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from robfit.core.losses import BISQUARE_TUNING, HUBER_TUNING
from robfit.core.methods.traits import Equivariance, Errors, Method
from robfit.options.declaration import Option, options_of
from robfit.options.kinds import Choice, Number
from robfit.options.methods import EstimatorKeywords


@dataclass(frozen=True, slots=True)
class _Lazy:
    """A function in `robfit.core.estimators`, whose module is imported at the first call."""

    module: str
    function: str

    def __call__(self, *args: Any, **options: Any) -> Any:
        module = import_module(f"robfit.core.estimators.{self.module}")
        return getattr(module, self.function)(*args, **options)


def taking(*names: str) -> dict[str, Option]:
    """Return the named options as they are declared."""
    return {name: options_of(EstimatorKeywords)[name] for name in names}


def adapted(name: str, **changes: Any) -> dict[str, Option]:
    """Return an option with one method's own `default` or `kind`."""
    return {name: replace(taking(name)[name], **changes)}


def _m_options(tuning: float) -> dict[str, Option]:
    possible = Number(at_least=0.64, at_most=0.999)  # Huber's loss has no efficiency under 2 / pi.
    return {
        **adapted("tuning", default=tuning),
        **adapted("efficiency", default=None, kind=possible),
        **taking("scale"),
    }


def _with_gastwirth_scale(method: Method) -> Method:
    scale = adapted("scale", default="gastwirth", kind=Choice(("gastwirth",)))
    return replace(
        method,
        name=f"{method.name}-gastwirth",
        summary=f"{method.name} with Gastwirth's scale",
        options={**method.options, **scale},
        streams=False,
    )


_UNITS_ONLY = Equivariance.TARGET_UNITS | Equivariance.PREDICTOR_UNITS
_ALL_BUT_RECOMBINING = _UNITS_ONLY | Equivariance.ADDED_LINE
_EXACT_BLOCKS = "weights cannot change a line that passes exactly through its rows"

MM = Method(
    "mm",
    "Resistant and efficient; the default",
    _Lazy("s", "fit_mm"),
    start_batch=_Lazy("s", "start_batch"),
    options=taking("efficiency", "breakdown", "init", "loss", "se"),
    vertical_breakdown=0.5,
    leverage_breakdown=0.5,
    finds_exact_fits=True,
    has_fast_bootstrap=True,
    has_tabulated_cutoff=True,
    streams=True,
    absorbs=True,
    has_prediction_error=True,
    share_option="breakdown",
)
_SMDM = Method(
    "smdm",
    "MM with a scale that suits small samples",
    _Lazy("s", "fit_smdm"),
    start_batch=_Lazy("s", "start_batch"),
    options=taking("efficiency", "breakdown", "loss"),
    errors=Errors.DESIGN_ADAPTED,
    absorbs=True,
    vertical_breakdown=0.5,
    leverage_breakdown=0.5,
    finds_exact_fits=True,
    has_prediction_error=True,
    share_option="breakdown",
)
S = Method(
    "s",
    "Smallest robust scale; MM's start",
    _Lazy("s", "fit_s"),
    start_batch=_Lazy("s", "start_batch"),
    options=taking("breakdown", "se"),
    streams=True,
    absorbs=True,
    vertical_breakdown=0.5,
    leverage_breakdown=0.5,
    finds_exact_fits=True,
    has_fast_bootstrap=True,
    share_option="breakdown",
)
_LTS = Method(
    "lts",
    "Least trimmed squares, then a refit",
    _Lazy("lts", "fit_lts"),
    options=taking("breakdown", "raw"),
    errors=Errors.TRUNCATED,
    min_rows_per_term_for_se=5,
    vertical_breakdown=0.5,
    leverage_breakdown=0.5,
    finds_exact_fits=True,
    smooth=False,
    share_option="breakdown",
)
_TELBS = Method(
    "telbs",
    "Sech loss that discounts distant rows",
    _Lazy("telbs", "fit_telbs"),
    options=adapted("efficiency", default=0.85) | taking("tuning"),
    errors=Errors.HUBER_UNCORRECTED,
    min_rows_per_term_for_se=30,
    vertical_breakdown=0.4,
    leverage_breakdown=0.4,
    equivariance=Equivariance.TARGET_UNITS | Equivariance.ADDED_LINE,
    finds_exact_fits=True,
)
OLS = Method(
    "ols",
    "Ordinary least squares",
    _Lazy("least_squares", "fit_ols"),
    errors=Errors.LEAST_SQUARES,
    is_least_squares=True,
    streams=True,
    absorbs=True,
    has_prediction_error=True,
)
_OLS_MEDIAN = Method(
    "ols-median",
    "Least squares through the medians",
    _Lazy("least_squares", "fit_ols_median"),
    equivariance=_UNITS_ONLY,
    needs_intercept=True,
)
_OLS_GASTWIRTH = replace(
    _OLS_MEDIAN,
    name="ols-gastwirth",
    summary="Least squares through Gastwirth's centre",
    estimator=_Lazy("least_squares", "fit_ols_gastwirth"),
)
_HUBER = Method(
    "huber",
    "Huber M-estimate: softens outliers in the target",
    _Lazy("m", "fit_huber"),
    options=_m_options(HUBER_TUNING),
    streams=True,
    absorbs=True,
    errors=Errors.HUBER,
    has_prediction_error=True,
    vertical_breakdown=0.2,
)
_TUKEY = Method(
    "tukey",
    "Bisquare M-estimate: rejects outliers in the target",
    _Lazy("m", "fit_tukey"),
    options=_m_options(BISQUARE_TUNING),
    absorbs=True,
    errors=Errors.HUBER,
    has_prediction_error=True,
    vertical_breakdown=0.2,
)
_HUBER1 = Method(
    "huber1",
    "One Huber step on unscaled residuals",
    _Lazy("m", "fit_huber1"),
    # Its constant is in the target's units, which may be of any size.
    options=adapted("tuning", default=1.5, kind=Number(above=0)),
    equivariance=Equivariance.ALL & ~Equivariance.TARGET_UNITS,
)
_HUBER1_ITERATED = replace(
    _HUBER1,
    name="huber1-iterated",
    summary="huber1, repeated to convergence",
    estimator=_Lazy("m", "fit_huber1_iterated"),
    errors=Errors.HUBER,
    vertical_breakdown=0.25,
)
_LAD = Method(
    "lad",
    "Least absolute deviations, or any quantile",
    _Lazy("lad", "fit_lad"),
    options=taking("quantile"),
    errors=Errors.KERNEL,
    vertical_breakdown=0.25,
    smooth=False,
)
_CAMPBELL1 = Method(
    "campbell1",
    "Smooth weights from Campbell's covariance",
    _Lazy("campbell", "fit_campbell1"),
    options=taking("as_published"),
    no_weights="its own weights come from distances between the unweighted rows",
    flags_by_weight=True,
    has_own_campbell_weights=True,
    has_published_variant=True,
)
_CAMPBELL2 = replace(
    _CAMPBELL1,
    name="campbell2",
    summary="Stepped weights from Campbell's covariance",
    estimator=_Lazy("campbell", "fit_campbell2"),
    vertical_breakdown=0.2,
    leverage_breakdown=0.2,
    has_own_campbell_weights=False,
)
_PADUA = Method(
    "padua",
    "Median of fits to blocks of rows",
    _Lazy("medians", "fit_padua"),
    options=taking("block_size"),
    vertical_breakdown=0.2,
    leverage_breakdown=0.2,
    equivariance=_ALL_BUT_RECOMBINING,
    smooth=False,
)
_THEIL_SEN = Method(
    "theil-sen",
    "Median of the slopes between rows",
    _Lazy("medians", "fit_theil_sen"),
    vertical_breakdown=0.2,
    leverage_breakdown=0.2,
    equivariance=_ALL_BUT_RECOMBINING,
    no_weights=_EXACT_BLOCKS,
    smooth=False,
)
_GME = Method(
    "gme",
    "Median of least-squares fits to resamples",
    _Lazy("medians", "fit_gme"),
    options=taking("resamples"),
    equivariance=_ALL_BUT_RECOMBINING,
    order_free=False,
)
_TRIMMED = Method(
    "trimmed",
    "Least squares without padua's residual tails",
    _Lazy("medians", "fit_trimmed"),
    options=taking("trim"),
    vertical_breakdown=0.1,
    leverage_breakdown=0.1,
    equivariance=_ALL_BUT_RECOMBINING,
    no_weights=f"it starts from padua, and {_EXACT_BLOCKS}",
    share_option="trim",
)
_DELETION = Method(
    "deletion",
    "Least squares without lone outliers",
    _Lazy("least_squares", "fit_deletion"),
    errors=Errors.TRUNCATED,
    min_rows_per_term_for_se=10,
)

METHODS = {
    method.name: method
    for method in (
        MM,
        _SMDM,
        S,
        _LTS,
        _TELBS,
        OLS,
        _OLS_MEDIAN,
        _OLS_GASTWIRTH,
        _HUBER,
        _TUKEY,
        _with_gastwirth_scale(_HUBER),
        _with_gastwirth_scale(_TUKEY),
        _HUBER1,
        _HUBER1_ITERATED,
        _LAD,
        _CAMPBELL1,
        _CAMPBELL2,
        _PADUA,
        _THEIL_SEN,
        _GME,
        _TRIMMED,
        _DELETION,
    )
}
ALIASES = {"m": _HUBER}
