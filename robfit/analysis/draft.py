"""A model as it was asked for, before robfit has made the choices that were left to it."""

from dataclasses import dataclass, replace
from functools import cached_property

from robfit.analysis.checks.checkup import Checkup
from robfit.analysis.checks.repair.search import MOST_ADDED_OUTLIERS, best_transform
from robfit.analysis.diagnostics.outlier_rule import DEFAULT_RULE, OutlierRule
from robfit.analysis.regression import Regression
from robfit.core.arrays import Ints
from robfit.core.methods.registry import MM
from robfit.core.methods.spec import MethodSpec
from robfit.design.builder import DesignBuilder
from robfit.design.design import Design
from robfit.messages import Notice, RobfitError, announce_wait, flag, note, notice, show_progress
from robfit.options.invocation import changes, worded
from robfit.options.model import AUTO, ModelOptions

OPTIMISTIC = "P-values and intervals after such a search are optimistic."
_SLOW_COLUMNS = 400


@dataclass(frozen=True, eq=False)
class Draft:
    builder: DesignBuilder
    rows: Ints | None = None  # Those of one group.
    groups: int = 1
    is_checked: bool = True  # Of many groups, only the largest are.

    @cached_property
    def as_asked(self) -> Design:
        return self.builder.build(self.rows)

    def design(self, spec: MethodSpec | None = None) -> Design:
        """Any repair suits this method, or by default MM."""
        design = self.as_asked
        asked = design.asked
        if asked.transform != AUTO and not asked.auto:
            return design
        checkup = Checkup(Regression.of(design, spec or MethodSpec.of(MM)), self.groups)
        options = replace(asked, auto=False)
        if asked.transform == AUTO:
            chosen = None if checkup.trial is None else best_transform(checkup.trial)
            options = replace(options, transform=chosen)
            design = self.remade(options)
        if asked.auto:
            if design.transform != checkup.regression.design.transform:
                checkup = Checkup(Regression.of(design, checkup.regression.spec), self.groups)
            design = self.repaired(checkup) or design
        return _settled(design, asked, checkup)

    def remade(self, options: ModelOptions) -> Design:
        return self.builder.changed(options).build(self.rows)

    def repaired(self, checkup: Checkup) -> Design | None:
        """None if there is no repair, or it suits only the sample that it was found on."""
        if checkup.repair is None:
            return None
        try:
            design = self.remade(checkup.repair.mends.options(checkup.repair.trial.subject))
            is_harmful = bool(checkup.repair.faults) and _blames_rows(design, checkup.regression)
        except RobfitError:
            return None
        return None if is_harmful else design

    def fit(
        self,
        spec: MethodSpec,
        level: float,
        rule: OutlierRule = DEFAULT_RULE,
        *,
        rival: bool,
        design: Design | None = None,
    ) -> Checkup:
        """Of its own design, unless another was made from it."""
        design = design or self.design(spec)
        if self.groups == 1:
            _foretell_if_slow(design, spec)
        show_progress("Fitting")
        regression = Regression.of(design, spec, level, rule.shared_by(self.groups))
        if rival:
            regression = self._rival_of(regression)
        return Checkup(regression, self.groups, is_wanted=self.is_checked)

    def _rival_of(self, regression: Regression) -> Regression:
        rival = Checkup(regression, self.groups).rival
        if rival is not None:
            return rival.regression
        message = f"There is no rival line, so {flag('rival')} changed nothing."
        absent = notice("unrepaired", message, is_warning=self.groups == 1)
        return replace(regression, design=_with_notice(regression.design, absent))


def _foretell_if_slow(design: Design, spec: MethodSpec) -> None:
    problem = design.problem
    if problem.has_large_factors and problem.p > _SLOW_COLUMNS and not spec.absorbs:
        announce_wait(
            f"This method expands the factors into {problem.p:,} columns, and may take minutes. "
            f"The default, {flag('method', 'mm')}, does not."
        )


def _blames_rows(repaired: Design, before: Regression) -> bool:
    """The search judged a fit from the rows that were trusted. The real one may reject more."""
    after = Regression.of(repaired, before.spec, before.level, before.rule)
    return bool(after.outliers.mean() - before.outliers.mean() > MOST_ADDED_OUTLIERS)


def _settled(design: Design, asked: ModelOptions, checkup: Checkup) -> Design:
    """With options that leave nothing open, and a note of what was chosen."""
    transform = None if design.transform is None else design.transform.name
    options = replace(design.invocation.model, transform=transform, auto=False)
    design = replace(design, invocation=design.invocation.with_model(options), asked=asked)
    chooser = flag("auto", True) if asked.auto else flag("transform", AUTO)
    if design.was_repaired:
        chosen = changes(options, asked)
        for name in ("auto", "exclude"):
            chosen.pop(name, None)
        replaced = (
            f", in place of {flag('predictors')}" if options.predictors != asked.predictors else ""
        )
        message = f"{chooser} stands for {worded(chosen)}{replaced}. {OPTIMISTIC}"
        return _with_notice(design, note("repaired", message))
    return _with_notice(
        design, note("unrepaired", f"{chooser} changed nothing, as {_why(checkup)}.")
    )


def _why(checkup: Checkup) -> str:
    if checkup.obstacle is not None:
        return checkup.obstacle
    if not checkup.regression.design.asked.auto:
        return "no transform fits clearly better than none"
    if checkup.rival is not None:
        return "it is in doubt which line is true"
    return "it found no repair" if checkup.misfits else "the model passes the checks"


def _with_notice(design: Design, added: Notice) -> Design:
    return replace(design, notices=(*design.notices, added))
