"""Read Stata and SAS files through pandas, and SPSS files through pyreadstat."""

import re
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import pandas as pd
from pandas.api.types import infer_dtype

from robfit.core.arrays import Ints
from robfit.data.limits import check_size
from robfit.data.source import FileFormat, Source
from robfit.data.table import Origin, Table, ValueLabels, from_frame
from robfit.data.value_labels import apply_value_labels
from robfit.messages import RobfitError, escape_for_spreadsheet, flag, import_extra, note, quoted
from robfit.options.reading import ReadOptions

_BYTES_PER_CELL = 8  # In memory, however well the file packs it.
_SECONDS_PER_DAY = 86_400  # SPSS and SAS count time in seconds.
_MILLISECONDS_PER_DAY = 1000 * _SECONDS_PER_DAY  # Stata counts it in milliseconds.
# The formats of time, in SPSS and SAS, that pyreadstat leaves as they are stored.
_IN_SECONDS = re.compile(r"(MTIME|QYR|MOYR|WKYR|MMSS|HOUR)[\d.]*")


class _LabelledFrame(NamedTuple):
    frame: pd.DataFrame  # With codes, not their labels.
    labels: Mapping[str, ValueLabels]  # By column.
    time_units: Mapping[str, str] = MappingProxyType({})  # Of the times that are plain numbers.


@dataclass(frozen=True, slots=True)
class _StatisticalOrigin(Origin):
    source: Source
    options: ReadOptions
    becomes_csv = True

    def copy_without(self, rows: Ints) -> Iterator[bytes]:
        """Write the table as CSV, with labels in place of codes."""
        (table,) = apply_value_labels([read_statistical(self.source, self.options)])
        kept = table.frame.drop(table.frame.index[rows])
        kept = kept.map(
            lambda cell: escape_for_spreadsheet(cell) if isinstance(cell, str) else cell
        )
        yield kept.to_csv(
            index=False, header=list(map(escape_for_spreadsheet, table.headings))
        ).encode()


def read_statistical(source: Source, options: ReadOptions) -> Table:
    """Read a file with its codes, and with the value labels that are yet to be applied."""
    frame, labels, time_units = _read_labelled(source, options)
    about_times = {
        j: note("time_units", f"Column {quoted(name)} holds times, used as {time_units[name]}.")
        for j, name in enumerate(frame.columns)
        if name in time_units
    }
    return replace(
        from_frame(frame, source.name, options),
        value_labels={j: labels[name] for j, name in enumerate(frame.columns) if labels.get(name)},
        column_notices=about_times,
        origin=_StatisticalOrigin(source, options),
    )


def _read_labelled(source: Source, options: ReadOptions) -> _LabelledFrame:
    """Try pandas first where it reads the format, and then pyreadstat, which is optional."""
    readers: list[Callable[[Source, ReadOptions], _LabelledFrame]] = [_read_with_pyreadstat]
    if source.format is FileFormat.STATA and options.encoding is None:
        readers.insert(0, _read_stata)
    elif source.format is FileFormat.SAS:
        readers.insert(0, _read_sas)
    failure: Exception | None = None
    for read in readers:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return read(source, options)
        except (RobfitError, MemoryError) as error:
            if failure is not None and isinstance(error.__cause__, ImportError):
                raise RobfitError(f"{source.damaged(failure).wording} Or: {error}") from error
            raise
        except Exception as error:  # These readers raise many types on a damaged file.
            failure = error
    assert failure is not None
    raise source.damaged(failure) from failure


def _read_stata(source: Source, options: ReadOptions) -> _LabelledFrame:
    """Read the file with and without labels, since only that shows which column has which."""
    with source.open() as stream:
        frame = pd.read_stata(stream, convert_categoricals=False)
    with source.open() as stream:
        shown = pd.read_stata(stream)
    labels = {}
    for name in shown.select_dtypes("category"):
        pairs = dict(zip(frame[name], shown[name], strict=True))
        labels[str(name)] = {code: label for code, label in pairs.items() if isinstance(label, str)}
    return _LabelledFrame(frame, labels)


def _read_sas(source: Source, options: ReadOptions) -> _LabelledFrame:
    with source.open() as stream:
        frame = pd.read_sas(stream, format="sas7bdat", encoding=options.encoding or "infer")
    check_size(_BYTES_PER_CELL * frame.size, source.name, options)
    return _LabelledFrame(frame, {})


def _read_with_pyreadstat(source: Source, options: ReadOptions) -> _LabelledFrame:
    pyreadstat = import_extra("pyreadstat", "stats", f"Reading {source.name}")
    read = {
        FileFormat.STATA: pyreadstat.read_dta,
        FileFormat.SAS: pyreadstat.read_sas7bdat,
        FileFormat.SAS_TRANSPORT: pyreadstat.read_xport,
        FileFormat.SPSS: pyreadstat.read_sav,
        FileFormat.SPSS_PORTABLE: pyreadstat.read_por,
    }[source.format]
    settings = {} if options.encoding is None else {"encoding": options.encoding}
    if settings and source.format is FileFormat.SPSS_PORTABLE:
        raise RobfitError(f"{flag('encoding')} cannot be used with a portable SPSS file.")
    with tempfile.TemporaryDirectory() as folder:  # It reads only from a path.
        path = Path(folder, "table")
        with path.open("wb") as copy:
            copy.writelines(source.chunks())
        _, metadata = read(str(path), metadataonly=True, **settings)
        cells = (metadata.number_rows or 0) * metadata.number_columns
        check_size(_BYTES_PER_CELL * cells, source.name, options)
        frame, metadata = read(str(path), dates_as_pandas_datetime=True, **settings)
        labels = dict(metadata.variable_value_labels)
        formats = {name: shown or "" for name, shown in metadata.original_variable_types.items()}
        # pyreadstat gives a duration as a time of day, which starts again after 24 hours. Its
        # older versions leave SPSS's DTIME in seconds.
        durations = [
            name
            for name in frame
            if infer_dtype(frame[name]) == "time" or formats.get(name, "").startswith("DTIME")
        ]
        if durations:
            stored, _ = read(
                str(path), usecols=durations, disable_datetime_conversion=True, **settings
            )
            day = _MILLISECONDS_PER_DAY if source.format is FileFormat.STATA else _SECONDS_PER_DAY
            for name in durations:
                frame[name] = stored[name] / day
                labels[name] = {code / day: text for code, text in labels.get(name, {}).items()}
    units = {name: "seconds" for name, shown in formats.items() if _IN_SECONDS.fullmatch(shown)}
    return _LabelledFrame(frame, labels, units | dict.fromkeys(durations, "days"))
