"""Reasons to doubt a bootstrap."""

from collections.abc import Iterator

from scipy.special import bdtrc

from robfit.analysis.bootstrap.scheme import Scheme
from robfit.analysis.diagnostics.precision import outliers_lend_precision
from robfit.analysis.regression import Regression
from robfit.messages import Notice, flag, note, notice, warning

_TOLERABLE_FAILURES = 0.01  # As a share of the resamples; so is the next.
_TOLERABLE_BREAKDOWNS = 0.01
_NEAR_BREAKDOWN = 0.7  # A fit's bias grows steeply past this part of the share that it tolerates.
_LEAST_TAIL_RESAMPLES = 5  # Outside the interval, on both sides together.


def bootstrap_cautions(
    regression: Regression, scheme: Scheme, requested: int, used: int
) -> Iterator[Notice]:
    if scheme.overrules_se:
        message = f"The standard errors come from the resamples, so {flag('se')} has no effect."
        yield note("option_overruled", message)
    failed = requested - used
    if failed:
        yield notice(
            "failed_resamples",
            f"{failed:,} of {requested:,} resamples were singular or failed, and were left out. "
            f"With rare factor levels, {flag('kind', 'residual')} avoids this.",
            is_warning=failed > _TOLERABLE_FAILURES * requested,
        )
    if scheme.is_jackknife and not regression.method.smooth:
        yield warning(
            "jackknife_inconsistent",
            f"The jackknife is inconsistent for {regression.method.name}: its variance stays wrong "
            f"however many rows there are. Use {flag('kind', 'pairs')}.",
        )
    redraws_outliers = scheme.kind in ("pairs", "residual")
    if redraws_outliers and _is_near_breakdown(regression):
        yield warning(
            "near_breakdown",
            f"{regression.outliers.mean():.0%} of the rows are flagged, so some resamples hold "
            f"more outliers than the method's breakdown point. Use {flag('kind', 'fast')}, with mm "
            "or s.",
        )
    if scheme.kind == "residual" and outliers_lend_precision(regression):
        yield warning(
            "optimistic_errors",
            "Reshuffling residuals turns bad leverage points into good ones, so these intervals "
            f"are too narrow. Use {flag('kind', 'pairs')}, or {flag('kind', 'fast')}.",
        )
    if scheme.interval != "normal" and used * (1 - regression.level) < _LEAST_TAIL_RESAMPLES:
        yield note(
            "few_resamples", f"{used:,} resamples give rough intervals. Raise {flag('reps')}."
        )


def _is_near_breakdown(regression: Regression) -> bool:
    if not regression.method.resists_vertical_outliers or regression.outlier_count == 0:
        return False
    n, p = regression.problem.n, regression.problem.p
    share, tolerated = regression.outlier_count / n, regression.spec.tolerated_share
    chance_of_too_many = bdtrc(int(tolerated * (n - p)), n, share)
    return bool(share >= _NEAR_BREAKDOWN * tolerated or chance_of_too_many > _TOLERABLE_BREAKDOWNS)
