"""The result of `bootstrap`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robfit.data.names import unique_names
from robfit.diagnostics.cautions import fit_cautions
from robfit.messages import Notice, listing, plural
from robfit.results.fit import FitResult
from robfit.workflows.bootstrap.cautions import bootstrap_cautions, unsound_resamples
from robfit.workflows.bootstrap.intervals import Resamples

_UNSOUND = ("unsound_resamples", "extreme_quantile")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BootstrapResult(FitResult):
    """A fit whose standard errors and intervals come from resampling."""

    resamples: Resamples  # Those of a rival line are drawn from its own rows.

    @property
    def terms(self) -> pd.DataFrame:
        """One row for each coefficient, with its bias and variance."""
        return self.resamples.term_table()

    @property
    def command(self) -> str:
        return "bootstrap"

    @property
    def replicates(self) -> pd.DataFrame:
        """Every resample's coefficients; a failed one has none."""
        *terms, counter = unique_names([*self.regression.design.terms, "replicate"])
        table = pd.DataFrame(self.resamples.draws, columns=terms, copy=True)
        table.insert(0, counter, np.arange(1, len(table) + 1))
        return table

    @cached_property
    def own_notices(self) -> tuple[Notice, ...]:
        """The notices about the fit and its resamples. Those about its own errors are left out."""
        doubts = bootstrap_cautions(
            self.resamples.regression,
            self.resamples.scheme,
            len(self.resamples.draws),
            len(self.resamples.used),
        )
        unsound = unsound_resamples(
            self.resamples.regression, self.resamples.scheme, self.resamples.units, self.terms
        )
        return (*fit_cautions(self.estimate, self.regression), *doubts, *unsound)

    @property
    def title(self) -> str:
        scheme, units = self.resamples.scheme, self.resamples.units
        kind = "jackknife" if scheme.is_jackknife else f"{scheme.kind} bootstrap"
        if units.of_rows is not None:
            kind += f" of {plural(units.count, units.noun)}"
        used, requested = len(self.resamples.used), len(self.resamples.draws)
        return f"{super().title}: {kind}, {used:,} of {requested:,} resamples"

    def worded_findings(self) -> list[str]:
        terms = self.terms
        if self.regression.problem.intercept and len(terms) > 1:
            terms = terms.iloc[1:]
        if any(one.code in _UNSOUND for one in self.warnings):
            return ["These intervals are in doubt, as the warning says, so draw no conclusion yet."]
        is_clear = (terms["conf_low"] > 0) | (terms["conf_high"] < 0)
        interval = f"The {self.regression.level * 100:g}% interval"
        sentences = []
        if is_clear.any():
            names = listing(terms["term"][is_clear])
            sentences.append(f"{interval} excludes zero for {names}: a clear effect.")
        if not is_clear.all():
            names = listing(terms["term"][~is_clear])
            sentences.append(f"{interval} includes zero for {names}: no clear effect.")
        return sentences

    def fields(self) -> dict[str, Any]:
        resamples = {
            "kind": self.resamples.scheme.kind,
            "requested": len(self.resamples.draws),
            "used": len(self.resamples.used),
            "failed": len(self.resamples.draws) - len(self.resamples.used),
            "interval": self.resamples.scheme.interval,
            "unit": self.resamples.units.noun,
        }
        return super().fields() | {"resamples": resamples}
