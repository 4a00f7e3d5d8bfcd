"""Fit a model. If a repair was asked for, check it, repair it and fit it again.

Otherwise the result runs the checks, when they are first read.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from robfit.checks.checkup import ROWS_TO_CHOOSE_ON, Checkup, DeferredCheckup, Skipped, run_checks
from robfit.checks.repair import MAX_ADDED_OUTLIERS, best_transform
from robfit.core.arrays import Ints
from robfit.core.methods.registry import MM
from robfit.core.methods.spec import MethodSpec
from robfit.design.builder import DesignBuilder
from robfit.messages import RobfitError, announce_wait, flag, note, notice, show_progress
from robfit.model.outlier_rule import DEFAULT_RULE, OutlierRule
from robfit.model.regression import Regression
from robfit.model.response import ModelDesign, with_response
from robfit.options.analysis import LEVEL
from robfit.options.invocation import worded_changes
from robfit.options.model import AUTO, ModelOptions

OPTIMISTIC = "P-values and intervals after such a search are optimistic."
_SLOW_COLUMNS = 400


@dataclass(frozen=True, eq=False)
class RowGroup:
    """The rows that one model is fitted to: a whole table, or one of the groups of `--by`."""

    builder: DesignBuilder
    rows: Ints | None = None
    n_groups: int = 1  # They share the chance of a false alarm among them.
    is_checked: bool = True  # Of many groups, only the largest are.

    @cached_property
    def design_as_asked(self) -> ModelDesign:
        return with_response(self.builder.build(self.rows))

    def design_with(self, options: ModelOptions) -> ModelDesign:
        return with_response(self.builder.changed(options).build(self.rows))

    def deferred_checkup(self, regression: Regression) -> DeferredCheckup:
        return DeferredCheckup(regression, self.n_groups, self.is_checked)


@dataclass(frozen=True, slots=True)
class FitSettings:
    """How to fit a design, and how to judge its rows."""

    spec: MethodSpec
    level: float = LEVEL.default
    rule: OutlierRule = DEFAULT_RULE
    rival: bool = False  # Take the rival line in place of the first.


def fit_model(group: RowGroup, settings: FitSettings) -> Regression:
    """Fit the model, after making any choice that `--transform auto` or `--auto` left open.

    A chosen model is built again from plain options, so the flags that are printed for it give
    the same fit.
    """
    design = group.design_as_asked
    asked = design.asked
    if not _leaves_a_choice(asked):
        return fit_design(design, group, settings)

    # The choice must not depend on the user's cutoff.
    while_choosing = replace(settings, rule=DEFAULT_RULE)
    checkup = _checks_to_choose_by(design, group, while_choosing)

    if asked.transform == AUTO and (transform := _best_transform(checkup)) is not None:
        design = group.design_with(replace(asked, transform=transform, auto=False))
        if asked.auto:
            checkup = _checks_to_choose_by(design, group, while_choosing)

    if asked.auto and (repaired := fit_repair(checkup, group, while_choosing)) is not None:
        design = repaired.design

    return fit_design(_with_choice_noted(design, asked, checkup), group, settings)


def chosen_design(group: RowGroup) -> ModelDesign:
    """Return the design for a command with no method of its own. Any repair is chosen for MM."""
    if _leaves_a_choice(group.design_as_asked.asked):
        return fit_model(group, FitSettings(MethodSpec.of(MM))).design
    return group.design_as_asked


def fit_design(design: ModelDesign, group: RowGroup, settings: FitSettings) -> Regression:
    """Fit this very design, and say so if a rival line was asked for and there is none."""
    problem = design.problem
    is_slow = problem.has_large_factors and problem.p > _SLOW_COLUMNS and not settings.spec.absorbs
    if is_slow and group.n_groups == 1:
        announce_wait(
            f"This method expands the factors into {problem.p:,} columns, and may take minutes. "
            f"The default, {flag('method', 'mm')}, does not."
        )
    regression = _fit(
        design, group, replace(settings, rule=settings.rule.shared_by(group.n_groups))
    )
    if not settings.rival or regression.is_rival:
        return regression
    finding = f"There is no rival line, so {flag('rival')} changed nothing."
    return regression.with_notice(notice("unrepaired", finding, is_warning=group.n_groups == 1))


def fit_repair(checkup: Checkup, group: RowGroup, settings: FitSettings) -> Regression | None:
    """Fit the best repair to all the rows. Return None if there is none, it fails, or it does harm.

    The search saw only a sample, and started from the rows that the unrepaired fit accepted. So
    where a repair leaves a fault, the real fit may reject many more rows than the search expected.
    """
    repair, before = checkup.best_repair(), checkup.regression
    if repair is None:
        return None
    try:
        design = group.design_with(repair.options)
        after = _fit(design, group, replace(settings, rule=before.rule))
        added_share = after.outliers.mean() - before.outliers.mean() if repair.faults else 0.0
    except RobfitError:
        return None
    return None if added_share > MAX_ADDED_OUTLIERS else after


def _fit(design: ModelDesign, group: RowGroup, settings: FitSettings) -> Regression:
    """Fit the method, and take the rival line instead if that was asked for and there is one."""
    show_progress("Fitting")
    regression = Regression.of(design, settings.spec, settings.level, settings.rule)
    rival = run_checks(regression, group.n_groups).rival if settings.rival else None
    return regression if rival is None else rival.regression


def _checks_to_choose_by(design: ModelDesign, group: RowGroup, settings: FitSettings) -> Checkup:
    return run_checks(_fit(design, group, settings), group.n_groups, sampled_rows=ROWS_TO_CHOOSE_ON)


def _leaves_a_choice(asked: ModelOptions) -> bool:
    return asked.auto or asked.transform == AUTO


def _best_transform(checkup: Checkup) -> str | None:
    if isinstance(checkup.examination, Skipped):
        return None
    return best_transform(checkup.examination.candidate)


def _with_choice_noted(design: ModelDesign, asked: ModelOptions, checkup: Checkup) -> ModelDesign:
    """Give the design options that leave nothing open, and a note of what was chosen."""
    options = replace(design.invocation.model, transform=design.response.transform.name, auto=False)
    design = replace(design, invocation=design.invocation.with_model(options), asked=asked)
    chooser = flag("auto", True) if asked.auto else flag("transform", AUTO)
    if not design.was_repaired:
        reason = _why_unchanged(asked, checkup)
        return design.with_notices(note("unrepaired", f"{chooser} changed nothing, as {reason}."))
    stands_for = worded_changes(options, asked)
    return design.with_notices(note("repaired", f"{chooser} stands for {stands_for}. {OPTIMISTIC}"))


def _why_unchanged(asked: ModelOptions, checkup: Checkup) -> str:
    if checkup.why_not_checked is not None:
        return checkup.why_not_checked
    if not asked.auto:
        return "no transform fits clearly better than none"
    if checkup.rival is not None:
        return "it is in doubt which line is true"
    return "it found no repair" if checkup.misfits else "the model passes the checks"
