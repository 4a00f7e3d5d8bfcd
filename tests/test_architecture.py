"""The rules of docs/architecture.md that no linter checks."""

import ast
import graphlib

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
