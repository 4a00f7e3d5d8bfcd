"""The figures that the papers print."""

import pytest
from helpers import reference


@pytest.mark.parametrize("entry", reference("published"), ids=lambda entry: " ".join(entry["args"]))
def test_published_figures(cli, entry):
    result = cli(*entry["args"], "--format", "json").json
    terms = {term["term"]: term for term in result["terms"]}
    rows = result.get("rows", [])

    def close(found, printed):
        return abs(found - printed) <= 0.002 * abs(printed) + 0.002

    for name, value in entry.get("estimate", {}).items():
        assert terms[name]["estimate"] == pytest.approx(value, abs=entry["atol"][name])
    for name, value in entry.get("std_error", {}).items():
        assert close(terms[name]["std_error"], value)
    if "r_squared" in entry:
        assert result["summary"]["r_squared"] == pytest.approx(entry["r_squared"], abs=0.006)
    if "outlier_rows" in entry:
        assert [row["row"] for row in rows if row["outlier"]] == entry["outlier_rows"]
    if "good_leverage_rows" in entry:
        good = [row["row"] for row in rows if row["class"] == "good_leverage"]
        assert good == entry["good_leverage_rows"]
    if "rows_by_campbell_weight" in entry:
        listed = entry["rows_by_campbell_weight"].items()
        weights = {number: float(weight) for weight, numbers in listed for number in numbers}
        assert [r["campbell_weight"] for r in rows] == [weights.get(r["row"], 1) for r in rows]
    for number, values in entry.get("row_values", {}).items():
        for name, value in values.items():
            assert close(rows[int(number) - 1][name], value), (number, name)
