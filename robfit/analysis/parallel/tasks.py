"""What a run is made of: numbered replicates, in batches."""

from collections.abc import Callable, Generator

import numpy as np

from robfit.core.arrays import Floats

# Takes replicate numbers and gives one row for each. It must seed each from its number.
Task = Callable[[range], Floats]
# Runs of consecutive replicates with their rows, in any order.
Finished = Generator[tuple[range, Floats], None, None]


def replicate_rng(seed: int, *numbers: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=numbers))


def bundles(batches: list[range], size: int) -> list[list[range]]:
    """Batches that are sent to a worker together."""
    return [batches[start : start + size] for start in range(0, len(batches), size)]


def run_batches(task: Task, batches: list[range]) -> tuple[range, Floats]:
    with np.errstate(all="ignore"):
        values = np.concatenate([task(numbers) for numbers in batches])
    return range(batches[0].start, batches[-1].stop), values
