"""The next mends worth trying: those that a failed check calls for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robfit.analysis.checks.repair.attempt import Attempt, own_column
from robfit.analysis.checks.repair.mends import Mends
from robfit.analysis.checks.repair.terms import ProductTerm, RaisedTerm, SplineTerm
from robfit.analysis.checks.score import new_directions
from robfit.analysis.checks.subject import Subject
from robfit.core.scales import has_long_right_tail, robust_z_scores
from robfit.design.repairs.target_transform import POWERS, TargetTransform
from robfit.options.model import FITTED

_POWERS = (2, 3)
_ROWS_BY_SPLINE_DF = {5: 100, 8: 200}  # The least that each needs.
_LEAST_DISTINCT_PER_DF = 3
_SPLINE_REACH = 30  # In standard deviations. Further rows would have a piece to themselves.
_MOST_TRIED = 2  # Terms at fault, of each check.
_MOST_TRIED_LOGS = 5
_MOST_SPREAD_TERMS = 2
_MOST_ZEROS = 0.1  # For a log or an inverse, which only pretend to handle them.


def transforms(subject: Subject) -> list[str]:
    """Those that robfit may choose for this target."""
    observed = subject.design.observed
    return [
        name
        for name in POWERS
        if (transform := TargetTransform(name)).suits(observed)
        and np.mean(transform.is_undefined(observed)) <= _MOST_ZEROS
    ]


def first_transforms(start: Attempt) -> Iterator[Mends]:
    """The user's own transform stays. A log of the target often needs logs of predictors too."""
    design = start.trial.subject.design
    if design.transform is not None or design.recipe.target.operand.is_code:
        return
    for name in transforms(start.trial.subject):
        yield Mends(name)
        if name == "log" and (logs := _logs_of_skewed(start)):
            yield Mends(name, tuple(logs))


def for_the_line(current: Attempt) -> Iterator[Mends]:
    curves = [fault for fault in current.faults if fault.check == "curvature" and fault.features]
    for fault in curves[:_MOST_TRIED]:
        yield from _curves(current, fault.features[0])
    for fault in [one for one in current.faults if one.check == "interaction"][:_MOST_TRIED]:
        yield from _product(current, *fault.features)
    for log in _logs_of_skewed(current)[:_MOST_TRIED_LOGS]:
        yield replace(current.mends, logs=(*current.mends.logs, log))


def for_the_spread(current: Attempt) -> Iterator[Mends]:
    mends, subject = current.mends, current.trial.subject
    if subject.design.spread is not None or len(mends.spread) == _MOST_SPREAD_TERMS:
        return
    places: list[int | None] = []
    for fault in current.faults:
        if fault.check == "unequal_spread":
            places += [place for place in fault.features if _can_be_named(subject, place)]
            if len(subject.features) > 1 or not places:
                places.append(None)
    for place in dict.fromkeys(places):
        if place not in mends.spread:
            yield replace(mends, spread=(*mends.spread, place))


def without_one(mends: Mends) -> Iterator[Mends]:
    """A later mend may have made an earlier one needless."""
    for term in mends.terms:
        has_higher = (
            isinstance(term, RaisedTerm) and replace(term, power=term.power + 1) in mends.terms
        )
        if not has_higher:
            yield replace(mends, terms=tuple(other for other in mends.terms if other != term))
    for log in mends.logs:
        yield replace(mends, logs=tuple(other for other in mends.logs if other != log))
    for place in mends.spread:
        yield replace(mends, spread=tuple(other for other in mends.spread if other != place))


def _can_be_named(subject: Subject, place: int) -> bool:
    column = subject.features[place].column
    return column is not None and column.lower() != FITTED and "," not in column


def _curves(current: Attempt, place: int) -> Iterator[Mends]:
    mends, trial = current.mends, current.trial
    others = tuple(term for term in mends.terms if term.features != (place,))
    if (function := _log_for(current, place)) is not None:
        yield replace(mends, logs=(*mends.logs, (place, function)), terms=others)
    if not _has_spline(mends, place):
        missing = [term for power in _POWERS if _is_new(current, term := RaisedTerm(place, power))]
        for count in range(1, len(missing) + 1):
            yield replace(mends, terms=(*mends.terms, *missing[:count]))
    in_a_product = any(place in term.features for term in others)
    design = trial.subject.design
    column = own_column(trial.subject.features[place], design)
    if column is None or in_a_product or not design.problem.has_constant:
        return
    # All rows: the knots will be set from them.
    values = design.problem.compact.predictors[:, column]
    if place in dict(mends.logs):
        values = np.log(values) if values.min() > 0 else np.log1p(values)
    if np.abs(robust_z_scores(values)).max() > _SPLINE_REACH:
        return
    distinct = len(np.unique(trial.subject.predictors[:, column]))
    for df, least_rows in _ROWS_BY_SPLINE_DF.items():
        if trial.problem.n >= least_rows and distinct >= _LEAST_DISTINCT_PER_DF * df:
            yield replace(mends, terms=(*others, SplineTerm(place, df)))


def _product(current: Attempt, first: int, second: int) -> Iterator[Mends]:
    """Only between main effects: otherwise a formula would code it in another way."""
    mends, subject = current.mends, current.trial.subject
    are_plain = all(
        (subject.features[place].operand,) in subject.design.inputs.terms
        and not _has_spline(mends, place)
        for place in (first, second)
    )
    if are_plain and ProductTerm(first, second) not in mends.terms:
        yield replace(mends, terms=(*mends.terms, ProductTerm(first, second)))


def _logs_of_skewed(current: Attempt) -> list[tuple[int, str]]:
    """A long tail of rejected rows may hide its own curve from the checks."""
    return [
        (place, function)
        for place, feature in enumerate(current.trial.features)
        if feature.amounts is not None and has_long_right_tail(feature.amounts)
        if (function := _log_for(current, place)) is not None
    ]


def _log_for(current: Attempt, place: int) -> str | None:
    """The function that takes this feature's log in every row, if one does."""
    subject = current.trial.subject
    column = own_column(subject.features[place], subject.design)
    if column is None or place in dict(current.mends.logs):
        return None
    if subject.design.inputs.kinds[subject.features[place].name] == "date":
        return None
    least = subject.design.problem.compact.predictors[:, column].min()
    if least < 0:
        return None
    return "log" if least > 0 else "log1p"


def _has_spline(mends: Mends, place: int) -> bool:
    return any(isinstance(term, SplineTerm) and term.feature == place for term in mends.terms)


def _is_new(current: Attempt, term: RaisedTerm) -> bool:
    trial = current.trial
    columns = term.columns(trial.features)
    if trial.problem.has_constant:  # What is left of a power about its centre is easier to see.
        values = trial.features[term.feature].amounts
        assert values is not None
        columns = (values - np.median(values))[:, None] ** term.power
    return bool(new_directions(trial.weighted(columns), trial.fit.weights, trial.basis).size)
