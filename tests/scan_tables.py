"""Sound tables for the tests of scan, and ways to spoil them and to read the findings."""

import numpy as np
import pandas as pd

CITIES = ["Boston", "Chicago", "Denver", "Seattle"]
PAYMENTS = ["card", "cash", "voucher"]


def trips(n=300, seed=0, first=0):
    """A column of each kind. total is a sum, and zip determines city.

    `first` moves the IDs and the dates on, as in a later file.
    """
    rng = np.random.default_rng(seed)
    miles = rng.uniform(2, 12, n).round(2)
    fare = (20 + 2.5 * miles + rng.normal(0, 1, n)).round(2)
    tip, zone = rng.uniform(1, 9, n).round(2), rng.integers(8, size=n)
    days = pd.Timestamp("2023-01-01") + pd.to_timedelta((first + np.arange(n)) // 3, "D")
    return pd.DataFrame(
        {
            "trip_id": [f"T{one:05}" for one in first + np.arange(n)],
            "day": days.strftime("%Y-%m-%d"),
            "miles": miles,
            "fare": fare,
            "tip": tip,
            "total": (fare + tip).round(2),
            "zip": 60601 + zone,
            "city": np.array(CITIES)[zone // 2],
            "payment": rng.choice(PAYMENTS, n),
            "remark": [f"seen by clerk {one}, " * 5 for one in rng.integers(10**6, size=n)],
        }
    )


def stones(n=200, seed=0):
    """Three measurements that follow each other closely, and one that follows none."""
    rng = np.random.default_rng(seed)
    size = rng.uniform(4, 9, n)
    noise = rng.normal(0, 0.05, (3, n))
    columns = {"x": size + noise[0], "y": size + noise[1], "z": 0.6 * size + noise[2]}
    return pd.DataFrame(columns | {"depth": rng.normal(60, 2, n)}).round(2)


def spoilt(frame, column, rows, values):
    """Return a copy with these values in these rows, which count from 1 as the findings' do."""
    cells = frame[column].to_numpy(object, copy=True)
    cells[np.asarray(rows) - 1] = values
    return frame.assign(**{column: pd.Series(cells, frame.index).infer_objects()})


def alarms(scan):
    """Return the row and column of each cell that is an alarm, in the order of the rows."""
    return sorted((cell.row, cell.column) for cell in scan.cell_alarms())


def findings(scan):
    return [(one.column, one.kind, one.alarm) for one in scan.found.columns]


def said(scan):
    return " ".join(scan.worded_findings())
