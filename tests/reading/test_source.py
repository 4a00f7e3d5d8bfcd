import lzma
import os
import threading
import zipfile

import pytest
from helpers import linear_data

import robfit

CSV = linear_data().to_csv(index=False)


def test_xz(tmp_path):
    (tmp_path / "data").write_bytes(lzma.compress(CSV.encode()))
    assert len(robfit.fit(tmp_path / "data", "y").rows) == 60


def test_a_zip_must_hold_one_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("a.csv", CSV)
        archive.writestr("README", "Two years of readings")
    assert len(robfit.fit(tmp_path / "data.zip", "y").rows) == 60
    with zipfile.ZipFile(tmp_path / "data.zip", "a") as archive:
        archive.writestr("b.csv", CSV)
    with pytest.raises(robfit.RobfitError, match=r"holds 'a\.csv' and 'b\.csv'"):
        robfit.fit(tmp_path / "data.zip", "y")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe_is_read_once(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_text, args=[CSV], daemon=True).start()
    assert len(robfit.fit(pipe, "y").rows) == 60


def test_a_named_parquet_index_is_a_column(tmp_path):
    linear_data().set_index("x1").to_parquet(tmp_path / "data.parquet")
    result = robfit.fit(tmp_path / "data.parquet", "y", predictors="x1")
    assert list(result.terms["term"]) == ["Intercept", "x1"]
