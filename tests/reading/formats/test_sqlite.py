"""A database's tables are read whole and within bounds, and its folder is left as it was."""

import gzip
import itertools
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from helpers import codes, linear_data

import robfit
from robfit.data import limits
from robfit.data.columns import Column
from robfit.data.formats import sqlite
from robfit.data.read import read_table
from robfit.options.reading import ReadOptions

ENDLESS = "CREATE VIEW v AS WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c) "


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(script, path="a.db"):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def read(path="a.db", hints=(), **options):
    return read_table(path, ReadOptions.of(options), hints)


def files(folder="."):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def test_the_table_with_the_wanted_columns_is_read():
    make("""
        CREATE TABLE empty(id INTEGER PRIMARY KEY AUTOINCREMENT, x);
        CREATE TABLE first(x); INSERT INTO first VALUES (1);
        CREATE VIEW broken AS SELECT * FROM gone;
        CREATE TABLE "a""; DROP TABLE first; --"(x, y); INSERT INTO "a""; DROP TABLE first; --"
            VALUES (2, 3);
        CREATE VIEW twice AS SELECT 2 * x AS z FROM first;
    """)
    assert read().frame.to_numpy().tolist() == [[1]]
    assert read().notices[0].message.startswith("Read table 2 ('first') of 5.")
    assert read(hints=["x", "Y"]).frame.to_numpy().tolist() == [[2, 3]]
    assert read(table='a"; DROP TABLE first; --').names == ["x", "y"]
    assert read(hints=["z"]).frame.to_numpy().tolist() == [[2]]
    assert (read(table=5).names, read(table="FIRST").notices) == (["z"], ())
    for table, words in {"empty": "no rows", "broken": "no such table", "frist": "'first'"}.items():
        with pytest.raises(robfit.RobfitError, match=words):
            read(table=table)


def test_cells_of_any_type_keep_their_order():
    make("""
        CREATE TABLE t(x, b); CREATE INDEX covering ON t(x, b);
        INSERT INTO t VALUES (3, x'00ff'), ('1.5', zeroblob(99)), (NULL, NULL),
            (0.5, CAST(x'ff' AS TEXT));
    """)
    table = read()
    assert Column(table, 0).numbers[[0, 1, 3]].tolist() == [3, 1.5, 0.5]
    short, long, gap, text = Column(table, 1).labels()
    assert (short, gap, text) == ("x'00ff'", None, r"\xff")
    assert long.endswith("of 99 bytes")


@pytest.mark.parametrize("path", ["a.db", "a b?c#d%41.db"])
@pytest.mark.parametrize("mode", ["DELETE", "WAL"])
def test_nothing_is_changed_or_left_behind(mode, path):
    make(f"PRAGMA journal_mode = {mode}; CREATE TABLE t(x); INSERT INTO t VALUES (1);", path)
    before = files()
    assert (read(path).n, read(path).notices, files()) == (1, (), before)
    Path("packed").write_bytes(gzip.compress(before[path]))
    assert codes(read("packed").notices) == ["database_log"] * (mode == "WAL")


@pytest.mark.parametrize("endings", [["", "-wal"], ["", "-wal", "-shm"]])
def test_rows_in_a_write_ahead_log_are_read(endings):
    make("PRAGMA journal_mode = WAL; CREATE TABLE t(x); INSERT INTO t VALUES (1);")
    Path("copy").mkdir()
    with closing(sqlite3.connect("a.db")) as writer:
        writer.executescript("INSERT INTO t VALUES (2), (3);")
        for ending in endings:
            shutil.copy(f"a.db{ending}", "copy")
        assert read().n == 3
    before = files("copy")
    assert (read("copy/a.db").n, read("copy").n, files("copy")) == (3, 3, before)
    assert not any(notice.is_warning for notice in read("copy").notices)


def test_a_long_query_that_ends_within_its_time_is_read():
    make(ENDLESS.replace("FROM c)", "FROM c LIMIT 5000)") + "SELECT max(x) FROM c")
    assert read().frame.to_numpy().tolist() == [[5000]]


def test_the_time_allowed_is_a_second_for_four_million_bytes(monkeypatch):
    clock = itertools.count(step=6)  # Each look at the clock finds it 6 seconds on.
    monkeypatch.setattr(sqlite.time, "thread_time", lambda: next(clock))
    make(ENDLESS.replace("FROM c)", "FROM c LIMIT 5000)") + "SELECT max(x) FROM c")
    with pytest.raises(robfit.RobfitError, match="did not end within 10 seconds"):
        read()


@pytest.mark.parametrize(
    ("script", "options", "words"),
    [
        (ENDLESS + "SELECT x FROM c", {"max_bytes": 9000}, "more than the limit of 9,000 bytes"),
        (ENDLESS + "SELECT zeroblob(99999) FROM c", {}, "more than the limit of 81,920 bytes"),
        (ENDLESS + "SELECT max(x) FROM c", {}, "did not end"),
        ("CREATE VIEW v AS SELECT zeroblob(2e7) || 'a'", {}, "cell longer than the limit"),
        ("PRAGMA user_version = 1", {}, "without tables"),
        ("CREATE TABLE t(x)", {"delimiter": ";"}, "cannot be used with a database"),
    ],
)
def test_what_is_refused(script, options, words, monkeypatch):
    monkeypatch.setattr(sqlite, "_MIN_SIZE_LIMIT", 0)
    make(f"PRAGMA page_size = 4096; {script}")
    with pytest.raises(robfit.RobfitError, match=words):
        read(**options)


def test_an_endless_view_stops_before_memory_runs_out(monkeypatch):
    monkeypatch.setattr(limits, "_ALWAYS_FREE_BYTES", 0)
    monkeypatch.setattr(limits, "free_bytes", lambda: 1e6)
    make(ENDLESS + "SELECT zeroblob(1000000) FROM c")
    with pytest.raises(robfit.RobfitError, match="too large for memory"):
        read()


def test_a_truncated_database_is_damaged():
    make("CREATE TABLE t AS SELECT zeroblob(50000) AS x")
    Path("a.db").write_bytes(Path("a.db").read_bytes()[:9000])
    with pytest.raises(robfit.RobfitError, match="damaged"):
        read()


def test_cleaning_writes_csv_and_says_so(cli):
    data = linear_data(30).round(3).assign(note="=1", blob=b"\x01")
    data.loc[4, "y"] = 99
    with closing(sqlite3.connect("a.db")) as connection:
        data.to_sql("rows", connection, index=False)
    arguments = ["diagnose", "a.db", "-y", "y", "-x", "x1,x2", "--cutoff", 9, "--clean"]
    assert "note: --clean wrote the table that was read, as CSV" in cli(*arguments, "a.csv").err
    expected = data.drop(4).assign(note="'=1", blob="x'01'")
    assert Path("a.csv").read_text() == expected.to_csv(index=False, lineterminator="\n")
    for name in ("b.db", "b.json"):
        assert "End it in .csv" in cli(*arguments, name).err

    result = robfit.diagnose("a.db", "y", predictors="x1,x2")
    make("DELETE FROM rows WHERE y > 9; VACUUM")
    with pytest.raises(robfit.RobfitError, match="changed while"):
        list(result.cleaned_input())


def test_a_mixture_takes_both_kinds_of_table(cli):
    with closing(sqlite3.connect("a.db")) as connection:
        for name, n in {"rows": 20, "more": 25}.items():
            linear_data(n).to_sql(name, connection, index=False)
    command = ["mixture", "a.db", "-y", "y", "-m", "mle", "--components", 1, "--format", "csv"]
    assert cli(*command, "--table", "more").out.count("\n") == 26
    assert cli(*command, "--table", "rows", "--input-table", 2).out.count("\n") == 26
    assert "Intercept" in cli(*command, "--table", "components", "--input-table", "rows").out
    assert "must be rows or" in cli(*command, "--table", "more", "--input-table", 1).err
    assert "Did you mean" in cli(*command, "--table", "component").err


@pytest.mark.parametrize(("max_bytes", "allowed"), [(9000, "81,920"), (100_000, "100,000")])
def test_only_a_higher_size_limit_changes_the_time_allowed(max_bytes, allowed, monkeypatch):
    monkeypatch.setattr(sqlite, "_MIN_SIZE_LIMIT", 0)
    make(f"PRAGMA page_size = 4096; {ENDLESS} SELECT max(x) FROM c")
    with pytest.raises(robfit.RobfitError, match=f"did not end.* above {allowed}, "):
        read(max_bytes=max_bytes)


def test_rows_in_the_log_count_towards_the_size_that_sets_the_limit(monkeypatch):
    monkeypatch.setattr(sqlite, "_MIN_SIZE_LIMIT", 0)
    make("PRAGMA page_size = 4096; PRAGMA journal_mode = WAL; CREATE TABLE t(x);")
    with closing(sqlite3.connect("a.db")) as writer:
        writer.executescript("INSERT INTO t VALUES (zeroblob(200000));")  # Over 20 times 2 pages.
        assert read().n == 1


def test_memory_is_checked_after_each_ten_megabytes(monkeypatch):
    monkeypatch.setattr(limits, "_ALWAYS_FREE_BYTES", 0)
    monkeypatch.setattr(limits, "free_bytes", lambda: 1e6)
    make(ENDLESS + "SELECT zeroblob(4000000) FROM c")
    # The third row brings 12 MB, or 1.5 million numbers, of 14 bytes each in memory.
    with pytest.raises(robfit.RobfitError, match="needs over 21 MB"):
        read()
