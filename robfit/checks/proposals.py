"""The next changes that are worth trying: those that a failed check calls for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robfit.checks.changes import ModelChanges, ProductTerm, RaisedTerm, SplineTerm
from robfit.checks.repaired_fit import RepairedFit, own_column
from robfit.checks.sample import CheckSample
from robfit.checks.score import new_directions
from robfit.core.scales import has_long_right_tail, robust_z_scores
from robfit.model.transform import IDENTITY, POWERS, TargetSigns
from robfit.options.model import FITTED

_POWERS = (2, 3)
_ROWS_BY_SPLINE_DF = {5: 100, 8: 200}  # The fewest rows that a spline of each df needs.
_MIN_DISTINCT_PER_DF = 3
_SPLINE_REACH = 30  # A row past this robust z-score would have a piece of the spline to itself.
_MAX_TRIED = 2  # Only so many of the terms that one check names are tried.
_MAX_TRIED_LOGS = 5
_MAX_SPREAD_TERMS = 2
_MAX_UNDEFINED_SHARE = (
    0.1  # The largest share of targets for which a transform may need a stand-in value.
)


def transforms(sample: CheckSample) -> list[str]:
    """Return the names of the transforms that robfit may choose for this target."""
    design = sample.design
    every = (TargetSigns.of(name, design.observed, design.rows) for name in POWERS)
    return [
        signs.name
        for signs in every
        if signs.suits_the_transform and signs.undefined / signs.n <= _MAX_UNDEFINED_SHARE
    ]


def first_transforms(start: RepairedFit) -> Iterator[ModelChanges]:
    """Yield each transform of the target, unless the user chose one.

    The log also comes with logs of skewed predictors, which a power law needs together.
    """
    design = start.candidate.sample.design
    if design.response.transform != IDENTITY or design.recipe.target.operand.is_code:
        return
    for name in transforms(start.candidate.sample):
        yield ModelChanges(name)
        if name == "log" and (logs := _logs_of_skewed(start)):
            yield ModelChanges(name, tuple(logs))


def for_the_line(current: RepairedFit) -> Iterator[ModelChanges]:
    """Yield changes that add a curve, an interaction or a predictor's log."""
    curves = [fault for fault in current.faults if fault.check == "curvature" and fault.features]
    for fault in curves[:_MAX_TRIED]:
        yield from _curves(current, fault.features[0])
    for fault in [one for one in current.faults if one.check == "interaction"][:_MAX_TRIED]:
        yield from _product(current, *fault.features)
    for log in _logs_of_skewed(current)[:_MAX_TRIED_LOGS]:
        yield replace(current.changes, logs=(*current.changes.logs, log))


def for_the_spread(current: RepairedFit) -> Iterator[ModelChanges]:
    """Yield changes that let the spread vary with one more column, or the fitted value."""
    changes, sample = current.changes, current.candidate.sample
    if sample.design.response.spread.terms or len(changes.spread) == _MAX_SPREAD_TERMS:
        return
    places: list[int | None] = []
    for fault in current.faults:
        if fault.check == "unequal_spread":
            places += [place for place in fault.features if _can_be_named(sample, place)]
            if len(sample.features) > 1 or not places:
                places.append(None)
    for place in dict.fromkeys(places):
        if place not in changes.spread:
            yield replace(changes, spread=(*changes.spread, place))


def without_one(changes: ModelChanges) -> Iterator[ModelChanges]:
    """Yield the changes less one of them, since a later one may have made it needless."""
    for term in changes.terms:
        has_higher = (
            isinstance(term, RaisedTerm) and replace(term, power=term.power + 1) in changes.terms
        )
        if not has_higher:
            yield replace(changes, terms=tuple(other for other in changes.terms if other != term))
    for log in changes.logs:
        yield replace(changes, logs=tuple(other for other in changes.logs if other != log))
    for place in changes.spread:
        yield replace(changes, spread=tuple(other for other in changes.spread if other != place))


def _can_be_named(sample: CheckSample, place: int) -> bool:
    """Return whether `--spread` can name this feature's column without ambiguity."""
    column = sample.features[place].column
    return column is not None and column.lower() != FITTED and "," not in column


def _curves(current: RepairedFit, place: int) -> Iterator[ModelChanges]:
    """Yield a log, powers and splines of the feature at this place."""
    changes, candidate = current.changes, current.candidate
    others = tuple(term for term in changes.terms if term.features != (place,))
    if (function := _log_for(current, place)) is not None:
        yield replace(changes, logs=(*changes.logs, (place, function)), terms=others)
    if not _has_spline(changes, place):
        missing = [term for power in _POWERS if _is_new(current, term := RaisedTerm(place, power))]
        for count in range(1, len(missing) + 1):
            yield replace(changes, terms=(*changes.terms, *missing[:count]))
    in_a_product = any(place in term.features for term in others)
    design = candidate.sample.design
    column = own_column(candidate.sample.features[place], design)
    if column is None or in_a_product or not design.problem.has_constant:
        return
    # Look at all the rows, and not only the sample, since bs() will place its knots from them.
    values = design.problem.compact.predictors[:, column]
    if place in dict(changes.logs):
        values = np.log(values) if values.min() > 0 else np.log1p(values)
    if np.abs(robust_z_scores(values)).max() > _SPLINE_REACH:
        return
    distinct = len(np.unique(candidate.sample.predictors[:, column]))
    for df, min_rows in _ROWS_BY_SPLINE_DF.items():
        if candidate.problem.n >= min_rows and distinct >= _MIN_DISTINCT_PER_DF * df:
            yield replace(changes, terms=(*others, SplineTerm(place, df)))


def _product(current: RepairedFit, first: int, second: int) -> Iterator[ModelChanges]:
    """Yield the interaction of two features, if both are main effects of the model.

    Without the main effects, a formula would give the interaction other columns than these.
    """
    changes, sample = current.changes, current.candidate.sample
    are_plain = all(
        (sample.features[place].operand,) in sample.design.inputs.terms
        and not _has_spline(changes, place)
        for place in (first, second)
    )
    if are_plain and ProductTerm(first, second) not in changes.terms:
        yield replace(changes, terms=(*changes.terms, ProductTerm(first, second)))


def _logs_of_skewed(current: RepairedFit) -> list[tuple[int, str]]:
    """Return logs of long-tailed features, whose rejected rows may hide a curve."""
    return [
        (place, function)
        for place, feature in enumerate(current.candidate.features)
        if feature.amounts is not None and has_long_right_tail(feature.amounts)
        if (function := _log_for(current, place)) is not None
    ]


def _log_for(current: RepairedFit, place: int) -> str | None:
    """Return "log" or "log1p", whichever is defined in every row of this feature, or None."""
    sample = current.candidate.sample
    column = own_column(sample.features[place], sample.design)
    if column is None or place in dict(current.changes.logs):
        return None
    if sample.design.inputs.kinds[sample.features[place].name] == "date":
        return None
    least = sample.design.problem.compact.predictors[:, column].min()
    if least < 0:
        return None
    return "log" if least > 0 else "log1p"


def _has_spline(changes: ModelChanges, place: int) -> bool:
    return any(isinstance(term, SplineTerm) and term.feature == place for term in changes.terms)


def _is_new(current: RepairedFit, term: RaisedTerm) -> bool:
    """Return whether this power adds anything to the columns that the model has."""
    candidate = current.candidate
    columns = term.columns(candidate.features)
    if candidate.problem.has_constant:  # Centring keeps a new power from looking aliased.
        values = candidate.features[term.feature].amounts
        assert values is not None
        columns = (values - np.median(values))[:, None] ** term.power
    return bool(
        new_directions(candidate.weighted(columns), candidate.fit.weights, candidate.basis).size
    )
