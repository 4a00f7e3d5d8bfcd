"""Colour, width and progress on the standard streams."""

import io
import os

import pytest

from robfit.cli import streams
from robfit.messages.progress import reporting_progress_to, show_progress


class Terminal(io.TextIOWrapper):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("kind", "term", "no_colour", "expected"),
    [
        (Terminal, "xterm", "", True),
        (Terminal, "xterm", "1", False),
        (Terminal, "dumb", "", False),
        (io.TextIOWrapper, "xterm", "", False),
    ],
)
def test_colour_needs_a_terminal_that_wants_it(monkeypatch, kind, term, no_colour, expected):
    monkeypatch.setenv("TERM", term)
    monkeypatch.setenv("NO_COLOR", no_colour)
    assert streams.wants_colour(kind(io.BytesIO())) is expected


@pytest.mark.parametrize(("columns", "width"), [(5, 20), (70, 70), (300, 120)])
def test_the_width_is_the_terminals_within_bounds(monkeypatch, columns, width):
    monkeypatch.setenv("COLUMNS", str(columns))
    assert streams.width() == width


@pytest.mark.parametrize(("kind", "count"), [(io.TextIOWrapper, 1), (Terminal, 0)])
def test_progress_is_shown_only_while_writing_to_a_file(kind, count):
    def chunks():
        show_progress("Writing")
        yield b"text"

    shown = []
    with reporting_progress_to(lambda *state: shown.append(state)):
        streams.write_bytes(chunks(), kind(io.BytesIO()))
    assert len(shown) == count


def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as stream:
        streams.write_bytes([b"text"], stream)
        assert os.path.samestat(os.fstat(writer), os.stat(os.devnull))
