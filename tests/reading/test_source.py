import bz2
import gzip
import io
import lzma
import os
import tarfile
import threading
import zipfile
from functools import partial
from types import SimpleNamespace

import pytest
from helpers import linear_data

import robfit
from robfit.data.source import Source, open_source
from robfit.options.reading import ReadOptions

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
    with pytest.raises(robfit.RobfitError, match=r"1 \('a\.csv'\) or 2 \('b\.csv'\)"):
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


def test_four_layers_are_the_most(tmp_path):
    content = CSV.encode()
    for _ in range(4):
        content = gzip.compress(content)
    (tmp_path / "data").write_bytes(content)
    assert open_source(str(tmp_path / "data"), ReadOptions.of({})).head(5) == b"x1,x2"


def test_a_packed_parquet_file_is_unpacked_for_random_access(tmp_path):
    content = linear_data().to_parquet()
    (tmp_path / "plain").write_bytes(content)
    (tmp_path / "packed").write_bytes(gzip.compress(content))
    plain, packed = (
        open_source(str(tmp_path / name), ReadOptions.of({})) for name in ("plain", "packed")
    )
    assert (plain.stored, packed.stored, packed.layers) == (tmp_path / "plain", content, ())


def test_a_tar_is_measured_before_its_members_are_unpacked(tmp_path):
    (tmp_path / "data").write_bytes(tarred(b"x" * 967))  # With 9 bytes of notes and two headers.
    assert open_source(str(tmp_path / "data"), ReadOptions.of({"max_bytes": 2000})).layers
    with pytest.raises(robfit.RobfitError, match="limit of 1,999 bytes"):
        open_source(str(tmp_path / "data"), ReadOptions.of({"max_bytes": 1999}))


def test_a_zip_with_no_file_or_with_a_password(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.mkdir("folder")
    with pytest.raises(robfit.RobfitError, match="holds no file"):
        robfit.fit(tmp_path / "data.zip", "y")
    with zipfile.ZipFile(tmp_path / "data.zip", "a") as archive:
        archive.writestr("a.csv", CSV)
        archive.getinfo("a.csv").flag_bits |= 1
    with pytest.raises(robfit.RobfitError, match="protected by a password"):
        robfit.fit(tmp_path / "data.zip", "y")


def test_damage_is_told_from_a_file_that_cannot_be_read(tmp_path):
    with pytest.raises(robfit.RobfitError, match="Cannot read it: No such file"):
        Source("it", tmp_path / "absent").head(1)
    with pytest.raises(robfit.RobfitError, match="it is damaged"):
        Source("it", b"plain", layers=(gzip.open,)).head(1)


@pytest.mark.parametrize("stdin", [None, SimpleNamespace(isatty=lambda: True)])
def test_nothing_is_piped(monkeypatch, stdin):
    monkeypatch.setattr("sys.stdin", stdin)
    with pytest.raises(robfit.RobfitError, match="Nothing is piped"):
        robfit.fit("-", "y")
