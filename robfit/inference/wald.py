"""Wald tests that several coefficients are all zero, for `--test` and `--anova`."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.methods.spec import MethodSpec
from robfit.core.methods.traits import Errors
from robfit.core.scaling import Scaling
from robfit.design.recipe import Recipe
from robfit.inference.hypotheses import Hypothesis
from robfit.inference.uncertainty import Uncertainty
from robfit.messages import Notice, RobfitError, command, flag, listing, note, quoted

_TINY_P = 1e-300  # Near the end of what a float can hold.
_MAX_NAMED_TERMS = 3
_ANOVA_COLUMNS = ("statistic", "df", "p_value", "f_statistic", "denominator_df")


class Coefficients(Protocol):
    """What a test needs of a fit."""

    @property
    def recipe(self) -> Recipe: ...

    @property
    def spec(self) -> MethodSpec: ...

    @property
    def coef(self) -> Floats: ...

    @property
    def scaling(self) -> Scaling: ...

    @property
    def uncertainty(self) -> Uncertainty: ...

    @property
    def weighted_root(self) -> Floats: ...


@dataclass(frozen=True, slots=True)
class WaldTest:
    terms: tuple[str, ...]
    statistic: float  # It is chi-squared on `df` in large samples.
    df: int
    p_value: float
    f_statistic: float | None = None  # None if the p-value comes from chi-squared.
    denominator_df: float | None = None

    def sentence(self, level: float) -> str:
        evidence = "evidence" if self.p_value < 1 - level else "no clear evidence"
        p_value = f"= {self.p_value:.3g}" if self.p_value > _TINY_P else f"< {_TINY_P:g}"
        size = f"chi-squared {self.statistic:.4g} on {self.df}"
        if self.denominator_df is not None:
            denominator = f"{round(self.denominator_df, 1):,.10g}"
            size = f"F {self.f_statistic:.4g} on {self.df} and {denominator}"
        return (
            f"Wald test of {listing(self.terms)}: {size} df, p {p_value}, so there is {evidence} "
            "of an effect."
        )


def wald_test(fit: Coefficients, hypothesis: Hypothesis, asked_by: str) -> WaldTest:
    """Test the hypothesis by b' V^-1 b. `asked_by` is the option to name if it cannot be done."""
    uncertainty, q = fit.uncertainty, hypothesis.df
    if q == 0:
        others = listing(map(quoted, hypothesis.aliased_with))
        raise RobfitError(
            f"No degree of freedom is left beside {others}, which is nested in the tested term or "
            f"aliased with it. Leave out {others} to test it."
        )
    involved = [*hypothesis.ignored, *hypothesis.places]
    if uncertainty.is_blind[involved].any():
        raise RobfitError(
            f"{asked_by} needs standard errors, and an effect that rests on one cluster or stretch "
            "of rows has none. Test only the other terms."
        )
    if uncertainty.covariance is None or np.isnan(uncertainty.std_errors[involved]).any():
        raise RobfitError(
            f"{asked_by} needs standard errors, and this {fit.spec.method.name} fit has none "
            f"for those terms. Try {fit.spec.fallback_method}, or {command('bootstrap')}."
        )
    contrasts, of_users = hypothesis.contrasts(fit.scaling.to_user, fit.weighted_root)
    effects, covariance = of_users @ fit.coef, uncertainty.covariance
    if uncertainty.efficient is not None and q > 1:
        shift, covariance = uncertainty.efficient
        effects += contrasts @ shift
    names = fit.recipe.terms
    terms = tuple(names[place] for place in hypothesis.places)
    variances, axes = np.linalg.eigh(contrasts @ covariance @ contrasts.T)
    factor, df, pooling = uncertainty.degrees_of_freedom.joint(contrasts)
    # The mean of their roots is less swayed by one wild variance than their own mean is.
    variances += pooling * (np.sqrt(variances.clip(0)).mean() ** 2 - variances)
    if df <= 0 or not variances[0] > variances[-1] / linalg.BREAD_INFLATION:
        raise RobfitError(
            f"There are too few {_sampling_units(uncertainty)} to test {q} coefficients at once "
            f"({listing(terms, _MAX_NAMED_TERMS)}). Test fewer, or merge levels."
        )
    statistic = float(np.sum(np.square(effects @ axes) / variances))
    if uncertainty.tests_by_chi_squared:
        return WaldTest(terms, statistic, q, float(chdtrc(q, statistic)))
    f_statistic = statistic * factor / q
    return WaldTest(terms, statistic, q, float(fdtrc(q, df, f_statistic)), f_statistic, float(df))


def _sampling_units(uncertainty: Uncertainty) -> str:
    if uncertainty.is_independent:
        return "rows"
    return "independent stretches of rows" if uncertainty.errors is Errors.HAC else "clusters"


@dataclass(frozen=True, slots=True, eq=False)
class Anova:
    """The type II test of each term, or None for a term that cannot be tested."""

    tests: dict[str, WaldTest | None]
    notices: tuple[Notice, ...]
    without_df: frozenset[str] = frozenset()  # Other terms can take up all of their effects.

    @classmethod
    def of(cls, fit: Coefficients, hypotheses: dict[str, Hypothesis]) -> "Anova":
        tests: dict[str, WaldTest | None] = {}
        untested: dict[str, list[str]] = {}  # By reason.
        for name, hypothesis in hypotheses.items():
            try:
                tests[name] = wald_test(fit, hypothesis, flag("anova"))
            except RobfitError as error:
                tests[name] = None
                untested.setdefault(error.wording, []).append(name)
        without_df = frozenset(name for name, one in hypotheses.items() if one.df == 0)
        if not any(tests.values()) and not without_df:
            no_terms = f"{flag('anova')} has no term to test. Add a predictor, or drop it."
            raise RobfitError(next(iter(untested), no_terms))
        notices = [
            note("untested", f"No test of {listing(names)}. {reason}")
            for reason, names in untested.items()
        ]
        return cls(tests, tuple(notices[:_MAX_NAMED_TERMS]), without_df)

    @property
    def table(self) -> pd.DataFrame:
        rows = [
            {"term": name} | {column: getattr(test, column, None) for column in _ANOVA_COLUMNS}
            for name, test in self.tests.items()
        ]
        kinds = dict.fromkeys(_ANOVA_COLUMNS, "float") | {"df": "Int64"}
        table = pd.DataFrame(rows).astype(kinds)
        table.loc[table["term"].isin(self.without_df), "df"] = 0
        return table

    def sentence(self, level: float) -> str:
        p_values = {name: test.p_value for name, test in self.tests.items() if test is not None}
        clear = listing(name for name, p_value in p_values.items() if p_value < 1 - level)
        unclear = listing(name for name, p_value in p_values.items() if p_value >= 1 - level)
        if not p_values:
            return "No term could be tested."
        if not clear:
            if len(p_values) < len(self.tests):
                return "No term that could be tested shows clear evidence of an effect."
            return "No term shows clear evidence of an effect."
        rest = f", but not of {unclear}" if unclear else ""
        return f"There is evidence of an effect of {clear}{rest}."
