"""The pass over a large file's bytes, which several threads share."""

import pytest

import robfit
from robfit.data.source import Source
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
