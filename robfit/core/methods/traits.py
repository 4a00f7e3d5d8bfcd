"""The properties of a method. Other code reads these, and never tests a method's name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum, Flag, auto
from typing import Any

from robfit.core.fit import Fit
from robfit.core.problem import Problem
from robfit.options.declaration import Option


class Equivariance(Flag):
    """The changes to the data that a fit follows exactly."""

    TARGET_UNITS = auto()
    PREDICTOR_UNITS = auto()
    ADDED_LINE = auto()  # Adding a linear function of the predictors to the target.
    RECOMBINED_PREDICTORS = auto()
    ALL = TARGET_UNITS | PREDICTOR_UNITS | ADDED_LINE | RECOMBINED_PREDICTORS


class Errors(Enum):
    """The kinds of standard errors. The option `se` chooses one by its value."""

    LEAST_SQUARES = "least-squares"
    TRUNCATED = "truncated"
    HUBER = "classic"
    HUBER_UNCORRECTED = "classic-uncorrected"
    SANDWICH = "sandwich"
    SMALL_SAMPLE = "small-sample"
    DESIGN_ADAPTED = "design-adapted"
    KERNEL = "kernel"
    HAC = "hac"


@dataclass(frozen=True, slots=True)
class Method:
    name: str
    summary: str
    estimator: Callable[..., Fit]  # Takes a `Problem`, and every option but `se` by keyword.
    _: KW_ONLY
    options: Mapping[str, Option] = field(default_factory=dict)
    errors: Errors | None = None  # Its kind of standard errors, unless the option `se` chooses.
    # Does the costly part of many small fits at once, given the problems and the options.
    start_batch: Callable[[Sequence[Problem], Mapping[str, Any]], None] | None = None

    # Its guarantees, each of which tests/core/methods/test_contract.py checks.
    # The shares of wild targets and of wild predictors that it withstands with few predictors.
    vertical_breakdown: float = 0.0
    leverage_breakdown: float = 0.0
    equivariance: Equivariance = Equivariance.ALL
    finds_exact_fits: bool = False  # It finds a line on which most rows lie exactly.
    order_free: bool = True  # Its answer does not depend on which rows the seed draws.

    # What it can and cannot be used with.
    no_weights: str = ""  # Why it refuses weights, if it does.
    needs_intercept: bool = False
    streams: bool = False  # It can be finished from sums over blocks of rows.
    absorbs: bool = False  # Otherwise it needs a column for each level of a factor.

    # How the analyses treat it.
    is_least_squares: bool = False  # Its inference is exact, and other fits are compared with it.
    smooth: bool = True  # The jackknife is consistent for it.
    has_prediction_error: bool = False  # Its terms can be selected by RFPE.
    # Its 95% intervals cover 92% or more once there are this many times p + 1 rows.
    min_rows_per_term_for_se: int = 0
    has_fast_bootstrap: bool = False
    has_tabulated_cutoff: bool = False  # The calibration tables cover its default options.
    flags_by_weight: bool = False  # It has its own rule for outliers, and takes no cutoff.
    has_own_campbell_weights: bool = False  # Otherwise the diagnostics show Campbell-II's.
    has_published_variant: bool = False  # The option `as_published` changes its fit.
    share_option: str | None = None  # The option that sets the share of outliers it withstands.

    @property
    def has_scores(self) -> bool:
        return self.errors is not None or "se" in self.options

    @property
    def resists_vertical_outliers(self) -> bool:
        return self.vertical_breakdown > 0

    @property
    def resists_leverage(self) -> bool:
        return self.leverage_breakdown > 0
