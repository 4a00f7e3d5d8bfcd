"""How the target scatters about the linear predictor, which is called eta throughout."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Protocol

import numpy as np

from robfit.core.arrays import Bools, Floats
from robfit.data.categories import Values
from robfit.data.columns import InputKind
from robfit.design.design import Design
from robfit.messages import Notice
from robfit.model.spread import CONSTANT_SPREAD, Spread, estimate_spread, spread_inputs
from robfit.model.transform import IDENTITY, POWERS, TargetSigns, TargetTransform, learn_transform
from robfit.options.model import AUTO, ModelOptions


class Response(Protocol):
    """All that a `FittedModel` asks of its response."""

    @property
    def scale(self) -> float:
        """The standard deviation of a typical row's error. It is 0 in an exact fit."""

    @property
    def df(self) -> float:
        """The degrees of freedom with which a row's dispersion, over a typical one, is known."""

    @property
    def direction(self) -> float:
        """1 if the target rises with eta, and -1 if it falls."""

    @property
    def columns(self) -> Mapping[str, InputKind]:
        """The columns, by name, that the dispersion varies with."""

    def link(self, observed: Floats) -> Floats:
        """Return the target on the scale of eta."""

    def centre(self, eta: Floats) -> Floats:
        """Return the fitted values in the target's own units."""

    def residuals(self, observed: Floats, eta: Floats) -> Floats:
        """Return the residuals on the scale of eta."""

    def error_scales(self, eta: Floats, weights: Floats | float) -> Floats:
        """Return the standard deviation of each row's error, on the scale of eta."""

    def relative_scales(
        self, columns: Mapping[str, Values], eta_of: Callable[[Floats], Floats]
    ) -> Floats | float:
        """Return each new row's dispersion over a typical row's, from the values of `columns`.

        `eta_of` evaluates any working coefficients on these rows.
        """

    def interval(self, eta: Floats, half_widths: Floats) -> tuple[Floats, Floats]:
        """Return the lower and upper ends, in the target's own units, of intervals about eta."""

    def typical_error(self, eta: Floats) -> float:
        """Return about the scale in the target's own units, by which to round printed values."""


@dataclass(frozen=True, eq=False)
class NormalResponse:
    """The transformed target is eta plus a normal error, whose scale may vary by row."""

    transform: TargetTransform = IDENTITY
    spread: Spread = CONSTANT_SPREAD
    scale: float = 1.0  # It is in the units of eta, and is set once a line is fitted.

    @property
    def df(self) -> float:
        return self.spread.df

    @property
    def direction(self) -> float:
        return self.transform.direction

    @property
    def columns(self) -> dict[str, InputKind]:
        return {term.column: term.kind for term in self.spread.terms if term.column is not None}

    def link(self, observed: Floats) -> Floats:
        return self.transform.apply(observed)

    def centre(self, eta: Floats) -> Floats:
        return self.transform.undo(eta)

    def residuals(self, observed: Floats, eta: Floats) -> Floats:
        return self.link(observed) - eta

    def error_scales(self, eta: Floats, weights: Floats | float) -> Floats:
        return np.broadcast_to(self.scale / np.sqrt(weights), len(eta))

    def relative_scales(
        self, columns: Mapping[str, Values], eta_of: Callable[[Floats], Floats]
    ) -> Floats | float:
        spread = self.spread
        values = [
            eta_of(spread.line) if term.column is None else columns[term.column]
            for term in spread.terms
        ]
        return spread.of_rows(values) if values else 1.0

    def interval(self, eta: Floats, half_widths: Floats) -> tuple[Floats, Floats]:
        ends = self.centre(eta - half_widths), self.centre(eta + half_widths)
        return np.minimum(*ends), np.maximum(*ends)

    def typical_error(self, eta: Floats) -> float:
        return self.transform.step_in_own_units(eta, self.scale) if len(eta) else self.scale

    def log_density(self, observed: Floats, standardized: Floats, scales: Floats) -> Floats:
        """Return the log density of each target in its own units, so that models can compete."""
        normal = -np.square(standardized) / 2 - np.log(scales * np.sqrt(2 * np.pi))
        log_density: Floats = normal + self.transform.log_jacobian(observed)
        return log_density


@dataclass(frozen=True, eq=False)
class ModelDesign(Design):
    """A design with its response. Its problem is what a method is given to fit.

    That problem has the transformed target, and weights that allow for the model of the spread.
    """

    response: NormalResponse
    row_spreads: Floats | float  # Each row's scale over a typical row's.
    asked: ModelOptions  # They differ from the invocation's where robfit was left a choice.

    @property
    def modelled(self) -> str:
        """The name of what the line is fitted to, such as log(y)."""
        return self.response.transform.label(self.target)

    @property
    def was_searched(self) -> bool:
        """Whether `--auto` or `--transform auto` has made its choice."""
        return self.asked != self.invocation.model

    @property
    def was_repaired(self) -> bool:
        """Whether that choice changed the model."""
        transform = None if self.asked.transform == AUTO else self.asked.transform
        return replace(self.asked, transform=transform, auto=False) != self.invocation.model

    def with_notices(self, *added: Notice) -> "ModelDesign":
        return replace(self, notices=(*self.notices, *added))

    def on(self, kept: Bools) -> "ModelDesign":
        """Return the design of some rows alone, in the same working units."""
        places = np.flatnonzero(kept)
        return replace(
            self,
            problem=self.problem.subset(places),
            rows=self.rows[places],
            observed=self.observed[places],
            cells=self.cells_at(places),
            given_weights=None if self.given_weights is None else self.given_weights[places],
            dependence=self.dependence.on(kept),
            row_spreads=np.broadcast_to(self.row_spreads, len(kept))[places],
        )


def with_response(design: Design, signs: TargetSigns | None = None) -> ModelDesign:
    """Learn the transform and the spread that the options name, and apply them to the problem.

    If the design is only a sample, `signs` describes the target of all the rows. A transform that
    robfit is to choose is left out: it is chosen later, from a fit without it.
    """
    options, problem = design.invocation.model, design.problem
    transform, notices = IDENTITY, list[Notice]()
    if options.transform in POWERS:
        signs = signs or TargetSigns.of(options.transform, design.observed, design.row_numbers)
        transform, notices = learn_transform(signs, design.target)
        with np.errstate(all="ignore"):
            transformed = problem.with_target(transform.apply(design.observed), problem.seed)
        problem = replace(transformed, kept=problem.kept)

    spread = CONSTANT_SPREAD
    row_spreads: Floats | float = 1.0
    if design.inputs.spread_keys:
        inputs = spread_inputs(design.inputs.spread_keys, design.cells, design.inputs.kinds)
        spread, row_spreads = estimate_spread(problem, inputs)
        problem = problem.with_error_scales(row_spreads)

    encoded: dict[str, Any] = {one.name: getattr(design, one.name) for one in fields(Design)}
    encoded.update(problem=problem, notices=(*design.notices, *notices))
    return ModelDesign(
        **encoded,
        response=NormalResponse(transform, spread),
        row_spreads=row_spreads,
        asked=options,
    )
