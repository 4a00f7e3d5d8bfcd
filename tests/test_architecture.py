"""The rules of docs/architecture.md that no linter checks."""

import ast
import graphlib
import subprocess
import sys

import pytest
from helpers import ROOT

from robfit.core.methods.registry import METHODS
from robfit.core.mixtures.registry import MIXTURE_METHODS

PACKAGE = ROOT / "robfit"
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for path in sorted(PACKAGE.rglob("*.py"))
}


def imports_of(tree):
    """The package's own modules, wherever in the file they are imported."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module in TREES:
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in TREES else node.module


def test_no_imports_run_in_a_circle():
    graph = {name: set(imports_of(tree)) for name, tree in TREES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


@pytest.mark.parametrize("module", [name for name in TREES if name.startswith("robfit.")])
def test_nothing_tests_a_methods_name(module):
    names = {*METHODS, *MIXTURE_METHODS}
    compared = [
        constant.value
        for node in ast.walk(TREES[module])
        if isinstance(node, ast.Compare | ast.MatchValue)
        for constant in ast.walk(node)
        if isinstance(constant, ast.Constant) and isinstance(constant.value, str)
    ]
    assert names.isdisjoint(compared)


def test_no_two_folders_import_each_other():
    """A folder and its own subfolders are exempt, since they are not siblings."""

    def folder_of(module):
        is_package = PACKAGE.parent.joinpath(*module.split(".")).is_dir()
        return module if is_package else module.rpartition(".")[0]

    graph = {}
    for name, tree in TREES.items():
        for imported in imports_of(tree):
            ours, theirs = folder_of(name), folder_of(imported)
            is_nested = f"{ours}.".startswith(f"{theirs}.") or theirs.startswith(f"{ours}.")
            if not is_nested:
                graph.setdefault(ours, set()).add(theirs)
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(graph)


def test_a_plain_fit_loads_only_what_it_uses():
    script = (
        "import sys; from robfit.cli.main import run; run(['fit', 'stackloss']); "
        "print(*sys.modules, file=sys.stderr)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    unused = [
        *("scipy.linalg", "scipy.sparse", "scipy.stats", "scipy.optimize", "formulaic", "joblib"),
        *("matplotlib", "robfit.core.mixtures", "robfit.core.estimators.campbell"),
        *("robfit.diagnostics.rows", "robfit.diagnostics.suspects", "robfit.model.saved"),
        *("robfit.workflows.streaming", "robfit.workflows.bootstrap", "robfit.data.blocks"),
        *("robfit.workflows.simulation", "robfit.workflows.prediction", "robfit.report.page"),
        *("sqlite3", "robfit.data.formats.json_records", "robfit.data.text.sections"),
    ]
    assert "robfit.results.fit" in loaded.split()
    assert set(unused).isdisjoint(loaded.split())
