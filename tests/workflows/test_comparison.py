import pytest
from helpers import linear_data, messages, panel

import robfit
from robfit.core.estimators import s


@pytest.mark.parametrize("name", ["hbk", "star"])
def test_least_squares_is_rejected(name):
    result = robfit.compare(name)
    assert list(result.fits) == ["ols", "huber", "lad", "lts", "s", "mm", "telbs", "campbell2"]
    assert result.verdict.startswith("Least squares is not reliable")
    assert result.tests["p_value"][0] < 0.001


@pytest.mark.slow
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


def test_the_findings_say_how_far_the_methods_agree():
    findings = robfit.compare("hbk", methods="mm,lts,campbell1").findings
    assert findings[0].startswith("Half or more of the methods flag rows 1, 2, 3, 4, 5, 6, 7, 8, ")
    assert findings[0].endswith("Only a minority flags rows 11, 12, 13 and 14.")
    assert robfit.compare("star", methods="mm").findings[0].startswith("All methods flag rows 11,")
    assert (
        robfit.compare(linear_data(30, seed=1), "y", "ols").findings[0]
        == "No method flags any row."
    )


def test_a_shared_warning_is_given_once():
    (warning,) = robfit.compare(linear_data(noise=0), "y", "ols,mm").warnings
    assert warning.message.startswith("ols, mm: This is an exact fit")


def test_as_published_and_level_reach_the_fits():
    fits = robfit.compare("stackloss", methods="ols,campbell2", as_published=True, level=0.8).fits
    alone = robfit.fit("stackloss", method="campbell2", as_published=True, level=0.8)
    assert fits["campbell2"].to_dict() == alone.to_dict()


def test_when_every_method_fails():
    with pytest.raises(robfit.RobfitError, match=r"Every method failed\. Method ols-median"):
        robfit.compare("star", methods="ols-median", no_intercept=True)


def test_methods_that_cannot_absorb_are_named_and_left_out():
    result = robfit.compare(panel(6, 6), "y", "ols,lts", absorb="unit")
    assert list(result.fits) == ["ols"]
    assert messages(result, "methods_left_out")[0].startswith("Left out lts, which")


def test_the_rows_are_blamed_only_if_least_squares_fails_and_the_model_holds():
    blaming = robfit.compare("hbk", methods="ols").judgement
    assert blaming.text(in_doubt=False).endswith(", and check the flagged rows.")
    assert "flagged" not in blaming.text(in_doubt=True)
    assert "flagged" not in robfit.compare(linear_data(), "y", "ols").verdict
