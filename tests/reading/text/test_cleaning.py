import gzip
from pathlib import Path

import pandas as pd
import pytest
from helpers import linear_data


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_clean_keeps_every_other_byte(cli, encoding):
    rows = [f'{i};{2 * i},{i * 7 % 10}0;"é\n{i}"\r\n' for i in range(1, 21)]
    rows[3], rows[7] = '4;900,5;"two\nlines"\r\n', "8;;gap\r\n"
    above, below = "Title\r\n\r\nx ;y;note\r\n", "\r\nTotal;1,5;"
    Path("in.csv").write_bytes((above + "".join(rows) + below).encode(encoding))
    assert cli("diagnose", "in.csv", "-y", "y", "--alpha", "0.01", "--clean", "out.csv").code == 0
    del rows[3]
    assert Path("out.csv").read_bytes() == (above + "".join(rows) + below).encode(encoding)


def test_clean_on_large_packed_input_and_on_parquet(cli):
    data = linear_data(6000)
    data.loc[[0, 5999], "y"] += 40
    data.to_csv("in.csv.gz", index=False)
    data.to_parquet("in.parquet")
    for suffix in (".csv.gz", ".parquet"):
        cli("diagnose", f"in{suffix}", "-y", "y", "--cutoff", "9", "--clean", f"out{suffix}")
    expected = data[1:-1].reset_index(drop=True)
    assert gzip.decompress(Path("out.csv.gz").read_bytes()).decode() == expected.to_csv(index=False)
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), expected)


def test_clean_keeps_the_byte_order_mark_of_a_removed_first_row(cli):
    data = linear_data(30).round(2)
    data.loc[0, "y"] += 50
    data.to_csv("in.csv", header=False, index=False, encoding="utf-8-sig")
    cli("diagnose", "in.csv", "-y", "3", "--cutoff", "9", "--clean", "out.csv")
    expected = data[1:].to_csv(header=False, index=False).encode("utf-8-sig")
    assert Path("out.csv").read_bytes() == expected


def test_clean_writes_a_sheet_as_csv(cli):
    data = pd.read_csv("data.csv").round(3)
    data.to_excel("in.xlsx", index=False)
    assert cli("diagnose", "in.xlsx", "-y", "y", "--clean", "out.xlsx").code == 2
    cli("diagnose", "in.xlsx", "-y", "y", "--cutoff", "9", "--clean", "out.csv")
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), data.drop([4, 9]).reset_index(drop=True))
