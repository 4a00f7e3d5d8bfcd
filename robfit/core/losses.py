"""Loss functions, and their tuning constants solved from efficiency or breakdown.

A loss rho takes standardised residuals u = r / scale. Its derivative is psi, up to a constant
factor, and a row's weight in iteratively reweighted least squares is psi(u) / u.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from robfit.core.arrays import Floats

# The textbook constants for 95% efficiency.
HUBER_TUNING = 1.345
BISQUARE_TUNING = 4.685
CAUCHY_TUNING = 2.385

_WELSH_LIMIT = 40  # In units of c. Beyond it the weight is 0 in floating point.
_SECH_LIMIT = 300  # In units of c. The weight is 0 beyond it, where cosh would soon overflow.
_SECH_NEAR_ZERO = 1e-10  # Avoids 0 / 0 in the weight.

_QUADRATURE_NODES = 24  # For each smooth piece; enough for every digit.
_NORMAL_BULK = 3.0  # Quadrature also splits here, so that the bulk gets nodes of its own.
_NORMAL_LIMIT = 9.0  # The normal density is under 1e-17 beyond it.
_TUNING_RANGE = (1e-3, 100.0)  # Wide enough for every efficiency and breakdown point allowed.
_BISECTIONS = 40  # They narrow that range to eleven digits.


@dataclass(frozen=True)
class Loss(ABC):
    """A loss with tuning constant `c` and weight 1 at zero. Unless convex, rho runs from 0 to 1."""

    c: float
    convex: ClassVar[bool] = False
    # Where the formula changes or the curve flattens, in units of c: quadrature splits there.
    knots: ClassVar[tuple[float, ...]] = (1.0,)
    # The integral of psi over the positive half-line at c = 1, so rho' is psi / (area c²).
    area: ClassVar[float] = 1.0

    @abstractmethod
    def rho(self, u: Floats) -> Floats: ...

    @abstractmethod
    def weight(self, u: Floats) -> Floats: ...

    @abstractmethod
    def psi_prime(self, u: Floats) -> Floats:
        """Return the derivative of psi."""

    def psi(self, u: Floats) -> Floats:
        return u * self.weight(u)

    def rho_sums(self, residuals: Floats, scale: Floats | float) -> tuple[Floats, Floats]:
        """Sum rho(u) and u rho'(u) along the last axis, at u = residuals / scale."""
        u = residuals / scale
        return self.rho(u).sum(-1), np.vecdot(self.psi(u), u) / (self.area * self.c**2)


class Squares(Loss):
    """The least-squares loss u² / 2, to be used with c = 1."""

    convex = True

    def rho(self, u: Floats) -> Floats:
        return u * u / 2

    def weight(self, u: Floats) -> Floats:
        return np.ones_like(u)

    def psi_prime(self, u: Floats) -> Floats:
        return np.ones_like(u)


class Huber(Loss):
    """Huber's loss, which is quadratic up to c and linear beyond."""

    convex = True

    def rho(self, u: Floats) -> Floats:
        size = np.abs(u)
        inner = np.minimum(size, self.c)
        return inner * (size - inner / 2) / self.c**2

    def weight(self, u: Floats) -> Floats:
        size = np.abs(u)
        np.maximum(size, self.c, out=size)
        return np.divide(self.c, size, out=size)

    def psi_prime(self, u: Floats) -> Floats:
        return (np.abs(u) <= self.c).astype(float)


class Bisquare(Loss):
    """Tukey's bisquare: with t = max(1 - (u / c)², 0), rho is 1 - t³ and the weight is t².

    It is the default loss, so it works in place to avoid copies of large arrays.
    """

    area = 1 / 6

    def rho(self, u: Floats) -> Floats:
        taper = self._taper(u)
        cube = taper * taper
        cube *= taper
        return np.subtract(1, cube, out=cube)

    def weight(self, u: Floats) -> Floats:
        taper = self._taper(u)
        return np.square(taper, out=taper)

    def psi_prime(self, u: Floats) -> Floats:
        """Return t (5 t - 4)."""
        taper = self._taper(u)
        slope = taper * 5
        slope -= 4
        slope *= taper
        return slope

    def rho_sums(self, residuals: Floats, scale: Floats | float) -> tuple[Floats, Floats]:
        """Sum rho(u) and u rho'(u) = 6 (t² - t³) along the last axis."""
        taper = self._taper(residuals, scale)
        squares = np.vecdot(taper, taper)
        cubes = np.einsum("...i,...i,...i->...", taper, taper, taper)
        return residuals.shape[-1] - cubes, 6 * (squares - cubes)

    def _taper(self, residuals: Floats, scale: Floats | float = 1.0) -> Floats:
        taper: Floats = residuals * (1 / (self.c * scale))
        np.square(taper, out=taper)
        taper.clip(0.0, 1.0, out=taper)
        np.subtract(1, taper, out=taper)
        return taper


class Welsh(Loss):
    """The Welsh loss, 1 - exp(-(u / c)² / 2)."""

    knots = (1.0, 3.0, 8.0)

    def rho(self, u: Floats) -> Floats:
        return 1 - self.weight(u)

    def weight(self, u: Floats) -> Floats:
        return np.exp(-self._square(u) / 2)

    def psi_prime(self, u: Floats) -> Floats:
        return (1 - self._square(u)) * self.weight(u)

    def _square(self, u: Floats) -> Floats:
        square: Floats = np.square(np.clip(u / self.c, -_WELSH_LIMIT, _WELSH_LIMIT))
        return square


class Cauchy(Loss):
    """The loss c² log(1 + (u / c)²) / 2. It is not convex, but has no bound and rejects no row."""

    def rho(self, u: Floats) -> Floats:
        return np.log1p((u / self.c) ** 2) * self.c**2 / 2

    def weight(self, u: Floats) -> Floats:
        weights: Floats = 1 / (1 + (u / self.c) ** 2)
        return weights

    def psi_prime(self, u: Floats) -> Floats:
        weights = self.weight(u)
        return weights * (2 * weights - 1)


class Sech(Loss):
    """TELBS's loss, 1 - sech(u / c); the paper's omega is 1 / c."""

    knots = (1.0, 4.0, 16.0)

    def rho(self, u: Floats) -> Floats:
        return 1 - 1 / np.cosh(self._size(u))

    def weight(self, u: Floats) -> Floats:
        size = self._size(u)
        return np.where(size < _SECH_LIMIT, np.tanh(size) / (size * np.cosh(size)), 0.0)

    def psi_prime(self, u: Floats) -> Floats:
        size = self._size(u)
        sech = np.where(size < _SECH_LIMIT, 1 / np.cosh(size), 0.0)
        slope: Floats = sech * (2 * sech * sech - 1)
        return slope

    def _size(self, u: Floats) -> Floats:
        return np.clip(np.abs(u) / self.c, _SECH_NEAR_ZERO, _SECH_LIMIT)


class _Piecewise(Loss):
    """A loss whose psi is u up to the first knot, a polynomial between knots, and then 0."""

    pieces: ClassVar[tuple[tuple[float, ...], ...]]  # Coefficients, highest power first.

    def rho(self, u: Floats) -> Floats:
        size = np.abs(u) / self.c
        total = np.minimum(size, self.knots[0]) ** 2 / 2
        for low, high, piece in self._intervals():
            integral = np.polyint(piece)
            total += np.polyval(integral, size.clip(low, high)) - np.polyval(integral, low)
        rho: Floats = np.minimum(total / self.area, 1.0)
        return rho

    def weight(self, u: Floats) -> Floats:
        return self._by_piece(u, lambda piece, size: np.maximum(np.polyval(piece, size), 0) / size)

    def psi_prime(self, u: Floats) -> Floats:
        return self._by_piece(u, lambda piece, size: np.polyval(np.polyder(piece), size))

    def _intervals(self) -> list[tuple[float, float, tuple[float, ...]]]:
        return list(zip(self.knots[:-1], self.knots[1:], self.pieces, strict=True))

    def _by_piece(self, u: Floats, value: Callable[[Floats, Floats], Floats]) -> Floats:
        """Return 1 up to the first knot, `value(polynomial, size)` between knots, and then 0."""
        size = np.abs(u) / self.c
        result = (size <= self.knots[0]).astype(float)
        for low, high, piece in self._intervals():
            inside = (size > low) & (size <= high)
            result[inside] = value(np.array(piece), size[inside])
        return result


class Hampel(_Piecewise):
    """Hampel's three-part psi, with the proportions of Koller and Stahel (2011)."""

    knots = (1.5, 3.5, 8.0)
    pieces = ((0.0, 1.5), (-1 / 3, 8 / 3))
    area = 7.5


class Optimal(_Piecewise):
    """The polynomial form of Yohai and Zamar's (1997) optimal psi."""

    knots = (2.0, 3.0)
    pieces = ((0.016, 0.0, -0.312, 0.0, 1.728, 0.0, -1.944, 0.0),)
    area = 3.25


class Lqq(_Piecewise):
    """Koller and Stahel's (2011) linear-quadratic-quadratic psi: b = 1.5 c, least slope -1/2."""

    knots = (1.0, 2.5, 8.0)
    pieces = ((-0.5, 2.0, -0.5), (1 / 22, -16 / 22, 64 / 22))
    area = 61 / 12


BOUNDED_LOSSES: dict[str, type[Loss]] = {
    "bisquare": Bisquare,
    "hampel": Hampel,
    "welsh": Welsh,
    "optimal": Optimal,
    "lqq": Lqq,
}


@cache
def _legendre_rule() -> tuple[Floats, Floats]:
    """Return the Gauss-Legendre nodes and weights for the interval from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
    return (nodes + 1) / 2, weights / 2


def normal_expectation(loss: Loss, function: Callable[[Floats], Floats]) -> float:
    """Return E[f(Z)] for standard normal Z, where f is even and smooth between the knots."""
    knots = [loss.c * knot for knot in loss.knots]
    edges = np.sort(np.minimum([0.0, _NORMAL_BULK, _NORMAL_LIMIT, *knots], _NORMAL_LIMIT))
    nodes, weights = _legendre_rule()
    widths = np.diff(edges)[:, None]
    u = edges[:-1, None] + widths * nodes  # (pieces, nodes)
    return float(np.sum(function(u) * np.exp(-u * u / 2) * widths * weights) * np.sqrt(2 / np.pi))


@cache
def weighted_normal_variance(window: Loss) -> float:
    """Return E[w(Z) Z²] / E[w(Z)] for standard normal Z, where w is the loss's weight."""
    return normal_expectation(window, lambda u: u * window.psi(u)) / normal_expectation(
        window, window.weight
    )


@cache
def efficiency_of(loss: Loss) -> float:
    """Return the asymptotic efficiency at normal errors, E[psi']² / E[psi²]."""
    mean_slope = normal_expectation(loss, lambda u: u * loss.psi(u))  # Stein's identity.
    return mean_slope**2 / normal_expectation(loss, lambda u: loss.psi(u) ** 2)


def _solve_tuning(family: type[Loss], excess: Callable[[Loss], float]) -> Loss:
    """Find the loss at which `excess`, which rises with the tuning constant, is zero."""
    # Bisection, because importing scipy.optimize would double the start-up time.
    low, high = _TUNING_RANGE
    for _ in range(_BISECTIONS):
        middle = (low * high) ** 0.5
        if excess(family(middle)) > 0:
            high = middle
        else:
            low = middle
    return family((low * high) ** 0.5)


@cache
def with_efficiency(family: type[Loss], efficiency: float) -> Loss:
    return _solve_tuning(family, lambda loss: efficiency_of(loss) - efficiency)


@cache
def with_breakdown(family: type[Loss], breakdown: float) -> Loss:
    """Tune a loss so that E[rho(Z)], its M-scale's breakdown point, equals `breakdown`."""
    return _solve_tuning(family, lambda loss: breakdown - normal_expectation(loss, loss.rho))
