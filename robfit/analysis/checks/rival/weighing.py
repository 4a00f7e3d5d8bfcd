"""Find a rival line, and weigh it against a repair: any stretch of a curve is a line too."""

import numpy as np

from robfit.analysis.checks.battery import examine, failures
from robfit.analysis.checks.examination import Examination
from robfit.analysis.checks.outcome import FALSE_ALARMS
from robfit.analysis.checks.repair.search import RepairSearch
from robfit.analysis.checks.rival.contenders import Contender, contenders
from robfit.analysis.checks.rival.majorities import majorities
from robfit.analysis.checks.rival.rival import Rival
from robfit.analysis.checks.subject import Subject
from robfit.analysis.checks.trial import Trial
from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats
from robfit.core.model_matrix import expanded
from robfit.core.problem import Problem, prepare

# In log likelihood for each of the rival's rows.
_CLEAR_GAIN = 0.2  # It gains a little just by choosing them.
_OVERWHELMING_GAIN = 0.7  # As from half the scale.


def find_rival(regression: Regression, subject: Subject, examination: Examination) -> Rival | None:
    accepted = ~regression.outliers[subject.places]
    if not regression.method.resists_leverage:  # That it follows outliers is no news.
        accepted &= examination.trust > 0
    sets, apart = majorities(subject), ~examination.is_in_the_bulk
    if not len(sets) and not apart.any():
        return None
    whole, coef = _within_levels(regression)
    search = examination.search(allows_spread=True)
    for contender in contenders(whole.subset(subject.places), coef, accepted, sets, apart):
        holds = search is None or _beats_any_repair(contender, examination, search)
        if holds and (rival := Rival.of(regression, whole, contender)):
            return rival
    return None


def _within_levels(regression: Regression) -> tuple[Problem, Floats]:
    """The problem and the fit's line, with any large factors' effects taken out."""
    compact, fit = regression.problem.compact, regression.fit
    if compact.absorbed is None:
        return regression.problem, fit.coef
    columns = expanded(compact.weighted_projection(fit.weights).columns)
    slopes = compact.coefficients_for(compact.y - fit.residuals)[: columns.shape[1]]
    within = prepare(columns, columns @ slopes + fit.residuals, seed=compact.seed)
    return within, within.to_working(np.concatenate([[0.0], slopes[within.kept]]))


def _beats_any_repair(contender: Contender, examination: Examination, search: RepairSearch) -> bool:
    own_rows = contender.followers[examination.is_in_the_bulk]
    own = Trial.of(examination.trial.subject.on(own_rows), np.ones(own_rows.sum()))
    if own is None:
        return False

    def gain_over(other: Trial) -> float:
        return float(np.mean(own.log_likelihoods - other.log_likelihoods[own_rows]))

    has_faults = bool(failures(examine(own, FALSE_ALARMS)))
    needed = _OVERWHELMING_GAIN if has_faults else _CLEAR_GAIN
    if gain_over(examination.trial) < needed:  # Then no search is needed.
        return False
    repair = search.best()
    return repair is None or gain_over(repair.trial) > needed
