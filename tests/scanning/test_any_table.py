"""Nothing in a cell stops a scan, its baseline, or a comparison with one."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
from helpers import strict_json
from hypothesis import given, settings
from hypothesis import strategies as st

import robfit
from robfit.report.machine import to_csv, to_json

ODD_CELLS = [
    *(
        None,
        np.nan,
        np.inf,
        -np.inf,
        0,
        -0.0,
        1,
        -999,
        1e308,
        -1e308,
        5e-324,
        1e-300,
        2**63,
        10**30,
    ),
    *(
        True,
        "",
        " ",
        "n/a",
        "oops",
        "1,5",
        "$4",
        "5%",
        "1e999",
        "é\n\x00",
        "2023-02-30",
        "9999-12-31",
    ),
    *(datetime.date(1, 1, 1), pd.Timestamp("2020-01-01", tz="UTC"), Decimal("1.5"), b"x", [1], {}),
]
NAMES = ["a", "b", "c", "A", "a ", "", "id", "zip", "x,y", "Unnamed: 0", 0, 1.5, ("p", "q"), None]


def sound_columns(n, seed):
    rng = np.random.default_rng(seed)
    line, codes = np.linspace(1, 9, n).round(2), rng.integers(3, size=n)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(n), "D")
    return [
        *(line * size for size in (1, 2, -3, 1e307, 1e150, 1e-310, 0)),
        *(line**2, rng.normal(size=n), rng.lognormal(0, 20, n), 1e15 + codes, np.arange(n)),
        *(codes, codes == 0, 2000 + codes, np.full(n, np.nan), np.full(n, 7), 1j * line),
        *(np.array(["red", "green", "blue"])[codes], pd.Categorical(codes), [None] * n),
        *(days, days.tz_localize("CET"), days.strftime("%d/%m/%Y"), days - days[0]),
        *(days.to_period("D"), pd.array(codes, "Int64"), [f"{one}%" for one in line]),
    ]


@st.composite
def tables(draw, names):
    n = draw(st.sampled_from([1, 2, 3, 8, 9, 15, 40]))
    choices, columns = sound_columns(n, draw(st.integers(0, 3))), []
    for _ in names:
        column = pd.Series(choices[draw(st.integers(0, len(choices) - 1))])
        for cell in draw(st.lists(st.sampled_from(ODD_CELLS), max_size=2)):
            cells, start = column.tolist(), draw(st.integers(0, n - 1))
            count = min(draw(st.sampled_from([1, 3, n])), n - start)
            cells[start : start + count] = [cell] * count
            column = pd.Series(cells, dtype=object).infer_objects()
        columns.append(column)
    return pd.concat(columns, axis=1).set_axis(pd.Index(names, tupleize_cols=False), axis=1)


@st.composite
def pairs_of_tables(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4))
    return draw(tables(names)), draw(tables(names))


def check_pair(old, new, path):
    learned = robfit.scan(old)
    learned.save(path)
    for scan in (learned, robfit.scan(old, against=path), robfit.scan(new, against=path)):
        document = strict_json("".join(to_json(scan.document())))
        alarms = [one for one in document["cells"] + document["columns"] if one["alarm"]]
        assert document["summary"]["n_alarms"] == len(alarms)
        assert repr(scan)
        assert "".join(to_csv(scan.main_rows))


@settings(max_examples=20)
@given(pairs_of_tables())
def test_no_table_stops_a_scan(tmp_path_factory, pair):
    check_pair(*pair, tmp_path_factory.mktemp("any") / "baseline.json")
