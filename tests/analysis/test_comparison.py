import pytest
from helpers import linear_data

import robfit
from robfit.core.estimators import s


@pytest.mark.parametrize("name", ["hbk", "star"])
def test_least_squares_is_rejected(name):
    result = robfit.compare(name)
    assert list(result.fits) == ["ols", "huber", "lad", "lts", "s", "mm", "telbs", "campbell2"]
    assert result.verdict.startswith("Least squares is not reliable")
    assert result.tests["p_value"][0] < 0.001


@pytest.mark.parametrize("n", [25, 200])
def test_least_squares_is_usually_fine_on_clean_data(n):
    verdicts = [
        robfit.compare(linear_data(n, seed=seed), "y", "ols").verdict for seed in range(200)
    ]
    assert 181 <= sum(text.startswith("Least squares is fine") for text in verdicts) <= 197


def test_listed_methods_equal_their_own_fits():
    fits = robfit.compare("salinity", methods="lts:raw,mm:efficiency=0.85").fits
    assert fits["lts:raw"].to_dict() == robfit.fit("salinity", method="lts", raw=True).to_dict()
    assert fits["mm:efficiency=0.85"].to_dict() == robfit.fit("salinity", efficiency=0.85).to_dict()


def test_one_failure_does_not_stop_the_rest():
    result = robfit.compare(linear_data(), "y", "ols-median,mm", no_intercept=True).to_dict()
    assert "--no-intercept" in result["fits"][0]["error"]
    assert len(result["fits"][1]["terms"]) == 2
    assert result["warnings"][0]["code"] == "method_failed"


def test_the_s_search_runs_once(monkeypatch):
    searches, search = [], s.search
    monkeypatch.setattr(s, "search", lambda *args: searches.append(1) or search(*args))
    robfit.compare("hbk", methods="s,mm,mm:efficiency=0.8")
    assert len(searches) == 1


def test_rows_show_who_flags_what():
    rows = robfit.compare("hbk", methods="mm,campbell1").rows
    assert rows["row"][rows["mm"]].tolist() == list(range(1, 11))
    assert rows["row"][rows["campbell1"]].tolist() == [11, 12, 13, 14]
