"""The sentences that a checkup gives, for outcomes and repairs that are given here."""

from dataclasses import replace
from types import SimpleNamespace as Stub

import pytest
from helpers import codes, linear_data

from robfit.checks.advice import check_notices, fault_sentence, line
from robfit.checks.changes import ModelChanges, RaisedTerm
from robfit.checks.checkup import Checkup
from robfit.checks.outcome import Harm, Outcome


def fault(check, *features, **others):
    given = {"failed": True, "size": "big", "fix": "Act.", "is_repairable": True} | others
    return Outcome(check, f"it has {check}", features=features, **given)


CURVE, SKEW = fault("curvature", 0), fault("skew")
SERIAL = fault("serial", harm=Harm.INTERVALS, is_repairable=False)
SQUARE, LOG = ModelChanges(terms=(RaisedTerm(0, 2),)), ModelChanges("log")


@pytest.fixture
def repair_of(sample_of):
    candidate = Stub(sample=sample_of(linear_data()))
    return lambda changes, *faults: Stub(changes=changes, faults=faults, candidate=candidate)


def checkup(*outcomes, repair=None, is_whole=True, groups=1):
    search = Stub(best=lambda rounds: repair, ends_within=lambda rounds: is_whole)
    design = Stub(asked=Stub(auto=False), was_repaired=False)
    regression = Stub(design=design, is_exact=False, method=Stub(no_weights=""))
    return Checkup(regression, groups, Stub(repair_search=lambda **_: search), outcomes)


def test_a_line_gives_the_repairs_own_step_if_that_fixes_the_fault(repair_of):
    assert line(CURVE) == "It has curvature: big. Act."
    assert line(CURVE, repair_of(SQUARE, SKEW)).endswith("big. Fix it with the term I(x1^2).")
    assert line(SKEW, repair_of(SQUARE)).endswith("big. The repair fixes it too.")
    for outcome in (SERIAL, replace(CURVE, failed=False), SKEW):
        assert line(outcome, repair_of(SQUARE, SKEW)).endswith("Act.")


@pytest.mark.parametrize(
    ("changes", "is_repairable", "is_fixed"),
    [
        (LOG, True, True),
        (ModelChanges(spread=(0,)), True, True),
        (SQUARE, True, False),
        (LOG, False, False),
    ],
)
def test_a_count_is_fixed_by_a_transform_or_a_spread(repair_of, changes, is_repairable, is_fixed):
    text = line(fault("discrete_target", is_repairable=is_repairable), repair_of(changes))
    assert text.endswith("Act.") != is_fixed


def test_harmless_faults_are_noted_only_in_a_sound_model():
    tails = fault("heavy_tails", harm=Harm.NOTHING)
    assert codes(check_notices(checkup(tails))) == ["heavy_tails"]
    (notice,) = check_notices(checkup(tails, SERIAL))
    assert (notice.finding, notice.advice) == ("It has serial: big.", "Act.")


@pytest.mark.parametrize(
    ("faults", "changes", "named"),
    [
        ((SERIAL, CURVE, fault("curvature", 1), SKEW), None, "curvature (big), and it has skew."),
        ((SKEW, CURVE), SQUARE, "curvature (big)."),
        ((SKEW,), SQUARE, "skew (big)."),
        ((CURVE, SKEW), LOG, "skew (big), and it has curvature."),
        ((CURVE, fault("discrete_target")), LOG, "discrete_target (big)."),
    ],
)
def test_the_chief_faults_are_those_that_the_repair_is_aimed_at(repair_of, faults, changes, named):
    given = checkup(*faults, repair=changes and repair_of(changes))
    (notice,) = check_notices(given)
    assert notice.finding.startswith(f"The model does not suit these data: it has {named} So")
    assert f"it has {named.split()[0]}. Settle" in fault_sentence(given)


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        (None, {}, "Act."),
        (None, {"is_whole": False}, "Try --auto, which looks for a repair;"),
        (SQUARE, {"groups": 2}, "Try --auto, which looks for a repair;"),
        (SQUARE, {"is_whole": False}, "looks for a repair such as the term I(x1^2);"),
        (SQUARE, {}, "add --auto, which brings in the term I(x1^2);"),
        (LOG, {}, "To repair it, add --transform log;"),
    ],
)
def test_the_advice_is_as_definite_as_the_quick_search_allows(repair_of, changes, options, words):
    (notice,) = check_notices(checkup(CURVE, repair=changes and repair_of(changes), **options))
    assert words in notice.shell_message
