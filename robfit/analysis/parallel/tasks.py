"""What a run is made of: numbered jobs, in batches."""

from collections.abc import Callable, Generator
from typing import TypeVar

import numpy as np

from robfit.messages import listening

Done = TypeVar("Done")

# Takes a batch of numbers. Any randomness must be seeded from them.
Task = Callable[[range], Done]
# Batches with their results, in any order.
Finished = Generator[tuple[range, Done], None, None]


def replicate_rng(seed: int, *numbers: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=numbers))


def bundles(batches: list[range], size: int) -> list[list[range]]:
    """Batches that are sent to a worker together."""
    return [batches[start : start + size] for start in range(0, len(batches), size)]


def run_batches(task: Task[Done], batches: list[range]) -> list[tuple[range, Done]]:
    with np.errstate(all="ignore"), listening(None):
        return [(numbers, task(numbers)) for numbers in batches]
