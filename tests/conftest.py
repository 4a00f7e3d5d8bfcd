import io
import os
import sys
from dataclasses import dataclass

# Tests run side by side, so more BLAS threads would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from helpers import linear_data, strict_json
from hypothesis import HealthCheck, settings

from robfit.cli.main import run

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return strict_json(self.out)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs robfit in this process, in a folder that holds data.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    data = linear_data()
    data.loc[[4, 9], "y"] += 20
    data.to_csv("data.csv", index=False)

    def invoke(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        code = run([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return invoke
