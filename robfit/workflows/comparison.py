"""Fit several methods to one design, and say which to trust by two Hausman-type tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robfit.core.calibration import HausmanStatistic, hausman_mm_s, hausman_ols_mm
from robfit.core.methods.registry import MM, OLS, S
from robfit.core.methods.spec import MethodSpec
from robfit.core.methods.traits import Method
from robfit.core.problem import Problem
from robfit.messages import Notice, RobfitError, flag, listing, note, show_progress
from robfit.model.regression import Regression
from robfit.model.response import ModelDesign

# The verdict's 5% of false alarms is split between its two tests.
_LEAST_SQUARES_ALPHA = 0.04
_MM_ALPHA = 0.01
_LEAST_SQUARES_TEST = "ols_vs_mm"
_MM_TEST = "mm_vs_s"


@dataclass(frozen=True, slots=True)
class HausmanTest:
    test: str
    statistic: float | None = None
    df: int | None = None
    p_value: float | None = None

    @classmethod
    def of(cls, name: str, found: HausmanStatistic, problem: Problem) -> "HausmanTest":
        return cls(name, found.statistic, found.df, found.p_value(problem.n, problem.p))


@dataclass(frozen=True, slots=True)
class Verdict:
    tests: tuple[HausmanTest, HausmanTest]  # Least squares against MM, then MM against S.
    recommended: Method | None
    finding: str  # It lacks its last full stop.
    blames_rows: bool = False

    def text(self, *, in_doubt: bool) -> str:
        """Return the verdict. It does not point to the rows of a model that is itself in doubt."""
        on_rows = ", and check the flagged rows" if self.blames_rows and not in_doubt else ""
        return f"{self.finding}{on_rows}."


class MethodFits(NamedTuple):
    """The fits of several methods, and the errors of those that failed, by their labels."""

    specs: tuple[MethodSpec, ...]
    fitted: dict[str, Regression]
    failures: dict[str, str]
    mm: Regression  # The default MM fit, whether or not it was asked for.
    verdict: Verdict
    notices: tuple[Notice, ...]


def fit_methods(design: ModelDesign, specs: Sequence[MethodSpec], level: float) -> MethodFits:
    """Fit each method. It is an error only if every one fails."""
    specs, left_out = _usable(specs, design)
    fitted, failures = {}, {}
    for spec in specs:
        show_progress(f"Fitting {spec.method.name}")
        try:
            regression = Regression.of(design, spec, level)
            _ = regression.uncertainty  # It can fail too, and must do so here.
            fitted[spec.label] = regression
        except RobfitError as error:
            failures[spec.label] = error.wording
        except np.linalg.LinAlgError as error:
            failures[spec.label] = str(error)
    if not fitted:
        raise RobfitError(f"Every method failed. {next(iter(failures.values()))}")

    def default_fit(method: Method) -> Regression:
        spec = MethodSpec.of(method)
        return fitted.get(spec.label) or Regression.of(design, spec, level)

    mm = default_fit(MM)
    verdict = _verdict(mm.of_fitted_rows(), default_fit(S).of_fitted_rows())
    return MethodFits(tuple(specs), fitted, failures, mm, verdict, left_out)


def _usable(
    specs: Sequence[MethodSpec], design: ModelDesign
) -> tuple[Sequence[MethodSpec], tuple[Notice, ...]]:
    """Leave out, with one note, the methods that cannot absorb. If none can, they fail instead."""
    able = [spec for spec in specs if spec.absorbs]
    if design.problem.absorbed is None or len(able) in (0, len(specs)):
        return specs, ()
    unable = listing(spec.label for spec in specs if not spec.absorbs)
    finding = f"Left out {unable}, which cannot go with {flag('absorb')}."
    return able, (note("methods_left_out", finding),)


def _verdict(mm: Regression, s: Regression) -> Verdict:
    """Recommend the most efficient fit that differs from a more resistant one only by chance."""
    if mm.is_exact:
        return _exact_verdict(mm)
    problem = mm.problem
    with np.errstate(all="ignore"):
        first = HausmanTest.of(_LEAST_SQUARES_TEST, hausman_ols_mm(problem, mm.fit), problem)
        second = HausmanTest.of(_MM_TEST, hausman_mm_s(problem, mm.fit, s.fit), problem)
    tests = first, second
    if first.p_value is None or second.p_value is None:
        finding = "There are too few rows per coefficient to say which fit to trust. Add rows"
        return Verdict(tests, None, finding)
    if second.p_value < _MM_ALPHA:
        finding = (
            "Least squares is not reliable here, and even mm may be pulled: it differs from the "
            "more resistant s by more than chance. Prefer s"
        )
        return Verdict(tests, S, finding, blames_rows=True)
    if first.p_value < _LEAST_SQUARES_ALPHA:
        finding = (
            "Least squares is not reliable here: it differs from the robust fit by more than "
            "chance. Use mm"
        )
        return Verdict(tests, MM, finding, blames_rows=True)
    finding = "Least squares is fine here: the robust fits differ from it by no more than chance"
    return Verdict(tests, OLS, finding)


def _exact_verdict(mm: Regression) -> Verdict:
    """Judge without tests, since a scale of zero leaves nothing to test."""
    tests = HausmanTest(_LEAST_SQUARES_TEST), HausmanTest(_MM_TEST)
    if mm.outlier_count == 0:
        return Verdict(tests, OLS, "Least squares is fine: every row lies on one line")
    finding = "Least squares is not reliable here: most rows lie exactly on a line that mm finds"
    return Verdict(tests, MM, finding)
