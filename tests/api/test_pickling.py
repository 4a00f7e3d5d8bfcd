import gzip
import pickle
import zipfile

import pandas as pd
import pytest
from helpers import linear_data

import robfit
from robfit.core.methods.registry import METHODS

DATA = linear_data().assign(g=list("ab") * 30, name=[f"n{i}" for i in range(60)])
CALLS = {
    "fit": lambda: robfit.fit(DATA, formula="y ~ poly(x1, 2) + g", test="g"),
    "diagnose": lambda: robfit.diagnose(DATA.set_index("name"), "y", alpha=0.05),
    "by": lambda: robfit.diagnose(DATA, "y", by="g"),
    "compare": lambda: robfit.compare(DATA, "y", "ols-median,mm", no_intercept=True),
    "bootstrap": lambda: robfit.bootstrap(DATA, "y", reps=5, progress=lambda *_: None),
    "mixture": lambda: robfit.fit_mixture("tone", method="mixt", components="auto"),
    "study": lambda: robfit.simulate("heavy-tails", n=10, reps=2),
    "own study": lambda: robfit.simulate(DATA, "y", "ols,huber", reps=2),
    "predict": lambda: robfit.fit(DATA, "y").predict(DATA),
}


def round_trip(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("name", CALLS)
def test_every_kind_of_result(name):
    result = CALLS[name]()
    again = round_trip(result)
    assert again.to_dict() == result.to_dict()
    assert repr(again) == repr(result)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_still_diagnoses_and_predicts(method):
    result = robfit.fit(DATA, "y", method)
    again = round_trip(result)
    pd.testing.assert_frame_equal(again.rows, result.rows)
    pd.testing.assert_frame_equal(again.predict(DATA).rows, result.predict(DATA).rows)


def write_zip(frame, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("table.csv", frame.to_csv(index=False))


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "gz": lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv().encode())),
    "zip": write_zip,
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_result_holds_nothing_of_the_unused_columns(tmp_path, kind):
    path = tmp_path / f"data.{kind}"
    WRITERS[kind](DATA.assign(unused=["secret", "private"] * 30), path)
    pickled = pickle.dumps(robfit.fit(path, "y", exclude="unused"))
    path.unlink()
    assert b"secret" not in pickled
    assert pickle.loads(pickled).rows["label"][3] == "n3"


def test_an_error_keeps_both_its_spellings():
    with pytest.raises(robfit.RobfitError) as caught:
        robfit.fit("star", level=2)
    again = round_trip(caught.value)
    assert str(again).startswith("`level` must be")
    assert again.shell_message.startswith("--level must be")
