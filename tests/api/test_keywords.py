"""Python users are told of their mistakes in Python's terms."""

import inspect

import pandas as pd
import pytest
from helpers import DATA, linear_data

import robfit
from robfit.options.commands import GROUPS, keywords_of

ARGUMENTS = {
    "predict": (DATA / "model-v1.json", DATA / "education.csv"),
    "simulate": ("heavy-tails",),
    "write_report": ("star", "report.html"),
}


def refusal(function, *arguments, **keywords):
    with pytest.raises(robfit.RobfitError) as caught:
        function(*arguments, **keywords)
    assert "--" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("function", "name"),
    [(function, name) for function in GROUPS for name in keywords_of(function)],
)
def test_every_keyword_refuses_a_wrong_type(tmp_path, monkeypatch, function, name):
    monkeypatch.chdir(tmp_path)
    wrong = bytearray(b"ab") if name != "progress" else 5
    call = getattr(robfit, function)
    assert name in refusal(call, *ARGUMENTS.get(function, ["star"]), **{name: wrong})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"no_intercept": "false"}, "`no_intercept` must be True or False, not 'false'."),
        ({"keep_totals": "no"}, "`keep_totals` must be True or False"),
        ({"delimiter": 5}, "`delimiter` must be a character, tab or space, not '5'."),
        ({"delimiter": "ab"}, "must be a character, tab or space, not 'ab'."),
        ({"decimal": "x"}, "`decimal` must be '.' or ',', not 'x'."),
        ({"target": ["a"]}, "`target` must be a name or a position, not a list."),
        ({"na": {"log_temp": 3}}, "`na` must be one item, a list"),
        ({"seed": None}, "`seed` must be a whole number"),
        ({"efficiency": True}, "`efficiency` must be a number"),
        ({"loss": "hample"}, "Unknown `loss` 'hample'. Did you mean 'hampel'?"),
        ({"eficiency": 0.9}, "no keyword 'eficiency'. Did you mean 'efficiency'?"),
        ({"eficiency": None}, "Did you mean 'efficiency'?"),
        ({"delimeter": ";"}, "Did you mean 'delimiter'?"),
        ({"traget": "y"}, "Did you mean 'target'?"),
        ({"cutoff": 3}, "That is for diagnose, check, predict and write_report. help("),
        ({"quantile": 0.5}, "Method mm has no option `quantile`. That is for lad."),
        ({"method": "cat"}, "Use: robfit.fit_mixture(data, method='cat')"),
        ({"method": "ols-median", "no_intercept": True}, "Use method='ols'."),
    ],
)
def test_mistakes_are_named_as_keywords(keywords, message):
    assert message in refusal(robfit.fit, "star", **keywords)


@pytest.mark.parametrize("function", GROUPS)
def test_every_function_refuses_a_misspelt_keyword(function):
    arguments = ARGUMENTS.get(function, ["star"])
    message = refusal(getattr(robfit, function), *arguments, skip_row=1)
    assert message.startswith(f"{function}() has no keyword 'skip_row'. Did you mean 'skip_rows'?")


def test_lists_of_methods_are_checked_as_keywords_too():
    assert "Did you mean 'methods'?" in refusal(robfit.compare, "star", method="mm")
    assert "Did you mean 'loss'?" in refusal(robfit.compare, "star", methods="mm:los=lqq")
    assert "no keyword 'levl'" in refusal(robfit.fit("star").predict, "star", levl=0.9)


def test_arguments_of_the_wrong_type():
    grouped = robfit.fit("salinity", by="trend", predictors="discharge", method="ols")
    assert "not a list" in refusal(robfit.fit, [1, 2], "y")
    assert "not a GroupedResult" in refusal(robfit.predict, grouped, "salinity")
    assert "`output` must be a file's path" in refusal(robfit.write_report, "star", 5)
    assert "`path` must be a file's path" in refusal(robfit.fit("star").save, None)


def test_errors_in_python_name_no_command_line():
    assert "stackloss" in refusal(robfit.fit, "nosuch.csv", "y")
    assert "a fit's save()" in refusal(robfit.predict, "nosuch.json", "star")


def test_results_speak_of_keywords_and_their_json_of_flags():
    data = linear_data(40).assign(g=["a"] * 38 + ["b"] * 2)
    grouped = robfit.fit(data, "y", by="g")
    assert "with `predictors`." in grouped.errors["b"]
    assert "with `predictors`." in repr(grouped)
    assert "with --predictors." in grouped.to_dict()["groups"][1]["error"]
    assert "with --predictors." in grouped.to_dict()["warnings"][0]["message"]
    mixture = robfit.fit_mixture(linear_data(14, 1), "y", components="auto")
    assert "Lower `components`." in mixture.candidates["error"].iloc[-1]
    assert "Lower --components." in mixture.to_dict()["candidates"][-1]["error"]
    simulation = robfit.simulate("heavy-tails", n=10, contamination=0, methods="ols", reps=2)
    assert simulation.findings == ["List several `methods` to see which holds up best."]


def test_a_column_named_like_a_flag_is_left_alone():
    data = pd.DataFrame({"--weights": [1.0, 2, 4], "y": [1.0, 3, 2]})
    with pytest.raises(
        robfit.RobfitError, match=r"with `target`, .* The columns are --weights and y"
    ):
        robfit.fit(data)


def test_a_generator_of_names_is_read_once():
    result = robfit.fit("stackloss", predictors=(name for name in ["air_flow"]))
    assert list(result.terms["term"]) == ["Intercept", "air_flow"]


def test_wrapping_keeps_the_functions_names():
    assert robfit.fit.__name__ == "fit"
    assert inspect.getdoc(robfit.fit).startswith("Find the line that most rows follow.")
