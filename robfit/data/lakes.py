"""Refuse the folders of Delta Lake, Iceberg and Hudi tables.

Their Parquet files keep rows that were since changed or deleted. Only the table's log says which
rows are live, and only the format's own library can be trusted to read that.
"""

import os
from collections.abc import Iterable
from pathlib import Path

from robfit.messages import LONG_PATH, RobfitError, quoted

_DATA_SUFFIXES = (".parquet", ".orc", ".avro")
_EXPORT = "'live.parquet'"


def refuse_lake_tables(files: Iterable[Path]) -> None:
    """Raise an error if any of these files is a data file of such a table, at any depth."""
    data_files = (Path(os.path.realpath(file)) for file in files if file.suffix in _DATA_SUFFIXES)
    for folder in sorted({folder for file in data_files for folder in file.parents}):
        if found := _format_and_export(folder):
            kind, export = found
            raise RobfitError(
                f"{quoted(folder, LONG_PATH)} is {kind} table, whose files also hold rows that "
                f"were changed or deleted. Export its live rows, and read those. In Python, with "
                f"{export}"
            )


def _format_and_export(folder: Path) -> tuple[str, str] | None:
    """Return the format of a table that starts at this folder, and how to export its rows."""
    location = repr(folder.as_posix())
    if os.path.isdir(folder / "_delta_log"):
        return "a Delta Lake", (
            f"polars and deltalake: polars.read_delta({location}).write_parquet({_EXPORT})"
        )
    if os.path.isdir(folder / ".hoodie"):
        return "an Apache Hudi", (
            f"Spark: spark.read.format('hudi').load({location}).write.parquet({_EXPORT})"
        )
    if any((folder / "metadata").glob("*.metadata.json*")):
        return "an Apache Iceberg", (
            "polars and pyiceberg, and the table from its catalog: "
            f"polars.scan_iceberg(table).sink_parquet({_EXPORT})"
        )
    return None
