"""The scan of a file's bytes, and the detection of its encoding."""

import gzip

import pytest

import robfit
from robfit.data.source import Source, open_source
from robfit.data.text import encoding
from robfit.data.text.encoding import scan_bytes
from robfit.options.reading import ReadOptions

HALF = b"1.25,3.5\n" * 600_000


def scan(tmp_path, content, **options):
    (tmp_path / "large").write_bytes(content)
    return scan_bytes(Source("large", tmp_path / "large"), ReadOptions.of(options))


@pytest.mark.parametrize(
    ("middle", "is_utf8", "has_nul"),
    [(b"a", True, False), (b"\xe9", False, False), (b"\0", True, True)],
)
def test_one_odd_byte_is_seen(tmp_path, middle, is_utf8, has_nul):
    found = scan(tmp_path, HALF + middle + HALF + b"\r\n\n")
    assert (found.lines, found.is_utf8, found.has_nul) == (1_200_000, is_utf8, has_nul)


@pytest.mark.parametrize(
    ("middle", "options"), [(0, {"max_bytes": 999_999}), (2_000_000, {"max_line_bytes": 1_500_000})]
)
def test_the_limits_hold(tmp_path, middle, options):
    with pytest.raises(robfit.RobfitError, match=next(iter(options))):
        scan(tmp_path, HALF + b"1" * middle + HALF, **options)


@pytest.mark.parametrize(
    ("content", "options", "cores", "threads"),
    [
        (b"1,2\n" * 50 + b"3", {}, 64, 4),
        (b"1,2\n" * 50 + b"3", {"max_line_bytes": 20}, 2, 2),
        (b"1,2\n" * 50 + b"3", {"max_line_bytes": 19}, 2, None),
        (b"1,2\n" * 49, {}, 2, None),
        (b"1,2\n" * 50 + "é".encode(), {}, 2, None),
        (b"1,2\n" * 50 + b"3" * 10, {}, 2, None),
    ],
    ids=range(6),
)
def test_large_ascii_files_are_scanned_in_threads(
    tmp_path, monkeypatch, content, options, cores, threads
):
    sizes, pool = [], encoding.ThreadPoolExecutor
    monkeypatch.setattr(
        encoding, "ThreadPoolExecutor", lambda size: sizes.append(size) or pool(size)
    )
    monkeypatch.setattr(encoding, "_MIN_BYTES_FOR_THREADS", 200)
    monkeypatch.setattr(encoding, "_BLOCK_BYTES", 10)
    monkeypatch.setattr(encoding.os, "cpu_count", lambda: cores)
    (tmp_path / "file").write_bytes(content)
    found = encoding._scan_large_ascii_file(
        Source("it", tmp_path / "file"), ReadOptions.of(options)
    )
    assert (found and (found.lines, sizes)) == (threads and (51, [threads]))


@pytest.mark.parametrize(
    ("content", "is_utf8"),
    [(b"abc\xc3\xa9", True), (b"abc\xc3abcd\xa9", False), (b"abc\xc3", False)],
)
def test_a_character_may_span_two_chunks(monkeypatch, content, is_utf8):
    monkeypatch.setattr("robfit.data.source._CHUNK_BYTES", 4)
    assert scan_bytes(Source("it", content), ReadOptions.of({})).is_utf8 == is_utf8


def detect(content, hints=(), **keywords):
    source, options = Source("it", content), ReadOptions.of(keywords)
    code_page = encoding.CodePage([source], options, hints)
    return encoding.find_encoding(source, scan_bytes(source, options), options, code_page).name


RUSSIAN = "Город,Население\nМосква,1\nНовосибирск,2\nЕкатеринбург,3\nКазань,4\n"


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("x,y\n".encode("utf-16-le"), "utf-16-le"),
        ("x,y\n".encode("utf-16-be"), "utf-16-be"),
        (("x,y\n" * 25 + "Ā").encode("utf-16-le"), "utf-16-le"),  # One zero on the other side.
        (b"x,y\n\0", "utf-8"),
        (b"x,y\0\0\0\0\0\0\0\0", "utf-8"),
        (b"x,\x01", "utf-8"),
        (b"x,y\n" * 25 + b"\x01\x01", "utf-8"),
        ("é,ü,ß,".encode() + b"\xe9", "utf-8"),
        ("ü,".encode() + b"a\xe9a,b\xe8b,c\xe0c,d\xe7d,e\xefe", "cp1252"),
        ("Zürich,Orléans,créée ".encode("cp1252"), "cp1252"),
        (RUSSIAN.encode("cp1251"), "cp1251"),
    ],
    ids=range(11),
)
def test_the_encoding(content, name):
    assert detect(content) == name


def test_control_codes_mean_a_binary_file():
    with pytest.raises(robfit.RobfitError, match="not a text table"):
        detect(b"x,y\n" * 25 + b"\x01" * 3)


def test_a_wanted_name_tells_the_code_page():
    assert detect("x,Příjem".encode("cp1250"), ["x", "příjem"]) == "cp1250"


@pytest.mark.parametrize(
    ("mark", "name"),
    [("utf-16-be", "utf-16-be"), ("utf-32-be", "utf-16-le"), ("utf-8", "utf-16-le")],
)
def test_a_given_wide_encoding_takes_its_order_from_its_own_mark(mark, name):
    assert detect("\ufeffx".encode(mark), encoding="utf-16") == name


@pytest.mark.parametrize("has_backslash", [False, True])
def test_a_large_file_shows_a_backslash_in_any_block(tmp_path, monkeypatch, has_backslash):
    monkeypatch.setattr(encoding, "_MIN_BYTES_FOR_THREADS", 200)
    monkeypatch.setattr(encoding, "_BLOCK_BYTES", 10)
    (tmp_path / "file").write_bytes(b"1,2\n" * 30 + b"\\" * has_backslash + b"1,2\n" * 30)
    scan = scan_bytes(Source("it", tmp_path / "file"), ReadOptions.of({}))
    assert scan.has_backslash == has_backslash


def test_the_default_size_limit_binds_only_a_packed_file_that_is_not_streamed(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(encoding, "MAX_UNPACKED_BYTES", 39)
    content, options = b"1,2\n" * 10, ReadOptions.of({})
    (tmp_path / "packed").write_bytes(gzip.compress(content))
    packed = open_source(str(tmp_path / "packed"), options)
    assert scan_bytes(Source("it", content), options).size == 40
    assert scan_bytes(packed, options, is_streamed=True).size == 40
    with pytest.raises(robfit.RobfitError, match="limit of 39 bytes"):
        scan_bytes(packed, options)
