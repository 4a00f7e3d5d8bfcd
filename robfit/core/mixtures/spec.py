"""A mixture method with its options chosen."""

from dataclasses import dataclass
from typing import Any

from numpy.random import Generator

from robfit.core.arrays import Bools
from robfit.core.mixtures.em import Mixture, Starts
from robfit.core.mixtures.registry import MIXTURE_METHODS, MixtureMethod
from robfit.core.mixtures.selection import has_full_rank
from robfit.options.declaration import Keywords
from robfit.options.methods import method_values


@dataclass(frozen=True, slots=True)
class MixtureSpec:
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
        """The finished starts, and the rows that each left out."""
        options = {name: self.options[name] for name in self.method.run_options}
        finished, left_out = self.method.run(mixture, starts, rng, **options)
        finished.failed |= ~has_full_rank(mixture, finished, left_out)
        return finished, left_out
