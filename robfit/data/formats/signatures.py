"""What a file holds, told by its first bytes and never by its name."""

import bz2
import gzip
import lzma
import re
from collections.abc import Callable
from enum import Enum, auto
from typing import IO

SIGNATURE_BYTES = 512
Unpack = Callable[[IO[bytes]], object]  # Opens what a stream holds as another stream.


class FileFormat(Enum):
    TEXT = auto()
    WORKBOOK = auto()
    PARQUET = auto()
    STATA = auto()
    SAS = auto()
    SAS_TRANSPORT = auto()
    SPSS = auto()
    SPSS_PORTABLE = auto()
    ZIP = auto()
    TAR = auto()


_COMPRESSIONS: dict[bytes, Unpack] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_FORMATS = {
    rb"PK(\x03\x04|\x05\x06)": FileFormat.ZIP,
    rb".{257}ustar(\x00|  \x00)": FileFormat.TAR,
    rb"\xd0\xcf\x11\xe0": FileFormat.WORKBOOK,
    rb"PAR1.{0,3}[^ -~\t\r\n]": FileFormat.PARQUET,  # A text table's first heading could be PAR1.
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01.\x00?.?\x00": FileFormat.STATA,
    rb"\x00{12}\xc2\xea\x81\x60": FileFormat.SAS,
    rb"HEADER RECORD\*{7}LIB": FileFormat.SAS_TRANSPORT,
    rb"\$FL[23]@": FileFormat.SPSS,
    rb".{200,}SPSSPORT": FileFormat.SPSS_PORTABLE,
}


def compression_of(start: bytes) -> Unpack | None:
    return next((one for mark, one in _COMPRESSIONS.items() if re.match(mark, start)), None)


def format_of(start: bytes) -> FileFormat:
    matching = (one for mark, one in _FORMATS.items() if re.match(mark, start, re.DOTALL))
    return next(matching, FileFormat.TEXT)
