"""A fit that slides from its resistant start onto a group of leverage points."""

import numpy as np

from robfit.core.solver import Solution
from robfit.messages import Notice, flag, warning

# In scales: well past doubt, and within the usual cutoff.
_FAR = 5.0
_NEAR = 2.5


def drift_warning(
    start: Solution, final: Solution, least_rows: int, safer_method: str
) -> tuple[Notice, ...]:
    """A warning if at least `least_rows` went from far to near."""
    was_far = np.abs(start.residuals) > _FAR * start.scale
    is_near = np.abs(final.residuals) < _NEAR * final.scale
    count = int(np.count_nonzero(was_far & is_near))
    if count < least_rows:
        return ()
    message = (
        f"The fit moved from its resistant start to take in {count:,} rows that were far from it, "
        f"so it may be masking outliers. Compare with {flag('method', safer_method)}."
    )
    return (warning("masking", message),)
