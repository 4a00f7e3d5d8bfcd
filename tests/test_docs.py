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
from robfit.design.transforms import FUNCTIONS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The studies take minutes in full, so here they get two replicates.
PRELUDE = f"""set -eo pipefail
robfit() {{
  if [ "$1" = simulate ]; then set -- "$@" --reps 2; fi
  {shlex.quote(sys.executable)} -m robfit "$@"
}}
"""


def blocks(language):
    return [
        pytest.param(textwrap.dedent(code), id=page.name)
        for page in PAGES
        for code in re.findall(rf"```{language}\n(.*?) *```", page.read_text("utf-8"), re.DOTALL)
    ]


@pytest.fixture
def examples(cli):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"x": rng.uniform(1, 5, 120), "a": rng.normal(size=120), "g": ["u", "v"] * 60}
    )
    data["y"] = 1 + 2 * data.x + data.a + rng.uniform(-1, 1, 120)
    data[:90].to_csv("clean.csv", index=False)
    data[90:].to_csv("new.csv", index=False)
    data.loc[3, "y"] += 20
    data[:90].to_csv("data.csv", index=False)


@pytest.mark.parametrize("script", blocks("sh"))
def test_shell_examples(examples, script):
    if (
        os.name != "posix"
        or not shutil.which("bash")
        or ("jq" in script and not shutil.which("jq"))
    ):
        pytest.skip("needs bash, and perhaps jq")
    done = subprocess.run(["bash", "-c", PRELUDE + script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples(examples, capsys, code):
    names = {}
    exec(code, names)
    assert capsys.readouterr().out or "fit_welsh" in names


@pytest.mark.parametrize("transcript", blocks("console"))
def test_shown_output_is_real(cli, transcript):
    command, shown = transcript.split("\n", 1)
    assert cli(*command.split()[2:]).out == shown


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


@pytest.mark.parametrize(("page", "names"), [("methods", METHODS), ("formulas", FUNCTIONS)])
def test_everything_is_documented(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    assert [name for name in names if not re.search(rf"`{name}[`(]", text)] == []
