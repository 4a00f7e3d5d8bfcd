"""Read Stata and SAS files through pandas, and SPSS files through pyreadstat."""

import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from robfit.core.arrays import Ints
from robfit.data.limits import check_size
from robfit.data.numbers import format_number
from robfit.data.source import FileFormat, Source
from robfit.data.table import Origin, Table, from_frame, holds_numbers
from robfit.messages import (
    Notice,
    RobfitError,
    escape_for_spreadsheet,
    flag,
    import_extra,
    list_flag,
    listing,
    quoted,
    warning,
)
from robfit.options.reading import ReadOptions

_BYTES_PER_CELL = 8  # In memory, however well the file packs it.
_ValueLabels = Mapping[Any, str]


class _LabelledFrame(NamedTuple):
    frame: pd.DataFrame  # With codes, not their labels.
    labels: Mapping[str, _ValueLabels]  # By column.


@dataclass(frozen=True, slots=True)
class _StatisticalOrigin(Origin):
    source: Source
    options: ReadOptions

    def copy_without(self, rows: Ints) -> Iterator[bytes]:
        """Write the table as CSV, with labels in place of codes."""
        table = read_statistical(self.source, self.options)
        kept = table.frame.drop(table.frame.index[rows])
        kept = kept.map(
            lambda cell: escape_for_spreadsheet(cell) if isinstance(cell, str) else cell
        )
        yield kept.to_csv(
            index=False, header=list(map(escape_for_spreadsheet, table.headings))
        ).encode()


def read_statistical(source: Source, options: ReadOptions) -> Table:
    """Read a file. A column whose values all have labels becomes categorical."""
    frame, labels = _read_labelled(source, options)
    codes, notices = {}, {}
    for position, name in enumerate(frame.columns):
        values, labelled = frame[name], labels.get(name, {})
        present = set(values.dropna().unique()) - {""} if labelled else set()
        if present and present <= labelled.keys():
            frame[name] = pd.Categorical(values.map(labelled))
            if holds_numbers(values):
                codes[position] = values
        elif holds_numbers(values) and present & labelled.keys():
            notices[position] = _partial_labels_warning(
                name, sorted(present & labelled.keys()), labelled
            )
    table = from_frame(frame, source.name, options)
    origin = _StatisticalOrigin(source, options)
    return replace(table, codes=codes, column_notices=notices, origin=origin)


def _partial_labels_warning(name: str, values: list[Any], labels: _ValueLabels) -> Notice:
    """Warn of a numeric column in which some values have labels.

    A survey may label only a code such as "refused", or only the ends of a scale.
    """
    texts = [format_number(float(value)) for value in values]
    meanings = (
        f"{text} is {quoted(labels[value])}" for text, value in zip(texts, values, strict=True)
    )
    message = (
        f"Column {quoted(name)} was read as numbers, though some have labels: {listing(meanings)}."
    )
    advice = f"If they mean missing, say {list_flag('na', texts)}."
    return warning("labelled_values", message, advice)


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
    return _LabelledFrame(frame, metadata.variable_value_labels)
