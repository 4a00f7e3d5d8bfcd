"""Output goes where a shell user expects."""

import bz2
import gzip
import json
import lzma
import os
import subprocess
import sys
from pathlib import Path

import pytest

POSIX = pytest.mark.skipif(os.name != "posix", reason="needs links and /dev/stdout")
ROBFIT = [sys.executable, "-m", "robfit"]


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_cleaned_rows_have_standard_output_to_themselves(cli, name):
    outcome = cli("diagnose", "data.csv", "-y", "y", "--cutoff", "9", "--clean", name)
    lines = Path("data.csv").read_text().splitlines()
    assert outcome.out.splitlines() == lines[:5] + lines[6:10] + lines[11:]
    assert "2 of 60 rows are outliers" in outcome.err
    assert os.listdir() == ["data.csv"]


def test_a_model_and_replicates_can_be_piped(cli):
    assert cli("fit", "star", "--save", "-").json["format"] == "robfit-model"
    replicates = cli("bootstrap", "star", "--reps", "5", "--replicates", "-").out
    assert len(replicates.splitlines()) == 6
    assert "both go to standard output" in cli("fit", "star", "--save", "-", "-o", "-").err


@pytest.mark.parametrize(("suffix", "packing"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_a_packed_name_gets_packed_content(cli, suffix, packing):
    cli("fit", "star", "-o", f"out.csv.{suffix}", "--save", f"model.json.{suffix}")
    assert packing.decompress(Path(f"out.csv.{suffix}").read_bytes()).startswith(b"term,estimate")
    assert json.loads(packing.decompress(Path(f"model.json.{suffix}").read_bytes()))["version"] == 4
    assert cli("predict", f"model.json.{suffix}", "star").code == 0


@POSIX
@pytest.mark.parametrize("name", ["loop.csv", "~nosuchuser/a.csv"])
@pytest.mark.parametrize("flag", ["-o", "--save"])
def test_a_place_that_does_not_exist(cli, flag, name):
    os.symlink("loop.csv", "loop.csv")
    assert cli("fit", "star", flag, name).code == 2
    assert cli("predict", name, "star").code == 2


@POSIX
def test_a_reader_may_leave_early(cli):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*ROBFIT, "fit", "star", "-o", "/dev/stdout"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "nosuch"])
def test_a_notebooks_backend_does_not_matter(cli, backend):
    command = [*ROBFIT, "fit", "star", "--plot", "plot.png"]
    subprocess.run(
        command, env=os.environ | {"MPLBACKEND": backend}, check=True, capture_output=True
    )
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")


@POSIX
def test_standard_output_may_not_be_the_input(cli):
    before = Path("data.csv").read_bytes()
    with open("data.csv", "ab") as same:
        command = [*ROBFIT, "diagnose", "data.csv", "-y", "y", "--clean", "-"]
        done = subprocess.run(command, stdout=same, stderr=subprocess.PIPE, timeout=60)
    assert (done.returncode, Path("data.csv").read_bytes()) == (2, before)
