"""Whether to trust least squares, MM or S, by two Hausman-type tests."""

from dataclasses import dataclass

import numpy as np

from robfit.analysis.regression import Regression
from robfit.core.calibration import HausmanStatistic, hausman_mm_s, hausman_ols_mm
from robfit.core.methods.registry import MM, OLS, S
from robfit.core.methods.traits import Method
from robfit.core.problem import Problem

# The verdict's 5% of false alarms, split between its two tests.
_LEAST_SQUARES_ALPHA = 0.04
_MM_ALPHA = 0.01
_LEAST_SQUARES_TEST = "ols_vs_mm"
_MM_TEST = "mm_vs_s"
_CHECK_ROWS = ", and check the flagged rows"


@dataclass(frozen=True, slots=True)
class HausmanTest:
    test: str
    statistic: float | None = None
    df: int | None = None
    p_value: float | None = None

    @classmethod
    def of(cls, name: str, contrast: HausmanStatistic, problem: Problem) -> "HausmanTest":
        return cls(name, contrast.statistic, contrast.df, contrast.p_value(problem.n, problem.p))


@dataclass(frozen=True, slots=True)
class Verdict:
    tests: tuple[HausmanTest, HausmanTest]  # Least squares against MM, then MM against S.
    recommended: Method | None
    text: str

    @property
    def text_without_rows(self) -> str:
        """For a model that may be at fault itself."""
        return self.text.replace(_CHECK_ROWS, "")


def judge(mm: Regression, s: Regression) -> Verdict:
    if mm.is_exact:
        return _exact_verdict(mm)
    problem = mm.problem
    with np.errstate(all="ignore"):
        first = HausmanTest.of(_LEAST_SQUARES_TEST, hausman_ols_mm(problem, mm.fit), problem)
        second = HausmanTest.of(_MM_TEST, hausman_mm_s(problem, mm.fit, s.fit), problem)
    tests = first, second
    if first.p_value is None or second.p_value is None:
        text = "There are too few rows per coefficient to say which fit to trust. Add rows."
        return Verdict(tests, None, text)
    if second.p_value < _MM_ALPHA:
        text = (
            "Least squares is not reliable here, and even mm may be pulled: it differs from the "
            f"more resistant s by more than chance. Prefer s{_CHECK_ROWS}."
        )
        return Verdict(tests, S, text)
    if first.p_value < _LEAST_SQUARES_ALPHA:
        text = (
            "Least squares is not reliable here: it differs from the robust fit by more than "
            f"chance. Use mm{_CHECK_ROWS}."
        )
        return Verdict(tests, MM, text)
    text = "Least squares is fine here: the robust fits differ from it by no more than chance."
    return Verdict(tests, OLS, text)


def _exact_verdict(mm: Regression) -> Verdict:
    """With a scale of zero there is nothing to test."""
    tests = HausmanTest(_LEAST_SQUARES_TEST), HausmanTest(_MM_TEST)
    if mm.outlier_count == 0:
        return Verdict(tests, OLS, "Least squares is fine: every row lies on one line.")
    text = "Least squares is not reliable here: most rows lie exactly on a line that mm finds."
    return Verdict(tests, MM, text)
