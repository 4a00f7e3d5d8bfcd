"""Reasons to doubt a bootstrap."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from robfit.core.arrays import Floats
from robfit.core.equations import QuantileEquations
from robfit.diagnostics.error_cautions import outliers_lend_precision, too_few_beyond
from robfit.messages import Notice, command, flag, listing, note, notice, warning
from robfit.model.regression import Regression
from robfit.workflows.bootstrap.draws import Scheme, Units

_TOLERABLE_FAILURES = 0.01  # As a share of the resamples; so is the next.
_TOLERABLE_BREAKDOWNS = 0.01
_NEAR_BREAKDOWN = 0.7  # A fit's bias grows steeply past this part of the share that it tolerates.
_MIN_TAIL_RESAMPLES = 5  # Outside the interval, on both sides together.
_MIN_CLUSTERS = 10
_ROWS_FOR_STEADY_REFITS = 15  # For each coefficient.
_WILD_FACTOR = 2  # Times the fit's own standard error.
_BROKEN_FACTOR = 4  # The same, on any number of rows.
_TRIAL_RESAMPLES = 1000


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
            f"{failed:,} of {requested:,} resamples were singular or failed, and were left out.",
            f"With rare factor levels, {flag('kind', 'residual')} avoids this.",
            is_warning=failed > _TOLERABLE_FAILURES * requested,
        )
    if scheme.is_jackknife and not regression.method.smooth:
        yield warning(
            "jackknife_inconsistent",
            f"The jackknife is inconsistent for {regression.method.name}: its variance stays "
            "wrong however many rows there are.",
            f"Use {flag('kind', 'pairs')}.",
        )
    redraws_outliers = scheme.kind in ("pairs", "residual")
    if redraws_outliers and _is_near_breakdown(regression):
        yield warning(
            "near_breakdown",
            f"{regression.outliers.mean():.0%} of the rows are flagged, so some resamples hold "
            "more outliers than the method's breakdown point.",
            f"Use {flag('kind', 'fast')}.",
        )
    if scheme.kind == "residual" and outliers_lend_precision(regression):
        yield warning(
            "optimistic_errors",
            "Reshuffling residuals turns bad leverage points into good ones, so these intervals "
            "are too narrow.",
            f"Use {flag('kind', 'pairs')}.",
        )
    if scheme.interval != "normal" and used * (1 - regression.level) < _MIN_TAIL_RESAMPLES:
        yield note(
            "few_resamples", f"{used:,} resamples give rough intervals.", f"Raise {flag('reps')}."
        )


def unsound_resamples(
    regression: Regression, scheme: Scheme, units: Units, terms: pd.DataFrame
) -> Iterator[Notice]:
    """Warn of the worst way in which the resamples vary unlike new data."""
    equations, names, errors = regression.fit.equations, terms["term"], terms["std_error"]
    other_kind = flag("kind", "fast" if regression.method.has_fast_bootstrap else "residual")
    if isinstance(equations, QuantileEquations) and equations.is_extreme:
        yield too_few_beyond("extreme_quantile", equations, "these intervals are too short")
    elif errors.isna().any():
        fix = f"Use {flag('kind', 'residual')}." if units.of_rows is None else "Drop such terms."
        yield warning(
            "unsound_resamples",
            f"There is no interval for {listing(names[errors.isna()])}: an effect that rests on "
            f"one {units.noun} is the same in every resample that has it.",
            fix,
        )
    elif (tied := terms["conf_low"] == terms["conf_high"]).any() and not regression.is_exact:
        yield warning(
            "unsound_resamples",
            f"Tied rows give {listing(names[tied])} one value in nearly every resample, so the "
            "interval has no width, though the value is not certain.",
            f"Try {flag('method', 'huber')}.",
        )
    elif scheme.kind == "pairs" and _has_wild_refits(regression, units, errors.to_numpy()):
        yield warning(
            "unsound_resamples",
            "Some resamples hold so few distinct rows that this method fits a handful of them "
            "and rejects the rest, so these intervals are too wide.",
            f"Use {other_kind}.",
        )
    elif scheme.kind == "pairs" and _some_follow_the_outliers(regression, errors.to_numpy()):
        yield warning(
            "unsound_resamples",
            "These errors are several times those of the fit itself. Some resamples probably "
            "follow the outliers, which makes the intervals too wide.",
            f"Use {other_kind}.",
        )
    elif units.noun == "cluster" and units.count < _MIN_CLUSTERS:
        yield warning(
            "few_clusters",
            f"Resamples of only {units.count} clusters give rough intervals.",
            f"{command('fit')} corrects its own for that.",
        )


def _has_wild_refits(regression: Regression, units: Units, errors: Floats) -> bool:
    """Return whether a resistant fit often follows a few rows that a resample repeats."""
    n, p = regression.problem.n, regression.problem.p
    if not regression.method.finds_exact_fits or n > _ROWS_FOR_STEADY_REFITS * p:
        return False
    if (errors > _WILD_FACTOR * regression.uncertainty.std_errors).any():
        return True
    if units.of_rows is not None:
        return False
    copies = regression.problem.rng().multinomial(n, np.full(n, 1 / n), _TRIAL_RESAMPLES)
    commonest = np.sort(copies)[:, -p:].sum(axis=1)
    needed = n - regression.spec.tolerated_share * (n - p)
    return bool(np.mean(commonest >= needed) > _TOLERABLE_BREAKDOWNS)


def _some_follow_the_outliers(regression: Regression, errors: Floats) -> bool:
    """Return whether a resistant fit's resamples vary far more than its sandwich says."""
    if not regression.method.has_fast_bootstrap or _is_near_breakdown(regression):
        return False
    are_far_wider = errors > _BROKEN_FACTOR * regression.uncertainty.std_errors
    return regression.outlier_count > 0 and bool(are_far_wider.any())


def _is_near_breakdown(regression: Regression) -> bool:
    """Return whether resamples will often hold more outliers than the method withstands."""
    if not regression.method.resists_vertical_outliers or regression.outlier_count == 0:
        return False
    n, p = regression.problem.n, regression.problem.p
    share, tolerated = regression.outlier_count / n, regression.spec.tolerated_share
    chance_of_too_many = bdtrc(int(tolerated * (n - p)), n, share)
    return bool(share >= _NEAR_BREAKDOWN * tolerated or chance_of_too_many > _TOLERABLE_BREAKDOWNS)
