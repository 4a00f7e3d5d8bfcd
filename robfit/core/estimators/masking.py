"""A fit that slides from its resistant start onto a group of leverage points."""

import numpy as np

from robfit.core.arrays import Floats
from robfit.messages import Notice

_FAR, _NEAR = 5.0, 2.5  # In scales.


def drift_warning(
    start: Floats, start_scale: float, final: Floats, scale: float, least: int, safer: str
) -> tuple[Notice, ...]:
    """From the residuals before and after: whether `least` rows or more went from far to near."""
    taken_in = (np.abs(start) > _FAR * start_scale) & (np.abs(final) < _NEAR * scale)
    count = int(np.count_nonzero(taken_in))
    if count < least:
        return ()
    message = (
        f"The fit moved from its resistant start to take in {count:,} rows that were far from it, "
        f"so it may be masking outliers. Compare with --method {safer}."
    )
    return (Notice("masking", message),)
