"""Columns that were exchanged, recoded or misaligned, and sums that hold only nearly."""

import numpy as np
import pandas as pd
import pytest

import robfit


def trips(n, seed):
    """The total is the fare, the tip and a toll, plus a fee of 1 to 4."""
    rng = np.random.default_rng(seed)
    fare = rng.lognormal(2.4, 0.6, n).round(1)
    tip = np.where(rng.random(n) < 0.35, 0, rng.uniform(0.5, 6, n)).round(2)
    toll = np.where(rng.random(n) < 0.9, 0, rng.uniform(6, 12, n)).round(2)
    total = (fare + tip + toll + rng.choice([1, 2.5, 3, 3.5, 4], n)).round(2)
    levels = {"pay": rng.choice(["cash", "card"], n), "colour": rng.choice(["red", "blue"], n)}
    return pd.DataFrame({"fare": fare, "tip": tip, "toll": toll, "total": total, **levels})


NEW = trips(300, 1)


@pytest.fixture(scope="module")
def judge():
    baseline = robfit.scan(trips(900, 0))
    return lambda table: robfit.scan(table, against=baseline)


def alarms(scan):
    return scan.columns.query("alarm")[["column", "kind"]].to_numpy().tolist()


def test_the_sound_table_passes_and_keeps_its_rule(judge):
    scan = judge(NEW)
    assert scan.n_alarms == 0
    assert scan.relations["message"][0].startswith("total = fare + tip + toll + about 2.")


@pytest.mark.parametrize(("first", "second"), [("tip", "toll"), ("fare", "tip"), ("pay", "colour")])
def test_two_exchanged_columns_are_one_alarm(judge, first, second):
    scan = judge(NEW.rename(columns={first: second, second: first}))
    assert scan.n_alarms == 1
    assert f"{first} and {second} seem to have changed places" in scan.columns["message"][0]


def test_two_columns_that_each_changed_in_their_own_way_were_not_exchanged(judge):
    scan = judge(NEW.assign(fare=NEW.fare * 100, tip=NEW.tip * 100))
    assert alarms(scan) == [["fare", "unit"], ["tip", "unit"]]
    assert "Zeros aside, the median" in scan.columns["message"][1]
    assert ". The median" in scan.columns["message"][0]


@pytest.mark.parametrize(("rows", "is_alarm"), [(300, True), (272, True), (268, False)])
def test_new_levels_are_an_alarm_only_in_nine_rows_of_ten(judge, rows, is_alarm):
    pay = NEW.pay.mask(NEW.index < rows, NEW.pay.map({"cash": "P1", "card": "P2"}))
    found = judge(NEW.assign(pay=pay)).columns.query("kind == 'new_levels'")
    assert found["alarm"].tolist() == [is_alarm]


def test_batch_names_that_come_in_runs_may_all_be_new():
    old = trips(300, 0).assign(batch=np.repeat(["north", "south", "east"], 100))
    scan = robfit.scan(
        NEW[:120].assign(batch=np.repeat(["west", "inner"], 60)), against=robfit.scan(old)
    )
    assert scan.n_alarms == 0


@pytest.mark.parametrize(("rows", "is_alarm"), [(150, False), (300, True)])
def test_one_value_is_only_reported_if_the_baseline_had_runs_half_as_long(rows, is_alarm):
    old = trips(300, 0).assign(colour=np.repeat(["red", "blue", "green"], 100))
    scan = robfit.scan(NEW[:rows].assign(colour="red"), against=robfit.scan(old))
    assert scan.columns.query("kind == 'constant'")["alarm"].tolist() == [is_alarm]


def test_many_small_breaks_of_a_rule_are_one_alarm(judge):
    scan = judge(NEW.assign(total=NEW.total + 8 * (NEW.index % 15 == 0)))
    assert alarms(scan) == [["total", "shift"]]
    assert "break the rule that total = fare + tip + toll" in scan.columns["message"][0]
    assert judge(NEW.assign(total=NEW.total + 8 * (NEW.index % 60 == 0))).column_alarms() == []


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_slip_in_a_near_sum_is_blamed_on_the_total(judge, factor):
    rows = NEW.index[NEW.total > 20][:8]
    table = NEW.assign(total=NEW.total.mask(NEW.index.isin(rows), NEW.total * factor).round(2))
    found = judge(table).cells.query("alarm")
    assert sorted(found["row"] - 1) == rows.tolist()
    assert set(found["column"]) == {"total"}


def test_no_likely_value_is_negative_in_a_column_that_never_is():
    x = np.arange(1.0, 61)
    table = {"x": [*x, -30], "y": [*(2 * x + x % 3), "n.k."]}
    cells = robfit.scan(table).cells
    assert cells.query("column == 'y' and row == 61")["expected"].iloc[0] >= 0


def test_a_short_row_may_mean_that_the_file_was_cut_off(cli):
    done = cli("scan", "-", stdin=b"a,b,c\n" + b"1.5,2.5,3.5\n" * 12 + b"1.5,2.")
    assert (done.code, "may have been cut off" in done.err) == (2, True)


def test_a_waived_alarm_is_counted(cli):
    NEW.assign(tip=NEW.tip.mask(NEW.index < 30, -999)).to_csv("new.csv", index=False)
    done = cli("scan", "new.csv", "--fail-on-outliers", "--allow", "placeholder")
    assert (done.code, "--allow lets 1 alarm pass" in done.err) == (0, True)
