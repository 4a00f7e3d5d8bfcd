"""The result of `simulate`."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from robfit.core.arrays import TINY
from robfit.messages import Notice, flag, plural
from robfit.results.result import Result
from robfit.workflows.parallel.runner import Runner
from robfit.workflows.simulation.run import Plan, run_study
from robfit.workflows.simulation.studies import PROPORTION


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Result):
    """The result of a simulation: how far each method's estimates fell from the truth."""

    study: str
    settings: tuple[str, ...]  # The table's first columns.
    contamination_settings: tuple[str, ...]
    is_mixture: bool
    uses_own_data: bool
    reps: int
    seed: int
    table: pd.DataFrame
    own_notices: tuple[Notice, ...]

    @classmethod
    def of(cls, plan: Plan, runner: Runner, notices: tuple[Notice, ...] = ()) -> "Simulation":
        """Run the plan. `notices` are those about the user's data."""
        study, (table, about_failures) = plan.study, run_study(plan, runner)
        return cls(
            study=study.name,
            settings=tuple(plan.cells[0]),
            contamination_settings=study.contamination_settings,
            is_mixture=study.is_mixture,
            uses_own_data=study.uses_own_data,
            reps=plan.reps,
            seed=plan.seed,
            table=table,
            own_notices=(*notices, *about_failures),
        )

    @property
    def command(self) -> str:
        return "simulate"

    @property
    def results(self) -> pd.DataFrame:
        """One row for each setting, method and term."""
        return self.table.copy()

    @property
    def main_table(self) -> pd.DataFrame:
        return self.table

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.own_notices

    @property
    def title(self) -> str:
        name = "Outliers planted in your data" if self.uses_own_data else f"Study {self.study}"
        return f"{name}: {plural(self.reps, 'replicate')} of each setting"

    @property
    def other_settings(self) -> list[str]:
        """The settings that do not determine the number of outliers."""
        return [name for name in self.settings if name not in self.contamination_settings]

    def coefficient_rows(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Drop the rows about a mixture's proportions from some rows of the table."""
        return rows[rows["term"] != PROPORTION] if self.is_mixture else rows

    def pooled_errors(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return each method's first row in one setting, with its RMSE over all coefficients."""
        by_method = self.coefficient_rows(rows).groupby("method", sort=False)
        return by_method.first().assign(rmse=by_method["mse"].mean() ** 0.5)

    def summed_errors(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Sum one method's MSE and its Monte Carlo error over the terms, for each contamination."""
        by_share = self.coefficient_rows(rows).groupby("contamination")
        return by_share[["mse", "mse_se"]].sum(min_count=1)

    def _worst_ratios(self) -> "pd.Series[float]":
        """Return each method's relative MSE in its worst setting.

        The relative MSE is the mean, over terms, of its MSE divided by the lowest of any method.
        """
        quantity = ["component", "term"] if self.is_mixture else ["term"]
        lowest = self.table.groupby([*self.settings, *quantity], sort=False)["mse"].transform("min")
        ratios = self.table.assign(ratio=self.table["mse"] / lowest.clip(lower=TINY))
        by_setting = ratios.groupby([*self.settings, "method"], sort=False)["ratio"].mean()
        return by_setting.groupby("method", sort=False).max().dropna()

    def worded_findings(self) -> list[str]:
        worst = self._worst_ratios()
        if len(worst) < 2:
            return [f"List several {flag('methods')} to see which holds up best."]
        return [
            f"{worst.idxmin()} holds up best: in its worst setting, its squared error is "
            f"{worst.min():.2f} times the lowest. For {worst.idxmax()}, which does worst, it is "
            f"{worst.max():,.1f} times."
        ]

    def fields(self) -> dict[str, Any]:
        return {"study": self.study, "reps": self.reps, "seed": self.seed, "results": self.table}
