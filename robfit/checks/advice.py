"""What a checkup says: a line for each check, and the one warning that a fit gives."""

from dataclasses import replace
from typing import Any, NamedTuple

from robfit.checks.changes import SplineTerm
from robfit.checks.checkup import Checkup
from robfit.checks.outcome import Outcome
from robfit.checks.repaired_fit import RepairedFit
from robfit.design.design import SAMPLED_ROWS
from robfit.messages import Code, Notice, command, flag, flags, listing, note, warning
from robfit.model.outlier_rule import DEFAULT_RULE
from robfit.model.regression import Regression
from robfit.options.analysis import LEVEL
from robfit.options.invocation import worded_changes

CHECK_CODES: tuple[Code, ...] = (
    "misfit",
    "rival_line",
    "not_resistant",
    "heavy_tails",
    "collinearity",
)
_MAX_NAMED_FAULTS = 2


class _QuickRepair(NamedTuple):
    """The result of one round of the search for a repair."""

    repair: RepairedFit | None
    is_final: bool  # Whether a longer search would give the same result.


def check_notices(checkup: Checkup) -> list[Notice]:
    """Return a fit's warnings, the one to act on first in front, or else any notes."""
    failed = {one.check: one for one in checkup.outcomes if one.failed}
    notices = [] if checkup.pulled is None else [checkup.pulled.notice()]
    if checkup.misfits:
        notices.append(_misfit(checkup))
    if checkup.rival is not None:
        advice = f"To fit it: {command_for(checkup.rival.regression)}"
        if checkup.pulled is not None:
            advice = "A pulled line can cause this, so first see whether a resistant fit has one."
        notices.append(warning("rival_line", line(failed["rival_line"]), advice))
    if notices:
        return notices
    harmless: tuple[Code, ...] = ("heavy_tails", "collinearity")
    return [
        note(code, line(replace(one, fix="")), one.fix)
        for code in harmless
        for name, one in failed.items()
        if name == code
    ]


def line(outcome: Outcome, repair: RepairedFit | None = None) -> str:
    """Word a check's outcome: the fault, its size and how to fix it."""
    text = outcome.finding + (f": {outcome.size}" if outcome.size else "")
    fix = outcome.fix
    if repair is not None and outcome.failed and _is_fixed(outcome, repair):
        steps = repair.changes.aimed_at(outcome).steps(repair.candidate.sample)
        fix = f"Fix it with {listing(steps)}." if steps else "The repair fixes it too."
    return f"{text[0].upper()}{text[1:]}. {fix}".strip()


def fault_sentence(checkup: Checkup) -> str:
    """Name the chief fault in one sentence, and leave its size and its fix to the warning."""
    if checkup.pulled is not None:
        return "Outliers seem to have pulled this line, so settle that before you blame any row."
    if checkup.rival is not None:
        return "The data may follow a rival line, so settle that before you blame any row."
    first, *_ = _chief_faults(checkup.misfits, _quick_repair(checkup).repair)
    fault = f"The model does not suit these data: {first.finding}."
    return f"{fault} Settle that before you blame any row."


def command_for(regression: Regression) -> str:
    """Return the command that makes this very fit."""
    keywords = method_keywords(regression)
    if regression.level != LEVEL.default:
        keywords["level"] = regression.level
    keywords |= regression.rule.keywords
    name = "fit" if regression.rule == DEFAULT_RULE else "diagnose"
    return regression.design.invocation.command(name, keywords)


def method_keywords(regression: Regression) -> dict[str, Any]:
    """Return the keywords that choose this fit's method, with `rival` if it is a rival line."""
    return regression.spec.keywords | ({"rival": True} if regression.is_rival else {})


def repair_fields(regression: Regression) -> dict[str, Any]:
    """Return a repaired fit's JSON fields: the arguments that make it, and its outlier count."""
    arguments = regression.design.invocation.arguments(method_keywords(regression))
    return {"args": arguments, "n_outliers": regression.outlier_count}


def _is_fixed(outcome: Outcome, repair: RepairedFit) -> bool:
    changes = repair.changes
    if outcome.check == "discrete_target":
        return outcome.is_repairable and bool(changes.transform or changes.spread)
    remains = any(
        (one.check, one.features) == (outcome.check, outcome.features) for one in repair.faults
    )
    return outcome.is_repairable and not remains


def _misfit(checkup: Checkup) -> Notice:
    """Return the one warning that names a model's chief faults and how to repair them."""
    design = checkup.regression.design
    if not checkup.doubts_the_flags or checkup.rival is not None:
        first = checkup.misfits[0]
        return warning("misfit", line(replace(first, fix="")), first.fix)
    quick = _quick_repair(checkup)
    first, *others = _chief_faults(checkup.misfits, quick.repair)
    # The warning of an exact fit has counted the tied rows already.
    size = "" if checkup.regression.is_exact else f" ({first.size})"
    named = ", and ".join([first.finding + size, *(one.finding for one in others)])
    lead = "Even repaired, the" if design.was_repaired else "The"
    finding = (
        f"{lead} model does not suit these data: {named}. So its estimates are in doubt, and "
        "flagged rows may be good ones."
    )
    if checkup.is_streamed and quick.repair is not None and first.is_repairable:
        return warning("misfit", finding, _advice_for_a_stream(quick.repair))
    return warning("misfit", finding, _advice(first, quick))


def _advice_for_a_stream(repair: RepairedFit) -> str:
    """Give a repair's own flags, since a stream cannot take `--auto`, nor a spline."""
    if any(isinstance(term, SplineTerm) for term in repair.changes.terms):
        return ""
    before = repair.candidate.sample.design.invocation.model
    return f"Try {worded_changes(repair.options, before)}."


def _quick_repair(checkup: Checkup) -> _QuickRepair:
    """Search for one round only, since a warning cannot wait for a long search."""
    if checkup.regression.design.asked.auto:
        return _QuickRepair(None, is_final=True)
    if checkup.groups > 1:  # A search in each group would be slow.
        return _QuickRepair(None, is_final=False)
    search = checkup.repair_search()
    if search is None:
        return _QuickRepair(None, is_final=True)
    return _QuickRepair(search.best(rounds=1), is_final=search.ends_within(rounds=1))


def _chief_faults(misfits: list[Outcome], repair: RepairedFit | None) -> list[Outcome]:
    """Return the faults to name. One often sets off several checks, and the repair shows which."""
    if discrete := [one for one in misfits if one.check == "discrete_target"]:
        return discrete
    chief = [one for one in misfits if one.check != "serial"] or misfits
    if repair is not None:
        chief = [one for one in chief if repair.changes.aimed_at(one).count] or chief
        if repair.changes.transform is not None:
            chief.sort(key=lambda one: one.check not in ("skew", "unequal_spread"))
    by_check = {one.check: one for one in reversed(chief)}
    return [one for one in chief if by_check[one.check] is one][:_MAX_NAMED_FAULTS]


def _advice(fault: Outcome, quick: _QuickRepair) -> str:
    auto, details = flag("auto", True), f"{command('check')} has the details."
    if not fault.is_repairable or (quick.repair is None and quick.is_final):
        return fault.fix
    if quick.repair is None:
        return f"Try {auto}, which looks for a repair; {details}"
    changes = quick.repair.changes
    steps = changes.steps(quick.repair.candidate.sample)
    # On a long table, --auto looks at more rows, and may choose other terms.
    is_long = quick.repair.candidate.sample.design.problem.n > SAMPLED_ROWS
    if not quick.is_final or (is_long and (changes.logs or changes.terms)):
        return f"Add {auto}, which looks for a repair such as {steps[0]}; {details}"
    if changes.logs or changes.terms:
        return f"To repair it, add {auto}, which brings in {listing(steps)}; {details}"
    return f"To repair it, add {flags(*steps)}; {details}"
