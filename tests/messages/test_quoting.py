"""Printed commands are quoted for the user's own shell."""

import sys

import pytest

from robfit.messages import flag, for_shell, shell_quoted


@pytest.mark.parametrize(
    ("variable", "argument", "typed"),
    [
        (None, r"C:\data\a.csv", r"C:\data\a.csv"),
        (None, "y ~ log(x)", '"y ~ log(x)"'),
        (None, "a,b", '"a,b"'),
        (None, "it's", '"it\'s"'),
        (None, "my data\\", '"my data\\\\"'),
        (None, "y ~ `it's $`", "'y ~ `it''s $`'"),
        ("PROMPT", 'y ~ `a b` + I(g == "u")', '"y ~ `a b` + I(g == ""u"")"'),
        ("MSYSTEM", "y ~ log(x)", "'y ~ log(x)'"),
    ],
)
def test_on_windows(monkeypatch, variable, argument, typed):
    for name in ("PROMPT", "MSYSTEM"):
        monkeypatch.delenv(name, raising=False)
    if variable:
        monkeypatch.setenv(variable, "set")
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell_quoted(argument) == typed


@pytest.mark.parametrize(("platform", "typed"), [("linux", "'.'"), ("win32", '"."')])
def test_punctuation_alone_is_always_quoted(monkeypatch, platform, typed):
    monkeypatch.delenv("MSYSTEM", raising=False)
    monkeypatch.setattr(sys, "platform", platform)
    assert for_shell(flag("na", ".")) == f"--na {typed}"
