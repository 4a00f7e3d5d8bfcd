from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple, Unpack, overload

from robfit.api.request import DataRequest, fit_settings, method_spec
from robfit.checks.checkup import DeferredCheckup
from robfit.data.read import Data
from robfit.design.design import Design
from robfit.design.formulas.terms import Term
from robfit.inference.hypotheses import Hypothesis, named_hypothesis, type_ii_hypotheses
from robfit.inference.wald import Anova, wald_test
from robfit.messages import RobfitError, flag, quoted
from robfit.model.regression import Estimate, Regression
from robfit.options.analysis import ANOVA, SELECT, TEST
from robfit.options.commands import FitKeywords
from robfit.options.declaration import given
from robfit.options.functions import takes_keywords
from robfit.options.methods import DEFAULT_METHOD, EstimatorKeywords
from robfit.results.fit import FitResult
from robfit.results.grouped import GroupedResult
from robfit.workflows.fitting import RowGroup, fit_design, fit_model

if TYPE_CHECKING:
    from robfit.workflows.selection import Selection


@overload
def fit(
    data: Data,
    target: str | int | None = None,
    method: str = DEFAULT_METHOD,
    *,
    by: None = None,
    **keywords: Unpack[FitKeywords],
) -> FitResult: ...
@overload
def fit(
    data: Data,
    target: str | int | None = None,
    method: str = DEFAULT_METHOD,
    *,
    by: str | int,
    **keywords: Unpack[FitKeywords],
) -> GroupedResult: ...
@takes_keywords
def fit(
    data: Data,
    target: str | int | None = None,
    method: str = DEFAULT_METHOD,
    *,
    by: str | int | None = None,
    **keywords: Unpack[FitKeywords],
) -> FitResult | GroupedResult:
    """Find the line that most rows follow.

    Parameters
    ----------
    data
        A DataFrame, a mapping of columns, a path, or a bundled data set's name.
    target
        The column to explain. A formula or a bundled data set names its own.
    method
        How to fit the line, such as "mm", "lts", "huber", "lad" or "ols".
    by
        A column whose groups of rows are each fitted on their own.
    """
    request = DataRequest.of(data, target, keywords)
    spec = method_spec(method, given(EstimatorKeywords, keywords))
    request.check_errors(spec)
    settings = fit_settings(spec, keywords)
    tests = TermTests(TEST.read(keywords), ANOVA.read(keywords))
    selects = SELECT.read(keywords)
    if selects:
        from robfit.workflows.selection import refuse_unless_selectable, select_terms

        refuse_unless_selectable(spec)

    def analyse(group: RowGroup) -> FitResult:
        selected = None
        if selects:
            design, selected = select_terms(group, spec)
            regression = fit_design(design, group, settings)
        else:
            regression = fit_model(group, settings)
        asked = group.design_as_asked.recipe.places_by_term()
        added = [term for term in regression.recipe.places_by_term() if term not in asked]
        deferred = group.deferred_checkup(regression)
        return tests.result(regression, regression, deferred, selected, added)

    if surveyed := request.surveyed(spec, keywords, by=by, rival=settings.rival, select=selects):
        from robfit.workflows.streaming.fitting import fit_in_blocks

        streamed = fit_in_blocks(
            surveyed, request.invocation, settings, hypotheses=tests.hypotheses
        )
        return tests.result(streamed.estimate, streamed.sample, streamed.deferred)

    with request.offering_stream(spec, keywords, by=by, rival=settings.rival, select=selects):
        result = request.analyse(analyse, spec, by, keywords)
    if isinstance(result, GroupedResult):
        reasons = [group.untested for group in result.groups.values()]
        if all(reasons):
            raise RobfitError(f"No group of {quoted(result.by)} could be tested. {reasons[0]}")
    return result


class TermTests(NamedTuple):
    """The tests that `test` and `anova` ask for."""

    named_terms: tuple[str, ...] | None
    of_each_term: bool

    def hypotheses(self, design: Design) -> list[Hypothesis]:
        hypotheses = list(type_ii_hypotheses(design).values()) if self.of_each_term else []
        if self.named_terms is not None:
            hypotheses.append(named_hypothesis(design, self.named_terms))
        return [hypothesis for hypothesis in hypotheses if hypothesis.df]

    def result(
        self,
        estimate: Estimate,
        regression: Regression,
        deferred: DeferredCheckup,
        selected: "Selection | None" = None,
        added: Collection[Term] = (),
    ) -> FitResult:
        """Return the fit with its tests. One that cannot be made is an error, except in a group.

        `added` are the terms that a repair brought in.
        """
        test, term_tests, untested = None, None, None
        has_terms_left = selected is None or bool(estimate.recipe.columns)
        try:
            if self.of_each_term and has_terms_left:
                term_tests = Anova.of(estimate, type_ii_hypotheses(regression.design))
            if self.named_terms is not None:
                hypothesis = named_hypothesis(regression.design, self.named_terms, added)
                test = wald_test(estimate, hypothesis, flag("test"))
        except RobfitError as error:
            untested = error.wording
            if selected is not None:
                untested = f"{untested} {selected.sentence()}"
            if deferred.groups == 1:
                raise RobfitError(untested) from None
        return FitResult(
            estimate,
            regression,
            deferred,
            test=test,
            untested=untested,
            term_tests=term_tests,
            selected=selected,
        )
