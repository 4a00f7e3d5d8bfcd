"""The type of a column whose cells each have their own."""

import pytest

from robfit.data.formats.cells import typed_column


@pytest.mark.parametrize(
    ("cells", "kind", "values"),
    [
        ([True, False], "b", [True, False]),
        ([1, 2**53], "i", [1, 2**53]),
        ([1, 2.5, 1e20], "f", [1, 2.5, 1e20]),
        ([1, -(2**53) - 1], "O", [1, "-9007199254740993"]),
        ([True, 1, None], "O", ["True", 1, None]),
        (["a", None], "O", ["a", None]),
        (["a", 2.5, [1]], "O", ["a", 2.5, "[1]"]),
    ],
)
def test_a_column_is_numeric_only_if_floats_keep_all_its_cells_apart(cells, kind, values):
    column = typed_column(cells, str)
    assert (column.dtype.kind, column.tolist()) == (kind, values)
