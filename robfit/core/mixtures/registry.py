"""Every method that fits several lines: its name, options and traits."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum, auto
from typing import Any

from numpy.random import Generator

from robfit.core.arrays import Bools
from robfit.core.mixtures import em, runs, selection
from robfit.core.mixtures.em import Mixture, Starts
from robfit.core.mixtures.runs import min_group_rows
from robfit.core.mixtures.selection import has_full_rank
from robfit.options.declaration import Keywords, Option, options_of
from robfit.options.methods import MixtureEstimatorKeywords, method_values

_DECLARED = options_of(MixtureEstimatorKeywords)


class BicRows(Enum):
    """Which rows the BIC scores, and how."""

    ALL = auto()
    KEPT = auto()  # The method leaves out as many rows whatever the number of lines.
    ALL_WITH_FLAT_OUTLIERS = auto()  # It flags other rows for another number of lines.


def _rows_for_line_and_scale(p: int) -> int:
    return p + 2


@dataclass(frozen=True, slots=True)
class MixtureMethod:
    name: str
    _: KW_ONLY
    family: em.Normal = field(default_factory=em.Normal)
    begin: Callable[[Mixture, int, int, Generator], Starts] = runs.elemental_starts
    run: Callable[..., tuple[Starts, Bools]] = runs.run_on_all_rows
    run_options: Mapping[str, Option] = field(default_factory=dict)  # `run` takes them by keyword.
    choose: Callable[[Mixture, Starts, Bools], int] = selection.highest_objective
    # The winning start is tried again under each of these, and the likeliest is kept.
    rival_families: tuple[em.Normal, ...] = ()

    # The fewest rows for each line, given p.
    min_rows: Callable[[int], int] = _rows_for_line_and_scale
    min_share: float = 0.05  # The smallest share of rows in a component of an admissible fit.
    flags_left_out_rows: bool = False  # Otherwise it flags rows that are far from every line.
    bic_rows: BicRows = BicRows.ALL

    @property
    def options(self) -> dict[str, Option]:
        shared = {name: _DECLARED[name] for name in ("starts", "equal_variance")}
        return shared | dict(self.run_options)


_OTHER_DEGREES_OF_FREEDOM = (1, 3, 4, 5, 6, 8, 10, 15, 20, 30)

MIXTURE_METHODS = {
    method.name: method
    for method in (
        MixtureMethod(
            "cat",
            begin=runs.lts_starts,
            run=runs.run_cat,
            choose=selection.most_typical_outliers,
            min_rows=min_group_rows,
            min_share=0.10,
            flags_left_out_rows=True,
            bic_rows=BicRows.ALL_WITH_FLAT_OUTLIERS,
        ),
        MixtureMethod("mle"),
        MixtureMethod("cem", family=em.Classified()),
        MixtureMethod(
            "tle",
            run=runs.run_tle,
            run_options={"trim": _DECLARED["trim"]},
            flags_left_out_rows=True,
            bic_rows=BicRows.KEPT,
        ),
        MixtureMethod(
            "mixbi",
            family=em.Bisquared(),
            choose=selection.most_reached,
            bic_rows=BicRows.ALL_WITH_FLAT_OUTLIERS,
        ),
        MixtureMethod(
            "mixt",
            family=em.Student(2),
            rival_families=tuple(map(em.Student, _OTHER_DEGREES_OF_FREEDOM)),
        ),
        MixtureMethod("mixl", family=em.Laplace()),
    )
}


@dataclass(frozen=True, slots=True)
class MixtureSpec:
    """A mixture method with its options chosen."""

    method: MixtureMethod
    options: dict[str, Any]

    @classmethod
    def of(cls, method: MixtureMethod, keywords: Keywords) -> "MixtureSpec":
        options_by_method = {name: other.options for name, other in MIXTURE_METHODS.items()}
        return cls(method, method_values(method.name, options_by_method, keywords))

    @property
    def starts(self) -> int:
        return int(self.options["starts"])

    @property
    def equal_variance(self) -> bool:
        return bool(self.options["equal_variance"])

    def run(self, mixture: Mixture, starts: Starts, rng: Generator) -> tuple[Starts, Bools]:
        """Run the starts, and return them with the rows that each left out."""
        options = {name: self.options[name] for name in self.method.run_options}
        finished, left_out = self.method.run(mixture, starts, rng, **options)
        finished.failed |= ~has_full_rank(mixture, finished, left_out)
        return finished, left_out
