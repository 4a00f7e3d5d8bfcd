import json

import numpy as np
import pandas as pd
import pytest

from robfit.report import machine


@pytest.mark.parametrize("copies", [1, 100])
def test_short_and_long_tables_give_the_same_json(copies):
    table = pd.DataFrame(
        {
            "count": [1, 2, 3],
            "size": [0.1, np.nan, np.inf],
            "name": ['a"%s', None, "é"],
            "flag": pd.array([True, None, False], dtype="boolean"),
        }
    )
    rows = [
        {"count": 1, "size": 0.1, "name": 'a"%s', "flag": True},
        {"count": 2, "size": None, "name": None, "flag": None},
        {"count": 3, "size": None, "name": "é", "flag": False},
    ]
    text = "".join(machine.to_json({"rows": pd.concat([table] * copies)}))
    assert json.dumps(json.loads(text)) == json.dumps({"rows": rows * copies})


def test_json_is_indented_with_a_row_on_each_line():
    document = {"a": [1, {"b": 2}], "rows": pd.DataFrame({"x": [1, 2]}), "none": [], "empty": {}}
    assert "".join(machine.to_json(document | {"no_rows": pd.DataFrame()})).splitlines() == [
        "{",
        *('  "a": [', "    1,", "    {", '      "b": 2', "    }", "  ],"),
        *('  "rows": [', '    {"x": 1},', '    {"x": 2}', "  ],"),
        *('  "none": [],', '  "empty": {},', '  "no_rows": []'),
        "}",
    ]


@pytest.mark.parametrize("batch_rows", [2, 3, 100])
def test_csv_is_the_same_in_any_batches(monkeypatch, batch_rows):
    monkeypatch.setattr(machine, "_BATCH_ROWS", batch_rows)
    table = pd.DataFrame(
        {"x": [0.5, np.nan, 2], "y": [1.0, 2, 3], "a,b": ['say "a"', None, "=1"], "n": [1, 2, 3]}
    )
    chunks = list(machine.to_csv(table))
    assert "".join(chunks) == 'x,y,"a,b",n\n0.5,1.0,"say ""a""",1\n,2.0,,2\n2.0,3.0,\'=1,3\n'
    assert len(chunks) == (3 if batch_rows == 2 else 2)
    assert "".join(machine.to_csv(table[:0])) == 'x,y,"a,b",n\n'
