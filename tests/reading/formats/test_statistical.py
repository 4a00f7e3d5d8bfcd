"""Files of Stata, SPSS and SAS."""

import gzip
import sys
from functools import partial
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
from helpers import codes, estimates, linear_data

import robfit
from robfit.data.read import read_table
from robfit.options.reading import ReadOptions

CODED = linear_data(30, 1, noise=0.01).assign(g=[1, 2] * 15)
CODED["y"] += 5 * (CODED.g == 2)
LABELS = {"g": {1: "control", 2: "treated"}}
TRUTH = pytest.approx([1, 2, 5], abs=0.02)


def stata(data, path, labels, version=118):
    data.to_stata(path, write_index=False, value_labels=labels, version=version)


def spss(data, path, labels, **options):
    pyreadstat.write_sav(data, path, variable_value_labels=labels, **options)


WRITERS = [stata, partial(stata, version=114), spss, partial(spss, compress=True)]


@pytest.mark.parametrize("write", WRITERS)
def test_value_labels_are_levels(cli, write):
    write(CODED, "table", LABELS)
    result = robfit.fit("table", "y")
    assert result.terms.term.tolist() == ["Intercept", "x1", "g[T.treated]"]
    assert estimates(result) == TRUTH
    piped = gzip.compress(Path("table").read_bytes())
    assert cli("fit", "-", "-y", "y", "--format", "json", stdin=piped).json["n"] == 30


@pytest.mark.parametrize("write", [stata, spss])
def test_a_labelled_target_is_its_codes(cli, write):
    write(CODED, "table", LABELS)
    result = robfit.fit("table", "g", "ols", predictors=[])
    assert estimates(result) == pytest.approx([1.5])
    assert "labelled_values" in codes(result.notes)


@pytest.mark.parametrize("write", [stata, spss])
def test_a_few_labels_leave_numbers_as_numbers(cli, write):
    data = CODED.assign(age=[99, *range(40, 98, 2)])
    write(data, "table", {"age": {99: "refused"}})
    result = robfit.fit("table", "y")
    assert result.terms.term.iloc[-1] == "age"
    assert "99 is 'refused'. If they mean missing, say na='99'" in result.warnings[0].message
    assert robfit.fit("table", "y", na="99").to_dict()["n_dropped"] == 1


@pytest.mark.parametrize("marker", ["9", "refused"])
def test_a_level_is_missing_by_its_code_or_its_label(cli, marker):
    spss(CODED.assign(g=[9, *CODED.g[1:]]), "table", {"g": LABELS["g"] | {9: "refused"}})
    assert estimates(robfit.fit("table", "y", na=marker)) == TRUTH


@pytest.mark.parametrize("write", [pyreadstat.write_xport, pyreadstat.write_por])
def test_portable_files(cli, write):
    write(CODED, "table")
    assert estimates(robfit.fit("table", "y")) == pytest.approx([-4, 2, 5], abs=0.03)


def test_clean_writes_the_labels_as_csv(cli):
    stata(CODED.assign(y=CODED.y + 9 * (CODED.index == 0)), "in.dta", LABELS)
    assert cli("diagnose", "in.dta", "-y", "y", "--clean", "out.dta").code == 2
    cli("diagnose", "in.dta", "-y", "y", "--cutoff", "9", "--clean", "out.csv")
    assert pd.read_csv("out.csv").g.tolist() == ["treated", *["control", "treated"] * 14]


@pytest.mark.parametrize(
    "start", [b"<stata_dta>", bytes(12) + b"\xc2\xea\x81\x60", b"$FL2@(#) SPSS DATA FILE"]
)
def test_damaged_files(cli, start):
    outcome = cli("fit", "-", "-y", "y", stdin=start + bytes(300))
    assert outcome.code == 2
    assert "damaged" in outcome.err


def test_only_spss_needs_the_extra(cli, monkeypatch):
    stata(CODED, "in.dta", LABELS)
    spss(CODED, "in.sav", LABELS)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert estimates(robfit.fit("in.dta", "y")) == TRUTH
    with pytest.raises(robfit.RobfitError, match=r"pip install .*\[stats\]"):
        robfit.fit("in.sav", "y")


def test_the_size_limit_counts_eight_bytes_for_each_cell(cli):
    spss(pd.DataFrame({"x": [1.0] * 500, "y": 2.0}), "table", {}, compress=True)
    assert read_table("table", ReadOptions.of({"max_bytes": 8000})).n == 500
    with pytest.raises(robfit.RobfitError, match="limit of 7,999 bytes"):
        read_table("table", ReadOptions.of({"max_bytes": 7999}))


def test_sas_files_go_to_pandas_with_their_encoding(cli, monkeypatch):
    """Nothing here can write a SAS file, so pandas' reader is replaced."""
    Path("table").write_bytes(bytes(12) + b"\xc2\xea\x81\x60")
    seen = []
    monkeypatch.setattr(pd, "read_sas", lambda *_, encoding, format: seen.append(encoding) or CODED)
    for options in ({"max_bytes": 720}, {"encoding": "cp1252"}):
        assert read_table("table", ReadOptions.of(options)).names == ["x1", "y", "g"]
    assert seen == ["infer", "cp1252"]
    with pytest.raises(robfit.RobfitError, match="limit of 719 bytes"):
        read_table("table", ReadOptions.of({"max_bytes": 719}))


def test_an_encoding_needs_the_extra_and_suits_no_portable_file(cli, monkeypatch):
    stata(CODED, "in.dta", LABELS)
    pyreadstat.write_por(CODED, "in.por")
    assert estimates(robfit.fit("in.dta", "y", encoding="utf-8")) == TRUTH
    with pytest.raises(robfit.RobfitError, match="portable SPSS"):
        robfit.fit("in.por", "y", encoding="utf-8")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(robfit.RobfitError, match=r"^Reading 'in\.dta' needs pyreadstat"):
        robfit.fit("in.dta", "y", encoding="utf-8")
    Path("in.dta").write_bytes(b"<stata_dta>" + bytes(300))
    with pytest.raises(robfit.RobfitError, match=r"damaged .* Or: Reading"):
        robfit.fit("in.dta", "y")


def test_labels_that_no_value_has_are_ignored(cli):
    spss(CODED, "table", {"g": {9: "refused"}})
    assert read_table("table", ReadOptions.of({})).column_notices == {}


@pytest.mark.parametrize(
    ("write", "shown", "day", "unit"),
    [
        (pyreadstat.write_sav, "TIME8", 86_400, "days"),
        (pyreadstat.write_sav, "DTIME11", 86_400, "days"),
        (pyreadstat.write_sav, "MTIME8", 1, "seconds"),
        (pyreadstat.write_xport, "TIME", 86_400, "days"),
        (pyreadstat.write_dta, "%tcHH:MM", 86_400_000, "days"),
    ],
)
def test_a_duration_does_not_start_again_after_a_day(tmp_path, write, shown, day, unit):
    waits = [-0.5, 0.25, 1, 2.25, 30] * 6
    data = CODED.assign(wait=[wait * day for wait in waits])
    write(data, str(tmp_path / "t"), variable_format={"wait": shown})
    table = read_table(tmp_path / "t", ReadOptions.of({"encoding": "utf-8"}))
    assert table.values(3).tolist() == waits
    assert table.column_notices[3].message.endswith(f"used as {unit}.")


def test_the_label_of_a_duration_stays_with_its_value_in_days(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"wait": [43200.0, 172800.0]}),
        str(tmp_path / "t"),
        variable_format={"wait": "TIME8"},
        variable_value_labels={"wait": {172800: "gave up"}},
    )
    table = read_table(tmp_path / "t", ReadOptions.of({}))
    assert table.value_labels[0] == {2: "gave up"}
