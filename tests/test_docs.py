"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

from robfit.core.methods.registry import METHODS
from robfit.design.formulas.transforms import FUNCTIONS

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
ARCHITECTURE = ROOT / "docs" / "architecture.md"
PLAIN_COMMAND = re.compile(r'robfit( +([\w.,:=%/-]+|"[^"$`]*"))+')
PRELUDE = f"""set -eo pipefail
robfit() {{ {shlex.quote(sys.executable)} -m robfit "$@"; }}
"""


def blocks(language, pages=PAGES):
    return [
        pytest.param(textwrap.dedent(code), id=page.name)
        for page in pages
        for code in re.findall(rf"```{language}\n(.*?) *```", page.read_text("utf-8"), re.DOTALL)
    ]


@pytest.fixture
def examples(cli):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"x": rng.uniform(1, 5, 120), "a": rng.normal(size=120), "g": ["u", "v"] * 60}
    )
    data["site"] = np.arange(120) % 10
    data["y"] = 1 + 2 * data.x + data.a + rng.uniform(-1, 1, 120)
    data[:90].to_csv("clean.csv", index=False)
    data[90:].to_csv("new.csv", index=False)
    data.loc[3, "y"] += 20
    data[:90].to_csv("data.csv", index=False)


@pytest.mark.parametrize("script", blocks("sh"))
def test_shell_examples(cli, examples, script):
    lines = script.splitlines()
    if all(map(PLAIN_COMMAND.fullmatch, lines)):  # These are spared the start of a process each.
        for arguments in (shlex.split(line)[1:] for line in lines):
            shortened = ["--reps", 2] if arguments[0] == "simulate" else []  # Or it takes minutes.
            done = cli(*arguments, *shortened)
            assert done.code == 0, done.err
        return
    if (
        os.name != "posix"
        or not shutil.which("bash")
        or ("jq" in script and not shutil.which("jq"))
    ):
        pytest.skip("needs bash, and perhaps jq")
    done = subprocess.run(["bash", "-c", PRELUDE + script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("code", blocks("python", [page for page in PAGES if page != ARCHITECTURE]))
def test_python_examples(examples, capsys, code):
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("code", blocks("python", [ARCHITECTURE]))
def test_the_example_of_a_method_works_in_the_commands(cli, monkeypatch, code):
    names = {}
    exec(code, names)
    monkeypatch.setitem(METHODS, "welsh", names["WELSH"])
    options = ["data.csv", "-y", "y", "-m", "welsh", "--tuning", "3", "--format", "json"]
    result = cli("diagnose", *options).json
    rows, data = pd.DataFrame(result["rows"]), pd.read_csv("data.csv")
    u = rows["residual"] / result["summary"]["scale"]
    pulls = u * np.exp(-0.5 * (u / 3) ** 2)
    np.testing.assert_allclose([pulls.sum(), pulls @ data.x1, pulls @ data.x2], 0, atol=1e-5)
    assert {5, 10} <= set(rows["row"][rows["outlier"]])
    assert all(term["std_error"] > 0 for term in result["terms"])
    assert cli("bootstrap", *options, "--reps", "5").json["resamples"]["used"] == 5


@pytest.mark.parametrize("transcript", blocks("console"))
def test_shown_output_is_real(cli, transcript):
    """A line of three points stands for lines left out. Long warnings may be wrapped."""
    command, shown = transcript.split("\n", 1)
    done = cli(*shlex.split(command)[2:])
    printed = " ".join((done.err + done.out).split())
    for part in re.split(r"^\.\.\.$", shown, flags=re.MULTILINE):
        assert " ".join(part.split()) in printed


def test_the_table_of_equivalents(cli, examples):
    pd.read_csv("data.csv").assign(w=np.arange(1, 91) % 3 + 1).to_csv("data.csv", index=False)
    entries = re.findall(
        r"\| `(-[^`]*)`[^|]*\|$", (ROOT / "docs/migrating.md").read_text(), re.MULTILINE
    )
    assert len(entries) > 15
    for options in entries:
        assert cli("fit", "data.csv", "-y", "y", *shlex.split(options)).code == 0, options


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("page", "names"), [("methods", METHODS), ("definitions", METHODS), ("formulas", FUNCTIONS)]
)
def test_everything_is_documented(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    assert [name for name in names if not re.search(rf"`{name}[`(]", text)] == []
