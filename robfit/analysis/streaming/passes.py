"""What the passes of a fit take from each block."""

from dataclasses import dataclass

import numpy as np

from robfit.analysis.explain.suspects import MOST_SEARCHED_ROWS
from robfit.analysis.inference.covariances import HuberSums
from robfit.analysis.inference.r_squared import SquareSums
from robfit.analysis.streaming.errors import ErrorRule, SandwichSums
from robfit.analysis.streaming.picks import Picks
from robfit.analysis.streaming.whole import Judge
from robfit.core.arrays import Floats
from robfit.core.model_matrix import gram
from robfit.core.streaming.newton import PassSums, Position
from robfit.core.streaming.sums import Histogram, Sums
from robfit.data.table import Table
from robfit.design.sampling.dropped import Dropped
from robfit.design.sampling.replay import Replay
from robfit.messages import MOST_NAMED_ROWS


@dataclass(frozen=True, eq=False)
class OpeningSums(Sums):
    step: PassSums
    gram: Floats
    least_squares_gradient: Floats
    targets: Histogram  # In working units, but not weighted.
    with_gaps: Dropped
    weightless: Dropped


@dataclass(frozen=True, slots=True, eq=False)
class OpeningPass:
    """The first step, and all that does not depend on the line."""

    replay: Replay
    position: Position
    least_squares: Floats  # The sample's.

    def __call__(self, table: Table) -> OpeningSums:
        usable = self.replay.usable(table)
        block, scaling = usable.problem, usable.problem.scaling
        return OpeningSums(
            step=self.position.measure(block),
            gram=gram(block.matrix),
            least_squares_gradient=block.residuals(self.least_squares) @ block.matrix,
            targets=Histogram.of(block.target, scaling.y_centre, scaling.y_spread),
            with_gaps=usable.with_gaps,
            weightless=usable.weightless,
        )


@dataclass(frozen=True, slots=True, eq=False)
class StepPass:
    replay: Replay
    position: Position

    def __call__(self, table: Table) -> PassSums:
        return self.position.measure(self.replay.usable(table).problem)


@dataclass(frozen=True, eq=False)
class ClosingSums(Sums):
    errors: HuberSums | SandwichSums | None
    squares: SquareSums
    residual_sizes: Histogram
    target_sizes: Histogram  # About their median.
    outlier_count: int
    first_outliers: Picks
    worst: Picks | None


@dataclass(frozen=True, slots=True, eq=False)
class ClosingPass:
    """The flags, the errors and the summary, at the final line."""

    replay: Replay
    judge: Judge
    error_rule: ErrorRule | None  # None in an exact fit.
    target_median: float
    size_guesses: tuple[float, float]  # Of the median sizes of the residuals and of the targets.
    least_worst: float | None  # The size from which rows are kept as the worst, if any are wanted.

    def __call__(self, table: Table) -> ClosingSums:
        usable, judge = self.replay.usable(table), self.judge
        block = usable.problem.with_leverage_from(judge.root)
        fit = judge.fit_to(block)
        sizes, is_outlier = judge.flags(block, fit)
        flagged, worst = usable.rows[is_outlier], None
        if self.least_worst is not None:
            is_bad = sizes >= self.least_worst
            worst = Picks.of(
                table, usable.rows[is_bad], -sizes[is_bad], MOST_SEARCHED_ROWS, self.replay.factors
            )
        first = flagged[:MOST_NAMED_ROWS]
        deviations = (block.target - self.target_median) / block.row_units
        if judge.method.is_least_squares:
            squares = SquareSums.of(block, fit.residuals)
        else:
            squares = SquareSums.near_the_line(block, fit)
        errors = None if self.error_rule is None else self.error_rule.measure(block, fit.residuals)
        return ClosingSums(
            errors=errors,
            squares=squares,
            residual_sizes=Histogram.of(np.abs(fit.residuals), self.size_guesses[0], 1.0),
            target_sizes=Histogram.of(np.abs(deviations), self.size_guesses[1], 1.0),
            outlier_count=len(flagged),
            first_outliers=Picks.of(
                table, first, table.numbering.numbers(first) * 1.0, MOST_NAMED_ROWS
            ),
            worst=worst,
        )
