import os
from typing import Unpack

from robfit.data.files import as_path
from robfit.data.read import Data
from robfit.messages import RobfitError, flag
from robfit.options.analysis import SEED
from robfit.options.commands import ScanKeywords
from robfit.options.declaration import checked
from robfit.options.functions import takes_keywords
from robfit.options.model import LabelKeyword
from robfit.options.reading import ReadOptions
from robfit.options.resampling import STREAM
from robfit.options.scanning import AGAINST, ScanColumnKeywords, TripKeyword
from robfit.results.scan import Scan
from robfit.scanning.baseline import Baseline
from robfit.scanning.baseline_file import load_baseline
from robfit.scanning.run import ScanSettings, scan_table
from robfit.workflows.parallel.runner import Runner
from robfit.workflows.too_large import offering_stream


@takes_keywords
def scan(data: Data, **keywords: Unpack[ScanKeywords]) -> Scan:
    """Find the wrong values and broken columns of a table. No column need be the target.

    Parameters
    ----------
    data
        A DataFrame, a mapping of columns, a path, or a bundled data set's name.
    """
    settings = ScanSettings(
        **checked(TripKeyword, keywords),
        **checked(ScanColumnKeywords, keywords),
        **checked(LabelKeyword, keywords),
        reading=ReadOptions.of(keywords),
        runner=Runner.of(keywords),
        seed=SEED.read(keywords),
        streams=STREAM.read(keywords),
    )
    settings.reading.refuse("with a scan, which judges each row on the cells it has", ["missing"])
    settings.reading.refuse("with a scan, which expands no factor into columns", ["max_columns"])
    against = _baseline(AGAINST.read(keywords))
    if against is not None and settings.categorical:
        raise RobfitError(
            f"With {flag('against')}, the baseline says which columns are categorical. Drop "
            f"{flag('categorical')}, or give it when you save the baseline."
        )
    if settings.streams:
        return Scan(scan_table(data, settings, against))
    with offering_stream(data, settings.reading):
        return Scan(scan_table(data, settings, against))


def _baseline(against: object) -> Baseline | None:
    if against is None:
        return None
    if isinstance(against, Scan):
        return against.baseline
    if not isinstance(against, str | os.PathLike):
        raise RobfitError(
            f"{flag('against')} must be a scan or a saved baseline's path, not a "
            f"{type(against).__name__}."
        )
    return load_baseline(as_path(against, "against"))
