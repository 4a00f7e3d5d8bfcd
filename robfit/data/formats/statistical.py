"""Files of Stata and SAS, through pandas, and of SPSS, through pyreadstat."""

import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from robfit.core.arrays import Ints
from robfit.data.limits import check_size
from robfit.data.numbers import number_text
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

_BYTES_PER_CELL = 8
_ValueLabels = Mapping[Any, str]


class _Stored(NamedTuple):
    frame: pd.DataFrame  # With codes, not their labels.
    labels: Mapping[str, _ValueLabels]  # By column.


@dataclass(frozen=True, slots=True)
class _StatisticalOrigin(Origin):
    source: Source
    options: ReadOptions

    def copy_without(self, rows: Ints) -> Iterator[bytes]:
        """As CSV, with labels in place of codes."""
        table = read_statistical(self.source, self.options)
        kept = table.frame.drop(table.frame.index[rows])
        kept = kept.map(
            lambda cell: escape_for_spreadsheet(cell) if isinstance(cell, str) else cell
        )
        yield kept.to_csv(
            index=False, header=list(map(escape_for_spreadsheet, table.headings))
        ).encode()


def read_statistical(source: Source, options: ReadOptions) -> Table:
    frame, labels = _stored(source, options)
    codes, notices = {}, {}
    for place, name in enumerate(frame.columns):
        values, labelled = frame[name], labels.get(name, {})
        present = set(values.dropna().unique()) - {""} if labelled else set()
        if present and present <= labelled.keys():
            frame[name] = pd.Categorical(values.map(labelled))
            if holds_numbers(values):
                codes[place] = values
        elif holds_numbers(values) and present & labelled.keys():
            notices[place] = _partly_labelled(name, sorted(present & labelled.keys()), labelled)
    table = from_frame(frame, source.name, options)
    origin = _StatisticalOrigin(source, options)
    return replace(table, codes=codes, column_notices=notices, origin=origin)


def _partly_labelled(name: str, values: list[Any], labels: _ValueLabels) -> Notice:
    """A survey labels only "refused", or only the ends of a scale."""
    texts = [number_text(float(value)) for value in values]
    meanings = (
        f"{text} is {quoted(labels[value])}" for text, value in zip(texts, values, strict=True)
    )
    message = (
        f"Column {quoted(name)} was read as numbers, though some have labels: {listing(meanings)}. "
        f"If they mean missing, say {list_flag('na', texts)}."
    )
    return warning("labelled_values", message)


def _stored(source: Source, options: ReadOptions) -> _Stored:
    readers: list[Callable[[Source, ReadOptions], _Stored]] = [_with_pyreadstat]
    if source.format is FileFormat.STATA and options.encoding is None:
        readers.insert(0, _stata)
    elif source.format is FileFormat.SAS:
        readers.insert(0, _sas)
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


def _stata(source: Source, options: ReadOptions) -> _Stored:
    """pandas tells which labels go with which column only by applying them."""
    with source.open() as stream:
        frame = pd.read_stata(stream, convert_categoricals=False)
    with source.open() as stream:
        shown = pd.read_stata(stream)
    labels = {}
    for name in shown.select_dtypes("category"):
        pairs = dict(zip(frame[name], shown[name], strict=True))
        labels[str(name)] = {code: label for code, label in pairs.items() if isinstance(label, str)}
    return _Stored(frame, labels)


def _sas(source: Source, options: ReadOptions) -> _Stored:
    with source.open() as stream:
        frame = pd.read_sas(stream, format="sas7bdat", encoding=options.encoding or "infer")
    check_size(_BYTES_PER_CELL * frame.size, source.name, options)
    return _Stored(frame, {})


def _with_pyreadstat(source: Source, options: ReadOptions) -> _Stored:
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
        _, facts = read(str(path), metadataonly=True, **settings)
        cells = (facts.number_rows or 0) * facts.number_columns
        check_size(_BYTES_PER_CELL * cells, source.name, options)
        frame, facts = read(str(path), dates_as_pandas_datetime=True, **settings)
    return _Stored(frame, facts.variable_value_labels)
