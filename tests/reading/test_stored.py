"""The envelope of saved files."""

import gzip
import hashlib
import json

import numpy as np
import pytest

from robfit import RobfitError, __version__
from robfit.data.stored import StoredFormat, checksum, stored_array, with_tuples

NOTE = StoredFormat("note", 2, "a pen")
SAVED = NOTE.to_bytes({"numbers": np.array([1.0, 2.5])})


def restore(content):
    NOTE.require_intact(content)
    return stored_array(content, "numbers", 2).tolist()


def edited(**changes):
    return json.dumps(json.loads(SAVED) | changes).encode()


def signed(**sections):
    content = {"format": "robfit-note", "version": 2} | sections
    return json.dumps(content | {"checksum": checksum(content)}).encode()


@pytest.fixture
def load(tmp_path):
    def from_bytes(content, restore=restore):
        (tmp_path / "note.json").write_bytes(content)
        return NOTE.load(tmp_path / "note.json", restore)

    return from_bytes


def test_the_header_and_the_checksum():
    """Saved files must load for ever, so the text that is hashed may never change."""
    writer = f"robfit {__version__}"
    text = '{"format": "robfit-note", "numbers": [1.0, 2.5], "version": 2.0, '
    text += f'"written_by": "{writer}"}}'
    assert json.loads(SAVED) == json.loads(text) | {
        "checksum": "sha256:" + hashlib.sha256(text.encode()).hexdigest()
    }
    assert SAVED.endswith(b"}\n")


def test_a_file_may_be_packed_reformatted_or_older(load):
    reordered = json.dumps(json.loads(edited(numbers=[1, 2.5])), sort_keys=True).encode()
    for content in (SAVED, gzip.compress(SAVED), reordered, signed(version=1, numbers=[1, 2.5])):
        assert load(content) == [1, 2.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SAVED[:40], "damaged: it is not valid JSON. Save it again with a pen."),
        (b"[]", "is not a robfit note file. Make one with a pen."),
        (edited(format="robfit-model"), "is not a robfit note file"),
        (edited(version=3), "has format version 3, newer than this robfit reads (2). Upgrade"),
        (signed(version=0), "damaged: its version is unknown."),
        (signed(version="3"), "damaged: its version is unknown."),
        (signed(version=3.0), "damaged: its version is unknown."),
        (edited(numbers=[1, 2.6]), "damaged: it was edited, as its checksum shows."),
        (signed(), "damaged: 'numbers' is missing."),
        (signed(numbers=[1]), "damaged: 'numbers' has the wrong form."),
        (signed(numbers=[]), "damaged: 'numbers' has the wrong form."),
        (signed(numbers=[1, None]), "damaged: 'numbers' has the wrong form."),
        (signed(numbers={}), "damaged: "),
    ],
    ids=lambda one: one if isinstance(one, str) else "",
)
def test_what_is_wrong_with_a_file_is_said(load, content, message):
    with pytest.raises(RobfitError) as raised:
        load(content)
    assert message in str(raised.value)


def test_a_missing_file(tmp_path):
    with pytest.raises(RobfitError, match=r"Cannot read the note .*\. Make one with a pen\."):
        NOTE.load(tmp_path / "none.json", restore)


def test_a_readers_own_error_is_not_called_damage(load):
    def refuse(_):
        raise RobfitError("Not today.")

    with pytest.raises(RobfitError, match=r"^Not today\.$"):
        load(SAVED, refuse)


def test_a_number_that_json_lacks_is_not_written():
    with pytest.raises(ValueError, match="JSON"):
        NOTE.to_bytes({"number": np.nan})


def test_empty_matrices_and_tuples_are_restored():
    assert stored_array({"matrix": []}, "matrix", 0, 3).shape == (0, 3)
    assert with_tuples({"a": [1, 2], "b": "text"}) == {"a": (1, 2), "b": "text"}
