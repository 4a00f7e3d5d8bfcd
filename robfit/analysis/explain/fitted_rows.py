"""The suspect cells of the rows that a line was fitted to."""

import numpy as np

from robfit.analysis.diagnostics.outlier_rule import overfitting
from robfit.analysis.explain.cell_line import CellLine
from robfit.analysis.explain.learn import learn_usual
from robfit.analysis.explain.suspects import JudgedRows, Suspects, find_suspects
from robfit.analysis.regression import Regression


def suspects_of(
    regression: Regression, *, in_doubt: bool, learnt_from: Regression | None = None
) -> Suspects:
    """What is usual is learnt from the same rows, unless those are only the worst."""
    design, problem, fit = regression.design, regression.problem, regression.fit
    line = CellLine(design.recipe, problem.scaling, (fit.centre or fit).coef, design.transform)
    # The line is itself unsure, and a resistant scale too small, where rows are few.
    scale = max(
        fit.scale * overfitting(design.n, problem.p), problem.rounding_error(fit.coef) ** 0.5
    )
    sizes = np.abs(fit.deviations) / scale
    if design.counts_column is not None:
        sizes[~design.first_copies] = np.nan
    scales = np.broadcast_to(scale * problem.row_units, problem.n)
    rows = JudgedRows(design.cells, scales, sizes, regression.outliers, in_doubt)
    return find_suspects(line, learn_usual(learnt_from or regression, in_doubt=in_doubt), rows)
