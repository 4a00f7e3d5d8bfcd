"""The bundled data sets."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from robfit.core.arrays import Floats, read_only
from robfit.messages import choose


def _folder() -> Path:
    installed = Path(__file__).parent / "bundled"
    # The wheel carries the repository's datasets/ as bundled/; a checkout has only datasets/.
    return installed if installed.is_dir() else Path(__file__).parents[2] / "datasets"


@cache
def catalogue() -> dict[str, dict[str, str]]:
    """Return each data set's description and credit, by name."""
    entries: dict[str, dict[str, str]] = json.loads((_folder() / "index.json").read_bytes())
    return entries


def dataset_path(name: str) -> Path:
    return _folder() / f"{choose('data set', name, catalogue())}.csv"


@cache
def perturbation_design() -> Floats:
    """Return the forty rows of predictors in Mishra's (2008) simulation."""
    return read_only(np.loadtxt(_folder() / "perturbation-base.csv", delimiter=",", skiprows=1))
