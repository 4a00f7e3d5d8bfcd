"""The design of a sample that has enough rows for every coefficient of the whole."""

from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Bools, Ints
from robfit.core.sums import Sums
from robfit.data.table import Table
from robfit.design.aliases import Aliases
from robfit.design.blocks import BlockEncoder, EncodedBlock
from robfit.design.builder import DesignBuilder, with_builder
from robfit.design.design import Design
from robfit.design.recipe import expanded_columns
from robfit.messages import RobfitError
from robfit.model.response import ModelDesign, with_response
from robfit.model.transform import IDENTITY, TargetSigns
from robfit.options.invocation import Invocation
from robfit.workflows.parallel.local import replicate_rng
from robfit.workflows.streaming.refusals import refuse_learned_terms
from robfit.workflows.streaming.sample import ROWS_PER_LEVEL, KeptRows
from robfit.workflows.streaming.stream import Surveyed

_FAIR_SHARE = 0.98  # Of the sample. If it needs so much, the rest is too few rows to matter.
_MAX_ROUNDS = 4  # A tie that the added rows break may show another.


class SampleDesign(NamedTuple):
    design: ModelDesign
    encoder: BlockEncoder


def sample_design(surveyed: Surveyed, invocation: Invocation) -> SampleDesign:
    """Build the sample's design, adding rows for any column that is seldom not 0.

    In a random sample, such a column would be constant or rest on a few rows.
    """
    stream, sampler, sample = surveyed
    transform, signs = invocation.model.transform, None

    def build(builder: DesignBuilder) -> SampleDesign:
        nonlocal signs
        encoded = builder.build()
        refuse_learned_terms(encoded.recipe)
        if transform is not None and signs is None:
            plain = builder.block_encoder(encoded, IDENTITY.apply)
            signs = stream.sweep("Reading the target", _SignsPass(plain, transform), plain.places)
        design = with_response(encoded, signs)
        return SampleDesign(design, builder.block_encoder(design, design.response.link))

    design, encoder = with_builder(stream.table_of(sample), invocation, build)

    # The many small levels of an unused column could hold the outliers, and outvote the other rows.
    fairer = sampler.for_columns(sample, encoder.places)
    if len(fairer.places) < _FAIR_SHARE * len(sample.places):
        with suppress(RobfitError):
            other = with_builder(stream.table_of(fairer), invocation, build)
            if other.encoder.places == encoder.places:
                sample, (design, encoder) = fairer, other
    sparse = _sparse_columns(design)
    for _ in range(_MAX_ROUNDS):
        if design.aliases is None and not len(sparse):
            break
        wanted = _RareRowsPass(encoder, design.aliases, sparse, sampler.factors, invocation.seed)
        found = [
            one for one in stream.sweep("Looking for rare rows", wanted).kept if one is not None
        ]
        if not found:
            break
        sample, sparse = reduce(add, found, sample), sparse[:0]
        design, encoder = with_builder(stream.table_of(sample), invocation, build)
    return SampleDesign(design, encoder)


@dataclass(frozen=True, slots=True, eq=False)
class _SignsPass:
    """A transform's stand-in for 0 depends on the least positive target of all the rows."""

    encoder: BlockEncoder
    transform: str

    def __call__(self, table: Table) -> TargetSigns:
        block = self.encoder.encode(table)
        return TargetSigns.of(self.transform, block.observed, table.numbering.numbers(block.rows))


def _sparse_columns(design: Design) -> Ints:
    """Return the columns that are not 0 in only a few rows. Factors have their share already."""
    recipe, sparse = design.recipe, []
    for level in design.problem.factor_levels:
        column = recipe.columns[level.columns[0]]
        is_a_level = len(column.parts) == 1 and not recipe.is_continuous(column)
        if len(level.rows) < ROWS_PER_LEVEL and not (level.is_baseline or is_a_level):
            sparse.append(level.columns[0])
    return np.array(sparse, int)


@dataclass(frozen=True, eq=False)
class _RareRows(Sums):
    kept: list[KeptRows | None]  # For each sparse column, and then each dropped one.


@dataclass(frozen=True, slots=True, eq=False)
class _RareRowsPass:
    """A pass that picks rows in which a sparse column is not 0, or an alias does not hold."""

    encoder: BlockEncoder
    aliases: Aliases | None
    sparse: Ints
    factors: frozenset[int]
    seed: int

    def __call__(self, table: Table) -> _RareRows:
        usable = self.encoder.encode(table)
        keys = replicate_rng(self.seed, 0, table.numbering.number(0)).random(len(usable.rows))
        kept: list[KeptRows | None] = []
        for is_rare in self._marks(usable).T:
            own = usable.rows[is_rare], keys[is_rare], ROWS_PER_LEVEL, self.factors
            kept.append(KeptRows.of(table, *own) if is_rare.any() else None)
        return _RareRows(kept)

    def _marks(self, usable: EncodedBlock) -> Bools:
        """Return those rows as a mask (rows, columns)."""
        problem, aliases = usable.problem, self.aliases
        marks: Bools = problem.columns(self.sparse) != 0
        if aliases is None:
            return marks
        if not problem.n:
            return np.zeros((0, len(self.sparse) + len(aliases.columns)), bool)
        dropped = expanded_columns(aliases.columns, usable.evaluated, problem.n)
        return np.hstack(
            [marks, aliases.broken(problem.scaling.matrix(problem.raw_predictors), dropped)]
        )
