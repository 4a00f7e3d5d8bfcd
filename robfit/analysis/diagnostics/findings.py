"""A fit's meaning, in sentences for someone who is no statistician."""

import numpy as np
import pandas as pd

from robfit.analysis.diagnostics.rows import worst_first
from robfit.analysis.regression import Regression
from robfit.messages import listing, plural, rows_phrase

_CHANCE_SHARE = 0.0124  # Of normal errors beyond 2.5 standard deviations.


def flagged_sentence(model: Regression) -> str:
    flagged, n = np.flatnonzero(model.outliers), model.problem.n
    if not len(flagged):
        return f"No outliers: all {n:,} rows follow the fitted line."
    verb = "is an outlier" if len(flagged) == 1 else "are outliers"
    sentence = f"{len(flagged):,} of {n:,} rows {verb}: {model.design.name_rows(flagged)}."
    expected = _CHANCE_SHARE * n
    by_default = model.cutoff is not None and model.gate.cutoff is None and not model.gate.alpha
    if by_default and expected >= 1 and len(flagged) < expected + 3 * expected**0.5:
        sentence += f" Chance alone would flag about {expected:,.0f}."
    return sentence


def least_squares_sentence(model: Regression) -> str:
    problem = model.problem
    ols, coef = problem.scaling.coefficients(problem.least_squares), model.coef
    yardstick = model.std_errors
    if np.isnan(yardstick).all():
        spread = max(model.fit.scale, 100 * problem.rounding(model.fit.coef))
        yardstick = spread * np.linalg.norm(
            problem.scaling.to_user @ problem.decomposition.root, axis=1
        )
    gaps = np.nan_to_num(np.abs(ols - coef) / yardstick)
    apart = [place for place in np.argsort(-gaps) if gaps[place] > 1]
    if not apart:
        return "Least squares would give much the same line, within one standard error."
    apart.sort(key=lambda place: bool(problem.intercept and place == 0))  # Slopes matter more.
    changes = [
        f"{ols[place]:.4g} instead of {coef[place]:.4g} for {model.design.terms[place]}"
        for place in apart
    ]
    return f"Least squares would differ, giving {listing(changes, 3)}."


def row_sentences(model: Regression, rows: pd.DataFrame) -> list[str]:
    sentences = [flagged_sentence(model)]
    flagged = worst_first(rows)
    if len(flagged):
        worst = flagged.iloc[0]
        label = f" ({worst['label']})" if worst["label"] is not None else ""
        sentences.append(
            f"Check row {worst['row']}{label} first: {model.design.target} is "
            f"{worst['observed']:.6g} where the line gives {worst['fitted']:.4g}."
        )
    for kind, meaning in (
        ("bad_leverage", "unusual predictors and off the line, so able to tilt least squares"),
        ("good_leverage", "unusual predictors but on the line"),
    ):
        numbers = rows["row"][rows["class"] == kind].to_numpy()
        if len(numbers):
            name = plural(len(numbers), f"{kind.replace('_', ' ')} point")
            sentences.append(f"{name} ({meaning}): {rows_phrase(numbers)}.")
    return sentences
