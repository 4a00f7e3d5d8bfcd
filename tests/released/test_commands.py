"""Scripts written against a release keep working. Things may be added, and nothing taken away."""

import contextlib
import json
from pathlib import Path

import pytest
from released import observe

import robfit

RECORDS = {
    release: json.loads(Path(__file__).with_name(f"{release}.json").read_text())
    for release in ("0.1.0", "0.2.0")
}


def recorded(section):
    """Each release with each command in that section of its record."""
    return [(release, command) for release in RECORDS for command in RECORDS[release][section]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("released")):
        observe.write_inputs()
        return Path.cwd()


@pytest.fixture(autouse=True)
def in_the_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


@pytest.mark.parametrize("release", RECORDS)
def test_flags_and_arguments(release):
    now = observe.flags()
    for command, released in RECORDS[release]["flags"].items():
        assert set(released.split()) <= set(now[command].split()), command
        arguments = [word for word in released.split() if not word.startswith("-")]
        assert now[command].split()[: len(arguments)] == arguments


@pytest.mark.parametrize(("release", "command"), recorded("layouts"))
def test_json_fields_and_csv_columns(release, command):
    released, now = RECORDS[release]["layouts"][command], observe.layout(command)
    # Notices come and go with the data, and a null may gain a value.
    promised = [
        field
        for field in released["json"].split()
        if "warnings" not in field and "notes" not in field
    ]
    present = now["json"].split()
    assert [f for f in promised if not any(one.startswith(f) for one in present)] == []
    columns = released["csv"].split(",")
    assert now["csv"].split(",")[: len(columns)] == columns


@pytest.mark.parametrize(("release", "command"), recorded("estimates"))
def test_estimates_and_flagged_rows(release, command):
    released, now = RECORDS[release]["estimates"][command], observe.estimates(command)
    assert now["terms"] == released["terms"]
    assert now["estimates"] == pytest.approx(released["estimates"], rel=1e-4, abs=1e-6)
    if release == "0.1.0" and "--quantile" in command:
        # Corrected since: rows are judged about the median line.
        released = observe.estimates(command.partition(" --quantile")[0])
    assert now["outliers"] == released["outliers"]


@pytest.mark.parametrize(("release", "command"), recorded("exits"))
def test_exit_codes(release, command):
    assert observe.execute(command)[0] == RECORDS[release]["exits"][command]


def test_notices_have_a_code_and_a_message():
    document = json.loads(observe.execute("fit star -m huber1 -y log_temp --format json")[1])
    for notice in (document["notes"][0], document["warnings"][0]):
        assert {"code", "message"} <= notice.keys()


def test_the_other_csv_files():
    components = observe.execute("mixture tone --format csv --table components")[1]
    assert components.startswith("component,proportion,scale,term,estimate")
    observe.execute("bootstrap star --kind fast --replicates draws.csv")
    assert Path("draws.csv").read_text().startswith("replicate,Intercept,log_temp")


@pytest.mark.parametrize("release", RECORDS)
def test_python_names_and_positional_arguments(release):
    assert all(callable(getattr(robfit, name)) for name in RECORDS[release]["names"]["robfit"])
    for name, released in RECORDS[release]["positional"].items():
        assert observe.positional_parameters(name)[: len(released)] == released
