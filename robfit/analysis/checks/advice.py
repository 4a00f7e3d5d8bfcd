"""What a checkup says: a line for each check, and the one warning that a fit gives."""

from typing import Any

from robfit.analysis.checks.checkup import Checkup, QuickRepair
from robfit.analysis.checks.outcome import Outcome
from robfit.analysis.checks.repair.attempt import Attempt
from robfit.analysis.diagnostics.outlier_rule import DEFAULT_RULE
from robfit.analysis.regression import Regression
from robfit.messages import Code, Notice, command, flag, flags, listing, note, warning
from robfit.options.analysis import LEVEL
from robfit.options.invocation import changes

CHECK_CODES: tuple[Code, ...] = ("misfit", "rival_line", "heavy_tails", "collinearity")
_MOST_NAMED_FAULTS = 2


def check_notices(checkup: Checkup) -> list[Notice]:
    if not checkup.is_wanted:
        return []
    failed = {one.check: one for one in checkup.outcomes if one.failed}
    notices = []
    if checkup.misfits:
        notices.append(warning("misfit", _misfit(checkup)))
    if checkup.rival is not None:
        rival = command_for(checkup.rival.regression)
        notices.append(warning("rival_line", f"{line(failed['rival_line'])} To fit it: {rival}"))
    if notices:
        return notices
    harmless: tuple[Code, ...] = ("heavy_tails", "collinearity")
    return [
        note(code, line(one)) for code in harmless for name, one in failed.items() if name == code
    ]


def line(outcome: Outcome, repair: Attempt | None = None) -> str:
    """The fault, its size and its mend."""
    text = outcome.finding + (f": {outcome.size}" if outcome.size else "")
    mend = outcome.mend
    if repair is not None and outcome.failed and _is_mended(outcome, repair):
        steps = repair.mends.aimed_at(outcome).steps(repair.trial.subject)
        mend = f"Mend it with {listing(steps)}." if steps else "The repair mends it too."
    return f"{text[0].upper()}{text[1:]}. {mend}".strip()


def fault_sentence(checkup: Checkup) -> str:
    """For findings. The warning has the fault's size and its mend."""
    if checkup.rival is not None:
        return "The data may follow a rival line, so settle that before you blame any row."
    first, *_ = _chief_faults(checkup.misfits, _quick_repair(checkup).attempt)
    fault = f"The model does not suit these data: {first.finding}."
    return f"{fault} Settle that before you blame any row."


def command_for(regression: Regression) -> str:
    """The command that makes this very fit."""
    keywords = method_keywords(regression)
    if regression.level != LEVEL.default:
        keywords["level"] = regression.level
    keywords |= changes(regression.rule, DEFAULT_RULE)
    name = "fit" if regression.rule == DEFAULT_RULE else "diagnose"
    return regression.design.invocation.command(name, keywords)


def method_keywords(regression: Regression) -> dict[str, Any]:
    return regression.spec.keywords | ({} if regression.part is None else {"rival": True})


def repair_fields(regression: Regression) -> dict[str, Any]:
    arguments = regression.design.invocation.arguments(method_keywords(regression))
    return {"args": arguments, "n_outliers": regression.outlier_count}


def _is_mended(outcome: Outcome, repair: Attempt) -> bool:
    mends = repair.mends
    if outcome.check == "discrete_target":
        return outcome.is_mendable and bool(mends.transform or mends.spread)
    remains = any(
        (one.check, one.features) == (outcome.check, outcome.features) for one in repair.faults
    )
    return outcome.is_mendable and not remains


def _misfit(checkup: Checkup) -> str:
    design = checkup.regression.design
    if not checkup.doubts_the_flags or checkup.rival is not None:
        return line(checkup.misfits[0])
    quick = _quick_repair(checkup)
    first, *others = _chief_faults(checkup.misfits, quick.attempt)
    # The warning of an exact fit has counted the tied rows already.
    size = "" if checkup.regression.is_exact else f" ({first.size})"
    named = ", and ".join([first.finding + size, *(one.finding for one in others)])
    lead = "Even repaired, the" if design.was_repaired else "The"
    return (
        f"{lead} model does not suit these data: {named}. So its estimates are in doubt, and "
        f"flagged rows may be good ones. {_advice(first, quick)}"
    )


def _quick_repair(checkup: Checkup) -> QuickRepair:
    if checkup.regression.design.asked.auto:
        return QuickRepair(None, is_whole=True)
    if checkup.groups > 1:  # A search for each would be slow.
        return QuickRepair(None, is_whole=False)
    return checkup.quick_repair


def _chief_faults(misfits: list[Outcome], repair: Attempt | None) -> list[Outcome]:
    """One fault often sets off several checks. The repair shows which is the cause."""
    if discrete := [one for one in misfits if one.check == "discrete_target"]:
        return discrete
    chief = [one for one in misfits if one.check != "serial"] or misfits
    if repair is not None:
        chief = [one for one in chief if repair.mends.aimed_at(one).count] or chief
        if repair.mends.transform is not None:
            chief.sort(key=lambda one: one.check not in ("skew", "unequal_spread"))
    by_check = {one.check: one for one in reversed(chief)}
    return [one for one in chief if by_check[one.check] is one][:_MOST_NAMED_FAULTS]


def _advice(fault: Outcome, quick: QuickRepair) -> str:
    auto, details = flag("auto", True), f"{command('check')} has the details."
    if not fault.is_mendable or (quick.attempt is None and quick.is_whole):
        return fault.mend
    if quick.attempt is None:
        return f"Try {auto}, which looks for a repair; {details}"
    mends = quick.attempt.mends
    steps = mends.steps(quick.attempt.trial.subject)
    if not quick.is_whole:
        return f"Add {auto}, which looks for a repair such as {steps[0]}; {details}"
    if mends.logs or mends.terms:
        return f"To repair it, add {auto}, which brings in {listing(steps)}; {details}"
    return f"To repair it, add {flags(*steps)}; {details}"
