import bz2
import gzip
import io
import lzma
import os
import tarfile
import threading
import zipfile
from functools import partial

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


def tarred(content):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, held in (("README", b"Two years"), ("data/table.csv", content)):
            member = tarfile.TarInfo(name)
            member.size = len(held)
            archive.addfile(member, io.BytesIO(held))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "packers",
    [
        [partial(bz2.compress, compresslevel=5)],
        [tarred],
        [tarred, gzip.compress],
        [gzip.compress, tarred, lzma.compress],
    ],
)
def test_layers_of_packing(tmp_path, packers):
    content = CSV.encode()
    for pack in packers:
        content = pack(content)
    (tmp_path / "data").write_bytes(content)
    result = robfit.fit(tmp_path / "data", "y")
    assert (result.terms.term[1], len(result.rows)) == ("x1", 60)
    with pytest.raises(robfit.RobfitError, match="limit of 999 bytes"):
        robfit.fit(tmp_path / "data", "y", max_bytes=999)


def test_endless_packing_is_refused(tmp_path):
    content = CSV.encode()
    for _ in range(9):
        content = gzip.compress(content)
    (tmp_path / "data").write_bytes(content)
    with pytest.raises(robfit.RobfitError, match="packed many times"):
        robfit.fit(tmp_path / "data", "y")
