"""Writing files, and checking beforehand where they will go."""

import gzip
import os
from pathlib import Path

import pytest

import robfit
from robfit.data.files import as_path, check_outputs, write_atomically


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("first.csv", "second.csv", "old.csv"):
        Path(name).write_text("old")
    Path("folder").mkdir()


def test_a_file_is_replaced_whole_or_not_at_all():
    def failing():
        yield b"new"
        raise OSError(28, "No space left")

    for name in ("old.csv", "new.csv"):
        with pytest.raises(robfit.RobfitError, match="No space left"):
            write_atomically(Path(name), failing())
    assert (Path("old.csv").read_text(), len(os.listdir())) == ("old", 4)
    write_atomically(Path("old.csv"), [b"a", b"b"])
    write_atomically(Path("new.csv.gz"), [b"a", b"b"])
    assert Path("old.csv").read_bytes() == gzip.decompress(Path("new.csv.gz").read_bytes()) == b"ab"


def test_a_read_only_file_is_kept(monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # The root user may write anything.
    with pytest.raises(robfit.RobfitError, match="read-only"):
        write_atomically(Path("old.csv"), [b"new"])
    write_atomically(Path("new.csv"), [b"new"])
    assert Path("new.csv").read_text() == "new"


@pytest.mark.parametrize(
    ("output", "plot", "message"),
    [
        ("second.csv", "a", "would overwrite the input"),
        ("folder", "a", "is a folder"),
        ("missing/a", "a", "folder that does not exist"),
        ("new.csv", "./new.csv", "is also the file for `output`"),
        ("old.csv", "./old.csv", "is also the file for `output`"),
    ],
)
def test_outputs_that_are_refused(output, plot, message):
    with pytest.raises(robfit.RobfitError, match=message):
        check_outputs({"output": Path(output), "plot": Path(plot)}, ["first.csv", "second.csv"])


def test_a_path_must_be_one():
    assert as_path("a", "path") == Path("a")
    with pytest.raises(robfit.RobfitError, match="not a list"):
        as_path([], "path")
