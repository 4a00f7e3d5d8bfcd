"""Sandwich covariances, bread @ meat @ bread, which hold under unequal variances and in clusters.

The meat estimates the variance of the scores' sum. For independent rows it is built from sums
over the rows, so a table in memory and a stream of blocks share every formula.

A direction of the coefficients is "blind" if it rests on one row or cluster of leverage 1. The
residuals there are zero whatever the errors, so a sandwich cannot see its variance.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, Ints, median
from robfit.core.equations import Equations, MEquations
from robfit.core.factors import Factor
from robfit.core.losses import Bisquare, Loss, efficiency_of, with_efficiency
from robfit.core.model_matrix import expanded, gram, rows_of
from robfit.core.problem import Problem
from robfit.core.solver import reweight
from robfit.core.sums import Sums
from robfit.inference.degrees_of_freedom import DegreesOfFreedom, FixedDf, Satterthwaite
from robfit.inference.leverages import Leverages, sums_by

_REFERENCE_EFFICIENCY = 0.95
_EFFICIENCY_SLACK = 0.005
# The next two are in the formula of `shrink_towards_efficient_covariance`. They were tuned by
# simulation, and benchmarks/inference.py shows the coverage that they give.
_ROWS_TO_TRUST = 70
_DF_FOR_HALF = 9
_TYPICAL_ROWS = 15  # So many rows, of low to high leverage, give the typical df.


class EfficientRefit(NamedTuple):
    """A 95% efficient refit. It replaces an inefficient fit in joint tests, which need power."""

    shift: Floats  # Its working coefficients less those of the fit.
    covariance: Floats


@dataclass(frozen=True, slots=True, eq=False)
class Covariance:
    """A covariance of the working coefficients, with its degrees of freedom."""

    matrix: Floats
    df: DegreesOfFreedom
    blind_spots: tuple[Leverages, ...] = ()  # It misses the variance in their `blind` directions.
    efficient: EfficientRefit | None = None

    def is_blind(self, contrasts: Floats) -> Bools:
        """Return which contrasts rest so much on one cluster that they have no standard error."""
        is_blind = np.zeros(len(contrasts), bool)
        for leverages in self.blind_spots:
            is_blind |= leverages.is_blind(contrasts)
        return is_blind


def sandwich(bread: Floats, meat: Floats) -> Floats:
    return bread @ meat @ bread


@dataclass(frozen=True, eq=False)
class _ScaleSums(Sums):
    """Sums for the error of an M-scale, where s is a row's score and rho its term in the scale."""

    n: int
    expected_rho: float  # n times the breakdown point.
    rho: float
    squared_rho: float
    rho_derivative: float  # Minus the derivative of sum(rho) in log(scale).
    scores: Floats  # sum(s)
    scores_by_rho: Floats  # sum(s rho)
    scale_effect: Floats  # Minus the derivative of sum(s) in log(scale).


@dataclass(frozen=True, eq=False)
class ScoreSums(Sums):
    """The sums over independent rows that give the meat."""

    outer: Floats  # sum(s s'), at a known scale.
    of_scale: _ScaleSums | None

    @classmethod
    def of(cls, equations: Equations, factors: Floats | float = 1.0) -> "ScoreSums":
        """Take the sums, with each row's score multiplied by its factor."""
        x, psi = equations.columns(), equations.psi() * factors
        outer = gram(x, psi * psi)  # This never forms the (n, p) array of scores.
        if not isinstance(equations, MEquations) or equations.scale_equation is None:
            return cls(outer, None)
        scale_equation = equations.scale_equation
        rho = scale_equation.rho(equations.scale)
        of_scale = _ScaleSums(
            n=len(rho),
            expected_rho=len(rho) * scale_equation.breakdown,
            rho=float(rho.sum()),
            squared_rho=float(rho @ rho),
            rho_derivative=float(scale_equation.derivative(equations.scale)),
            scores=psi @ x,
            scores_by_rho=(psi * rho) @ x,
            scale_effect=equations.scale_effect(),
        )
        return cls(outer, of_scale)

    def meat(self, *, as_published: bool = False) -> Floats:
        """Return the sum of (s - m d)(s - m d)', as in Croux, Dhaene and Hoorelbeke (2003).

        Here m is the row's influence on log(scale), and d the scale's effect on the scores. The
        paper takes the variance of rho about its expectation, and not about its mean.
        """
        sums = self.of_scale
        if sums is None:
            return self.outer
        total_rho = sums.expected_rho if as_published else sums.rho
        squared_m = (sums.squared_rho - total_rho**2 / sums.n) / sums.rho_derivative**2
        scores_by_m = (sums.scores_by_rho - sums.rho / sums.n * sums.scores) / sums.rho_derivative
        crossed = np.outer(scores_by_m, sums.scale_effect)
        through_scale = squared_m * np.outer(sums.scale_effect, sums.scale_effect)
        meat: Floats = self.outer - crossed - crossed.T + through_scale
        return meat

    def asymptotic_covariance(self, bread: Floats) -> Floats:
        """Return the sandwich without a small-sample correction, as `lmrob` has it."""
        covariance = sandwich(bread, self.meat(as_published=True))
        if linalg.inverse_root(covariance, math.inf) is None:
            # The paper's form can be indefinite in small samples. A true sum of squares cannot.
            return sandwich(bread, self.meat())
        return covariance


@dataclass(frozen=True, eq=False)
class Hc2Sums(Sums):
    """The sums over independent rows that give the HC2 covariance."""

    scores: ScoreSums
    blind: Floats  # sum(b b') over the rows of leverage 1, where b is a row of W^(1/2) X root.

    @classmethod
    def of(cls, equations: Equations, leverages: Leverages) -> "Hc2Sums":
        scores = ScoreSums.of(equations, leverages.hc2_factors)
        return cls(scores, leverages.blind.T @ leverages.blind)

    def covariance(self, bread: Floats, root: Floats, scale: float, inflation: float) -> Floats:
        """Return HC2. A row of leverage 1 shows no error, so it is given one of the usual size.

        The inverse of X'WX is root @ root.T, and `inflation` is the equations' own factor.
        """
        of_blind_rows = scale**2 * root @ self.blind @ root.T
        return inflation * sandwich(bread, self.scores.meat()) + of_blind_rows


def hc2_or_cr2(equations: Equations, clusters: Ints | None, scale: float) -> Covariance | None:
    """Return HC2, or with clusters CR2, from the leverages under the fit's own weights."""
    problem, bread = equations.problem, equations.bread()
    leverages = Leverages.of(problem.matrix, equations.weights(), clusters)
    if bread is None or leverages is None:
        return None
    inflation = equations.variance_inflation()
    if clusters is None:
        sums = Hc2Sums.of(equations, leverages)
        matrix = sums.covariance(bread, leverages.root, scale, inflation)
        return Covariance(matrix, Satterthwaite(leverages, problem.n - problem.p))
    scores = sums_by(clusters, equations.scores(leverages.cr2_columns(equations.columns())))
    matrix = inflation * sandwich(bread, scores.T @ scores)
    return Covariance(matrix, Satterthwaite(leverages, len(scores) - 1), (leverages,))


def cr1(equations: Equations, ways: tuple[Ints, ...]) -> Covariance | None:
    """Return CR1, as in Stata; for two ways of clustering, Cameron, Gelbach and Miller's (2011)."""
    problem, bread = equations.problem, equations.bread()
    each_way = [Leverages.of(problem.matrix, equations.weights(), way) for way in ways]
    blind_spots = tuple(one for one in each_way if one is not None)
    if bread is None or not blind_spots:
        return None
    scores = equations.scores()

    def one_way(clusters: Ints) -> Floats:
        sums = sums_by(clusters, scores)
        return len(sums) / (len(sums) - 1) * sandwich(bread, sums.T @ sums)

    matrix = one_way(ways[0])
    if len(ways) > 1:
        pairs = Factor.of(ways[0]).interaction(Factor.of(ways[1])).codes
        matrix = _semidefinite(matrix + one_way(ways[1]) - one_way(pairs), blind_spots[0].root)
    matrix *= equations.variance_inflation() * (problem.n - 1) / (problem.n - problem.p)
    fewest_clusters = min(int(way.max()) + 1 for way in ways)
    return Covariance(matrix, FixedDf(fewest_clusters - 1), blind_spots)


def _semidefinite(matrix: Floats, root: Floats) -> Floats:
    """Set negative eigenvalues to 0, in a basis that does not depend on the columns' units."""
    inverse = np.linalg.inv(root)
    variances, axes = np.linalg.eigh(inverse @ matrix @ inverse.T)
    half = root @ axes * np.sqrt(variances.clip(0))
    semidefinite: Floats = half @ half.T
    return semidefinite


def excess_variance(loss: Loss) -> float:
    """Return the share by which a loss's variance passes that of 95% efficiency, or else 0."""
    efficiency = efficiency_of(loss)
    if efficiency > _REFERENCE_EFFICIENCY - _EFFICIENCY_SLACK:
        return 0.0
    return _REFERENCE_EFFICIENCY / efficiency - 1


def efficient_refit(equations: MEquations) -> tuple[MEquations, Floats]:
    """Refit the rows near the line at 95% efficiency. Return its equations and its shift."""
    problem = equations.problem
    loss = with_efficiency(Bisquare, _REFERENCE_EFFICIENCY)
    near = np.flatnonzero(loss.weight(equations.standardized_residuals()))
    residuals = equations.residuals.copy()
    x = rows_of(problem.compact.matrix, near)
    no_shift = np.zeros(x.shape[1])
    refit = reweight(x, residuals[near], no_shift, loss, equations.scale)
    residuals[near] = refit.residuals
    # The conversion adds a constant, which must not count in a shift.
    shift = problem.from_compact(refit.coef) - problem.from_compact(no_shift)
    return replace(equations, residuals=residuals, loss=loss), shift[: problem.scaling.width]


def shrink_towards_efficient_covariance(
    own: Floats | None,
    efficient: Floats,
    independent: Floats,
    *,
    excess: float,
    typical_df: float,
    terms_per_row: float,
) -> Floats:
    """Blend an inefficient fit's own sandwich with one borrowed from its efficient refit.

    A fit such as S hugs its rows, so on few rows its own sandwich is far too small. The borrowed
    one is the refit's, plus the `excess` variance that the inefficient loss adds. That excess is
    independent from row to row, so it scales the covariance `independent`, which is the refit's if
    the rows are taken as independent. With d for `typical_df`:

        borrowed = efficient + excess d / (d + 9) independent
        own's share = 1 / (1 + (70 excess p / n)^2)
    """
    borrowed = efficient + excess * typical_df / (typical_df + _DF_FOR_HALF) * independent
    if own is None:
        return borrowed
    own_share = 1 / (1 + (_ROWS_TO_TRUST * excess * terms_per_row) ** 2)
    return own_share * own + (1 - own_share) * borrowed


def typical_df(problem: Problem, df: DegreesOfFreedom) -> float:
    """Return the median df of the fitted values, which the coding of the columns cannot change."""
    if problem.absorbed is not None:  # A fitted value then rests on the other rows of its level.
        return (problem.n - problem.p) / problem.p
    by_leverage = np.argsort(problem.leverage)[np.count_nonzero(problem.leverage == 0) :]
    typical = by_leverage[np.linspace(0, len(by_leverage) - 1, _TYPICAL_ROWS).astype(int)]
    return median(df.of_each(expanded(rows_of(problem.matrix, typical))))
