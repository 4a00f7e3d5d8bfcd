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
