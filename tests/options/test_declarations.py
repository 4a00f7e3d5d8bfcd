"""One declaration serves the command line, Python and the registries."""

import inspect
import pydoc
import re

import pytest
import typer

import robfit
from robfit.cli.app import build
from robfit.core.losses import BOUNDED_LOSSES
from robfit.core.methods.registry import METHODS
from robfit.core.mixtures.registry import MIXTURE_METHODS
from robfit.core.scales import RESIDUAL_SCALES
from robfit.options.commands import GROUPS, keywords_of
from robfit.options.declaration import options_of
from robfit.options.methods import MIXTURE_METHOD, EstimatorKeywords, TuningKeywords

COMMANDS = {"fit_mixture": "mixture", "write_report": "report"}


@pytest.mark.parametrize("function", [*map(robfit.__getattr__, GROUPS), robfit.FitResult.predict])
def test_help_shows_and_explains_every_keyword(function):
    parameters = inspect.signature(function).parameters
    assert set(keywords_of(function.__name__)) <= set(parameters)
    shown = pydoc.render_doc(function, renderer=pydoc.plaintext)
    for name in parameters.keys() - {"self"}:
        assert parameters[name].kind != inspect.Parameter.VAR_KEYWORD
        assert parameters[name].annotation is not inspect.Parameter.empty
        assert re.search(rf"^ +{name}\n +\S+ \S+ \S+", shown, re.MULTILINE), name


def test_help_gives_ranges_and_defaults():
    shown = " ".join(robfit.bootstrap.__doc__.split())
    assert "confidence. It must be a number above 0 and below 1. Default: 0.95." in shown
    assert "It must be pairs, residual, wild, jackknife or fast. Default: 'pairs'." in shown


@pytest.mark.parametrize("function", GROUPS)
def test_every_keyword_is_an_explained_flag(function):
    command = typer.main.get_command(build()).commands[COMMANDS.get(function, function)]
    helps = {parameter.name: parameter.help for parameter in command.params}
    assert set(keywords_of(function)) - set(helps) <= {"progress"}
    assert all(helps.values())


@pytest.mark.parametrize(
    ("function", "chosen"),
    [
        (robfit.fit, {"method": "ols"}),
        (robfit.diagnose, {"alpha": 0.05}),
        (robfit.bootstrap, {"method": "ols", "kind": "jackknife"}),
        (robfit.fit_mixture, {"method": "mle", "components": 1}),
    ],
)
def test_passing_the_defaults_of_the_signature_changes_nothing(function, chosen):
    parameters = inspect.signature(function).parameters.values()
    defaults = {one.name: one.default for one in parameters if one.default is not one.empty}
    assert function("star", **defaults | chosen).to_dict() == function("star", **chosen).to_dict()


@pytest.mark.parametrize("name", options_of(TuningKeywords))
def test_the_methods_that_help_names_have_the_option(name):
    in_brackets = re.search(r"\((.*)\)", options_of(TuningKeywords)[name].help)[1]
    named = set(re.findall(r"[\w-]+", in_brackets)) & set(METHODS)
    takers = {method.name for method in METHODS.values() if name in method.options}
    variants = {taker for taker in takers if taker.startswith(("huber-", "huber1", "tukey-"))}
    assert named == takers - variants


def test_choices_are_those_of_the_core():
    declared = options_of(EstimatorKeywords)
    assert declared["loss"].kind.choices == tuple(BOUNDED_LOSSES)
    assert declared["scale"].kind.choices == tuple(RESIDUAL_SCALES)
    assert set(MIXTURE_METHODS) <= set(re.findall(r"\w+", MIXTURE_METHOD.help))


def test_help_keeps_the_docstring_and_states_no_default_for_a_switch_or_for_nothing():
    assert robfit.fit.__doc__.startswith("Find the line that most rows follow.")
    assert re.findall(r"Default:\s+(False|None|\(\))", robfit.fit.__doc__) == []
