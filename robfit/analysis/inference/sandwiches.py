"""Covariances from the rows' own scores, which hold under unequal variances and in clusters."""

from dataclasses import dataclass, replace

import numpy as np

from robfit.analysis.inference.freedom import FixedFreedom, Freedom, Satterthwaite
from robfit.analysis.inference.leverages import Leverages, sums_by
from robfit.core.arrays import Bools, Floats, Ints, median
from robfit.core.equations import Equations, MEquations
from robfit.core.factors import Factor
from robfit.core.losses import Bisquare, efficiency_of, with_efficiency
from robfit.core.model_matrix import expanded, rows_of
from robfit.core.problem import Problem
from robfit.core.solver import reweight

_STEADY_EFFICIENCY = 0.95
_EFFICIENCY_SLACK = 0.005
# Both were set by simulation: benchmarks/inference.py shows what they give.
_ROWS_TO_TRUST = 70  # For each coefficient, and each unit of variance beyond the steady fit's.
_DF_FOR_HALF = 9  # With so few degrees of freedom, a fit loses half of what it does on many rows.
_TYPICAL_ROWS = 15


@dataclass(frozen=True, slots=True, eq=False)
class Covariance:
    matrix: Floats  # (p, p), in working units.
    freedom: Freedom
    blind_spots: tuple[Leverages, ...] = ()  # It misses the variance in their `blind` directions.
    efficient: "EfficientRefit | None" = None

    def is_blind(self, contrasts: Floats) -> Bools:
        is_blind = np.zeros(len(contrasts), bool)
        for leverages in self.blind_spots:
            is_blind |= leverages.is_blind(contrasts)
        return is_blind


@dataclass(frozen=True, slots=True, eq=False)
class EfficientRefit:
    """It stands in for an inefficient fit in joint tests, which would otherwise find little."""

    shift: Floats  # Of the working coefficients.
    covariance: Floats


def adjusted(equations: Equations, clusters: Ints | None, scale: float) -> Covariance | None:
    """HC2, or with clusters CR2, from the leverages under the fit's own weights."""
    problem, bread = equations.problem, equations.bread()
    leverages = Leverages.of(problem.matrix, equations.weights(), clusters)
    if bread is None or leverages is None:
        return None
    if clusters is not None:
        stretched = leverages.stretched_by_cluster(equations.columns())
        influences = sums_by(clusters, equations.scores(stretched)) @ bread
        matrix = equations.inflation() * influences.T @ influences
        return Covariance(matrix, Satterthwaite(leverages, len(influences) - 1), (leverages,))
    matrix = equations.inflation() * bread @ equations.meat(leverages.stretches) @ bread
    lone = scale * leverages.blind @ leverages.root.T  # Such a row errs as much as any other.
    return Covariance(matrix + lone.T @ lone, Satterthwaite(leverages, problem.n - problem.p))


def summed(equations: Equations, ways: tuple[Ints, ...]) -> Covariance | None:
    """CR1, as in Stata; for two ways of clustering, Cameron, Gelbach and Miller's (2011)."""
    problem, bread = equations.problem, equations.bread()
    each_way = [Leverages.of(problem.matrix, equations.weights(), way) for way in ways]
    blind_spots = tuple(one for one in each_way if one is not None)
    if bread is None or not blind_spots:
        return None
    influences = equations.scores() @ bread

    def one_way(clusters: Ints) -> Floats:
        sums = sums_by(clusters, influences)
        return len(sums) / (len(sums) - 1) * sums.T @ sums

    matrix = one_way(ways[0])
    if len(ways) > 1:
        pairs = Factor.of(ways[0]).interaction(Factor.of(ways[1])).codes
        matrix = _semidefinite(matrix + one_way(ways[1]) - one_way(pairs), blind_spots[0].root)
    matrix *= equations.inflation() * (problem.n - 1) / (problem.n - problem.p)
    fewest = min(int(way.max()) + 1 for way in ways)
    return Covariance(matrix, FixedFreedom(fewest - 1), blind_spots)


def _semidefinite(matrix: Floats, root: Floats) -> Floats:
    """Negative variances become 0, in a basis that does not depend on the columns' units."""
    inverse = np.linalg.inv(root)
    variances, axes = np.linalg.eigh(inverse @ matrix @ inverse.T)
    half = root @ axes * np.sqrt(variances.clip(0))
    semidefinite: Floats = half @ half.T
    return semidefinite


def extra_variance(equations: MEquations) -> float:
    """By how much the fit's variance passes that of a 95% efficient one, at normal errors."""
    efficiency = efficiency_of(equations.loss)
    if efficiency > _STEADY_EFFICIENCY - _EFFICIENCY_SLACK:
        return 0.0
    return _STEADY_EFFICIENCY / efficiency - 1


def steadier(equations: MEquations) -> tuple[MEquations, Floats]:
    """An efficient refit to the rows near the line, and how far it moves the coefficients."""
    problem, scale = equations.problem, equations.scale
    loss = with_efficiency(Bisquare, _STEADY_EFFICIENCY)
    near = np.flatnonzero(loss.weight(equations.standardised()))
    residuals = equations.residuals.copy()
    x = rows_of(problem.compact.matrix, near)
    no_shift = np.zeros(x.shape[1])
    refit = reweight(x, residuals[near], no_shift, loss, scale)
    residuals[near] = refit.residuals
    shift = problem.from_compact(refit.coef) - problem.from_compact(no_shift)
    return replace(equations, residuals=residuals, loss=loss), shift[: problem.scaling.width]


def steadied(
    own: Covariance | None, steady: Covariance, independent: Covariance, equations: MEquations
) -> Covariance:
    """An inefficient fit, such as S, hugs its rows, and its own sandwich is then far too small.

    So on few rows it takes that of a `steady` refit, plus the noise that its loss adds. That
    noise is `independent` from row to row.
    """
    problem, extra = equations.problem, extra_variance(equations)
    df = _typical_df(problem, independent.freedom)
    borrowed = steady.matrix + extra * df / (df + _DF_FOR_HALF) * independent.matrix
    if own is None:
        return replace(steady, matrix=borrowed)
    trust = 1 / (1 + (_ROWS_TO_TRUST * extra * problem.p / problem.n) ** 2)
    return replace(steady, matrix=trust * own.matrix + (1 - trust) * borrowed)


def _typical_df(problem: Problem, freedom: Freedom) -> float:
    """That of typical rows' fitted values, which does not depend on how the columns are coded."""
    if problem.absorbed is not None:  # Such a value rests on the other rows of its level.
        return (problem.n - problem.p) / problem.p
    by_leverage = np.argsort(problem.leverage)[np.count_nonzero(problem.leverage == 0) :]
    typical = by_leverage[np.linspace(0, len(by_leverage) - 1, _TYPICAL_ROWS).astype(int)]
    return median(freedom.of_each(expanded(rows_of(problem.matrix, typical))))
