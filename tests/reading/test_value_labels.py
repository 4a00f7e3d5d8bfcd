"""Whether the labels in the Stata files of a folder make a column a factor."""

import pandas as pd
import pytest
from helpers import table_of


@pytest.fixture
def read(tmp_path):
    def read_parts(*parts):
        for number, (values, labels) in enumerate(parts):
            pd.DataFrame({"g": values}).to_stata(
                tmp_path / f"{number}.dta", write_index=False, value_labels=labels and {"g": labels}
            )
        return table_of(tmp_path)

    return read_parts


def test_a_part_without_labels_borrows_them_and_keeps_its_codes(read):
    table = read(([1, 2], {1: "no", 2: "yes"}), ([2, 1], None))
    assert table.values(0).tolist() == ["no", "yes", "yes", "no"]
    assert table.codes[0].tolist() == [1, 2, 2, 1]


def test_parts_that_label_a_code_differently_keep_their_labels_but_no_codes(read):
    table = read(([1, 2], {1: "no", 2: "yes"}), ([1, 2], {1: "no", 2: "maybe"}))
    assert (table.values(0).tolist(), table.codes) == (["no", "yes", "no", "maybe"], {})


def test_one_value_without_a_label_keeps_the_column_numeric_with_a_warning(read):
    table = read(([1, 9], {1: "low", 9: "refused"}), ([1, 2], None))
    assert table.values(0).tolist() == [1, 9, 1, 2]
    assert "1 is 'low' and 9 is 'refused'" in table.column_notices[0].message


def test_labels_of_values_that_never_occur_raise_no_doubt(read):
    table = read(([1, 2], {9: "refused"}))
    assert (table.values(0).tolist(), table.column_notices) == ([1, 2], {})
