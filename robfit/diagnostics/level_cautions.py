"""What a user should know of the levels of large factors, in a few lines however many they are."""

from collections.abc import Iterator

import numpy as np

from robfit.core.arrays import Bools
from robfit.core.equations import MEquations
from robfit.core.factors import AbsorbingMatrix
from robfit.core.model_matrix import MAX_INVERTED_LEVELS
from robfit.design.recipe import Variable
from robfit.messages import Notice, flag, listing, note, plural, quoted, warning
from robfit.model.regression import Regression

_MAX_NAMED_LEVELS = 4
_MAX_EFFECTS_PER_ROW = 0.2  # More effects than this shrink the median residual by over a tenth.


def absorbed_cautions(regression: Regression) -> Iterator[Notice]:
    """Yield the warnings and notes about the levels of absorbed factors."""
    yield from _shrunken_scale(regression)
    x, recipe = regression.problem.absorbed, regression.design.recipe
    if x is None:
        return
    variables = [recipe.variables[place] for place in recipe.absorbed]
    yield from _singletons(regression, x, variables)
    yield from _outlying_levels(regression, x, variables)
    yield from _links(x, variables)


def _named(variables: list[Variable], marks: list[Bools]) -> str:
    """Name the marked levels of each factor. The text is empty if there are none."""
    parts = []
    for variable, is_marked in zip(variables, marks, strict=True):
        assert variable.levels is not None
        names = [quoted(variable.levels[code]) for code in np.flatnonzero(is_marked)]
        if names:
            count = plural(len(names), "level")
            parts.append(
                f"{count} of {quoted(variable.name)} ({listing(names, _MAX_NAMED_LEVELS)})"
            )
    return listing(parts)


def _singletons(
    regression: Regression, x: AbsorbingMatrix, variables: list[Variable]
) -> Iterator[Notice]:
    if levels := _named(variables, [factor.sizes == 1 for factor in x.factors]):
        yield warning(
            "leverage_one",
            f"There is only one row in {levels}. The fit passes through such a singleton, so it "
            "says nothing of the slopes, and an error in it cannot be detected.",
        )


def _outlying_levels(
    regression: Regression, x: AbsorbingMatrix, variables: list[Variable]
) -> Iterator[Notice]:
    """Warn of levels with half their rows flagged. A resistant fit never flags quite all."""
    flagged = regression.outliers.astype(float)
    marks = [factor.sums(flagged) >= factor.sizes / 2 for factor in x.factors]
    if levels := _named(variables, marks):
        yield warning(
            "level_rejected",
            f"Half or more of the rows are outliers in {levels}. Such a level's effect may follow "
            "the wrong rows, and its good rows be flagged instead.",
        )


def _links(x: AbsorbingMatrix, variables: list[Variable]) -> Iterator[Notice]:
    """Note two factors that are nested, disconnected, or too large for exact leverages."""
    if x.crossing is None:
        return
    names = listing(quoted(variable.name) for variable in variables)
    larger, smaller = (variables[place] for place in x.size_order)
    groups = sum(factor.count for factor in x.factors) - x.level_rank
    if groups == x.crossing.second.count:
        yield note(
            "disconnected",
            f"Each level of {quoted(larger.name)} lies within one of {quoted(smaller.name)}, so "
            f"absorbing {quoted(larger.name)} alone gives the same fit.",
        )
    elif groups > 1:
        yield note(
            "disconnected",
            f"The levels of {names} fall into {groups:,} disconnected groups, which share no row. "
            "The slopes hold, but a pair of levels from different groups cannot be predicted.",
        )
    if x.crossing.second.count > MAX_INVERTED_LEVELS:
        yield note(
            "approximate_leverages",
            f"{names} both have over {MAX_INVERTED_LEVELS:,} levels, so the leverages are "
            "approximate. The estimates are exact.",
        )


def _shrunken_scale(regression: Regression) -> Iterator[Notice]:
    """Warn that a scale from the median residual does not allow for many fitted effects."""
    problem, equations = regression.problem.without_singletons, regression.fit.equations
    has_scale_option = isinstance(equations, MEquations) and "scale" in regression.method.options
    if (
        has_scale_option
        and problem.compact.absorbed
        and problem.p > _MAX_EFFECTS_PER_ROW * problem.n
    ):
        yield warning(
            "few_rows",
            f"With only {problem.n / problem.p:.2g} rows for each effect, the scale of "
            f"{regression.method.name} comes out too small, and good rows look like outliers.",
            f"{flag('method', 'mm')} allows for that.",
        )
