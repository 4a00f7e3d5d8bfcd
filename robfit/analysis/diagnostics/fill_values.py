"""What became of a lone value, such as 999999 or 1e20, that may stand for "no value"."""

from collections.abc import Iterator

import numpy as np

from robfit.analysis.regression import Regression
from robfit.core.scales import mad
from robfit.messages import Notice, flag, notice, quoted

_RUINED_SCALE = 10  # Residuals this many times the target's own spread.
_NO_WEIGHT = 1e-12


def fill_value_cautions(regression: Regression) -> Iterator[Notice]:
    design, fit, method = regression.design, regression.fit, regression.method
    for code in design.lone_codes:
        rows = np.flatnonzero(np.isin(design.rows, code.rows))
        if not len(rows):
            continue
        is_resisted = code.column == design.target and method.resists_vertical_outliers
        has_no_weight = fit.weights[rows].max() < _NO_WEIGHT
        was_rejected = regression.outliers[rows].all() and (is_resisted or has_no_weight)
        is_harmless = was_rejected and mad(fit.residuals) < _RUINED_SCALE
        if is_harmless:
            fate = "The fit rejected it."
        elif method.resists_leverage:
            fate = "The fit did not reject it, so it may be distorted."
        else:
            fate = f"It distorts this fit; {flag('method', 'mm')} resists it."
        message = (
            f"{quoted(code.column)} is {code.text} in {design.name_rows(rows)}, far from its other "
            f"values. {fate} {code.mend}"
        )
        yield notice("fill_value", message, is_warning=not is_harmless)
