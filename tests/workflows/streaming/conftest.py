import pytest

from robfit.data import blocks
from robfit.workflows.streaming import sample


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Write a table so that a few hundred rows make a stream: in blocks, with a sample of 100."""
    monkeypatch.setattr(sample, "SAMPLED_ROWS", 100)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 12_000)

    def write(data):
        data.to_csv(tmp_path / "stream.csv", index=False)
        return tmp_path / "stream.csv"

    return write
