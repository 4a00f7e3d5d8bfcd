"""Whether rows thin out slowly to both sides, so that outliers are no class apart."""

import numpy as np
from scipy.special import bdtrc, ndtr

from robfit.analysis.checks.outcome import Outcome, passed
from robfit.analysis.checks.trial import Trial
from robfit.messages import flag
from robfit.options.analysis import DEFAULT_CUTOFF

_NORMAL_SHARE = 2 * float(ndtr(-DEFAULT_CUTOFF))
_REACH = 6.0  # In scales. Rows beyond it are outliers, whatever the tails.
_LEAST_SHARE = 0.03
_LEAST_BALANCE = 0.15  # The share of those rows that the emptier side must have.
_FALSE_ALARMS = 0.02  # They cost only a note.
_ROUGH_SCALE = 1.2  # An estimated scale makes the count vary more than a binomial one.


def check_tails(trial: Trial, groups: int) -> Outcome:
    near = trial.errors[np.abs(trial.errors) < _REACH]
    above = int(np.count_nonzero(near > DEFAULT_CUTOFF))
    below = int(np.count_nonzero(near < -DEFAULT_CUTOFF))
    count = above + below
    p_value = float(bdtrc(count - 1, len(near), _ROUGH_SCALE * _NORMAL_SHARE)) if count else 1.0
    share = count / len(trial.errors)
    if (
        p_value >= _FALSE_ALARMS / groups
        or share < _LEAST_SHARE
        or min(above, below) < _LEAST_BALANCE * count
    ):
        absent = "outliers aside, the rows thin out as normal errors do"
        return passed(
            "heavy_tails", p_value, absent, "they are not heavy enough, on both sides, to matter"
        )
    return Outcome(
        "heavy_tails",
        "the errors have heavy tails",
        failed=True,
        p_value=p_value,
        size=(
            f"{share:.0%} of the rows lie {DEFAULT_CUTOFF:g} to {_REACH:g} scales from the line, "
            f"where normal errors put {_NORMAL_SHARE:.0%}"
        ),
        mend=(
            "A robust line holds, but rows that are only just flagged may be ordinary: try "
            f"{flag('cutoff', int(_REACH))}."
        ),
    )
