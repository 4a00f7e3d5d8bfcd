"""What a fit made of the values, such as 999999 or 1e20, that may stand for "no value"."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robfit.analysis.regression import Regression
from robfit.core.scales import mad
from robfit.design.missing_codes import MissingCode, code_notices
from robfit.messages import Notice, flag

_RUINED_SCALE = 10  # Residuals this many times the target's own spread.
_NO_WEIGHT = 1e-12


def fill_value_cautions(regression: Regression) -> Iterator[Notice]:
    design = regression.design
    rejected, kept = [], []
    for code in design.blatant_codes:
        distinct = design.rows[design.first_copies]
        fitted = replace(code, rows=np.intersect1d(code.rows, distinct, assume_unique=True))
        if not len(fitted.rows):
            continue
        if _is_harmless(fitted, regression):
            rejected.append(fitted)
        else:
            kept.append(fitted)
    if regression.method.resists_leverage:
        fate = "It may distort this fit."
    else:
        fate = f"It distorts this fit; {flag('method', 'mm')} resists it."
    yield from code_notices(kept, fate)
    yield from code_notices(rejected, "The fit rejected it.", is_warning=False)


def _is_harmless(code: MissingCode, regression: Regression) -> bool:
    design, fit = regression.design, regression.fit
    places = np.searchsorted(design.rows, code.rows)
    is_resisted = code.column == design.target and regression.method.resists_vertical_outliers
    has_no_weight = fit.weights[places].max() < _NO_WEIGHT
    was_rejected = regression.outliers[places].all() and (is_resisted or has_no_weight)
    return bool(was_rejected and mad(fit.residuals) < _RUINED_SCALE)
