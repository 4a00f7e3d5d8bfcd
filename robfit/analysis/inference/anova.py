"""A test of each term, beside all others except the interactions that hold it (type II)."""

from dataclasses import dataclass

import pandas as pd

from robfit.analysis.inference.wald import WaldTest, joint_test
from robfit.analysis.regression import Regression
from robfit.design.formulas.terms import term_name
from robfit.messages import Notice, RobfitError, flag, listing, note

_FROM_THE_TEST = ("statistic", "df", "p_value", "f_statistic", "denominator_df")


@dataclass(frozen=True, slots=True, eq=False)
class Anova:
    tests: dict[str, WaldTest | None]  # By term.
    notices: tuple[Notice, ...]

    @classmethod
    def of(cls, regression: Regression) -> "Anova":
        places_by_term = regression.design.recipe.places_by_term()
        tests: dict[str, WaldTest | None] = {}
        reasons = []
        for term, places in places_by_term.items():
            holders = [other for other in places_by_term if set(term) < set(other)]
            ignored = [place for holder in holders for place in places_by_term[holder]]
            try:
                tests[term_name(term)] = joint_test(regression, places, flag("anova"), ignored)
            except RobfitError as error:
                tests[term_name(term)] = None
                reasons.append(error.wording)
        if not any(tests.values()):
            no_terms = f"{flag('anova')} has no term to test. Add a predictor, or drop it."
            raise RobfitError(reasons[0] if reasons else no_terms)
        untested = listing(name for name, test in tests.items() if test is None)
        notices = [note("untested", f"No test of {untested}. {one}") for one in reasons[:1]]
        return cls(tests, tuple(notices))

    @property
    def table(self) -> pd.DataFrame:
        rows = [
            {"term": name} | {field: getattr(test, field, None) for field in _FROM_THE_TEST}
            for name, test in self.tests.items()
        ]
        kinds = dict.fromkeys(_FROM_THE_TEST, "float") | {"df": "Int64"}
        return pd.DataFrame(rows).astype(kinds)

    def sentence(self, level: float) -> str:
        p_values = {name: test.p_value for name, test in self.tests.items() if test is not None}
        clear = listing(name for name, p_value in p_values.items() if p_value < 1 - level)
        unclear = listing(name for name, p_value in p_values.items() if p_value >= 1 - level)
        if not clear:
            return "No term shows clear evidence of an effect."
        rest = f", but not of {unclear}" if unclear else ""
        return f"There is evidence of an effect of {clear}{rest}."
