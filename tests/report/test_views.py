import re

from helpers import linear_data


def test_the_view_ends_with_findings(cli):
    shown = " ".join(cli("fit", "star").out.split())
    assert "rows 11, 20, 30 and 34." in shown
    assert "Least squares would differ, giving -0.4133 instead of 2.253 for log_temp" in shown


def test_diagnose_shows_the_worst_row_first(cli):
    assert re.findall(r"^ *(\d+)  ", cli("diagnose", "stackloss").out, re.MULTILINE) == ["21", "4"]


def test_wide_numbers_are_whole(cli):
    data = linear_data(noise=0.001).rename(columns={"x1": "a_long_name_" * 4})
    data.assign(y=data.y + 1_760_000_000).to_csv("wide.csv", index=False)
    shown = cli("fit", "wide.csv", "-y", "y").out
    assert re.search(r"176000000[01]\.\d{4}", shown)
    assert max(map(len, shown.splitlines())) <= 80
