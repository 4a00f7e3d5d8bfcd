from typing import Unpack, overload

from robfit.analysis.checks.checkup import Checkup
from robfit.analysis.draft import Draft
from robfit.analysis.fit_result import FitResult
from robfit.analysis.grouped import GroupedResult
from robfit.analysis.inference.anova import Anova
from robfit.analysis.inference.wald import wald_test
from robfit.analysis.regression import Regression
from robfit.analysis.selection import Selection, refuse_unless_selectable, select_terms
from robfit.analysis.streaming.fitting import fit_in_blocks
from robfit.api.request import DataRequest, method_spec
from robfit.data.read import Data
from robfit.messages import RobfitError, quoted
from robfit.options.analysis import ANOVA, LEVEL, RIVAL, SELECT, TEST
from robfit.options.commands import FitKeywords
from robfit.options.declaration import given
from robfit.options.functions import takes_keywords
from robfit.options.methods import DEFAULT_METHOD, EstimatorKeywords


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
    level = LEVEL.read(keywords)
    tested_terms = TEST.read(keywords)
    rival = RIVAL.read(keywords)
    tests_each, selects = ANOVA.read(keywords), SELECT.read(keywords)
    if selects:
        refuse_unless_selectable(spec)

    def analyse(draft: Draft) -> FitResult:
        design, selected = select_terms(draft, spec) if selects else (None, None)
        checkup = draft.fit(spec, level, rival=rival, design=design)
        return with_tests(checkup.regression, checkup, selected)

    def with_tests(
        regression: Regression, checkup: Checkup, selected: Selection | None
    ) -> FitResult:
        test, term_tests, untested = None, None, None
        has_terms_left = selected is None or bool(regression.design.recipe.columns)
        try:
            if tests_each and has_terms_left:
                term_tests = Anova.of(regression)
            if tested_terms is not None:
                test = wald_test(regression, tested_terms)
        except RobfitError as error:
            untested = error.wording
            if selected is not None:
                untested = f"{untested} {selected.sentence()}"
            if checkup.groups == 1:
                raise RobfitError(untested) from None
        return FitResult(
            regression, test, untested, checkup=checkup, term_tests=term_tests, selected=selected
        )

    if surveyed := request.surveyed(spec, keywords, by=by, rival=rival, select=selects):
        streamed = fit_in_blocks(surveyed, request.invocation, spec, level)
        return with_tests(streamed.regression, streamed.checkup, None)
    result = request.analyse(analyse, spec, by, keywords)
    if isinstance(result, GroupedResult):
        reasons = [group.untested for group in result.groups.values()]
        if all(reasons):
            raise RobfitError(f"No group of {quoted(result.by)} could be tested. {reasons[0]}")
    return result
