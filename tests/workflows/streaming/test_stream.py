"""The first pass, which counts and samples the rows."""

import numpy as np
import pytest
from helpers import linear_data

from robfit.options.reading import ReadOptions
from robfit.workflows.parallel.runner import Runner
from robfit.workflows.streaming.stream import survey


@pytest.mark.parametrize("suffix", ["", ".gz"])
def test_the_sampled_rows_know_their_places(written, monkeypatch, suffix):
    monkeypatch.setattr("robfit.data.blocks.BLOCK_CELLS", 400)
    data = linear_data(900, 1).assign(x1=np.arange(900.0))
    path = f"{written(data)}{suffix}"
    data.to_csv(path, index=False)
    stream, _, sample = survey(path, ReadOptions.of({}), (), (), Runner.of({"jobs": 1}), 0)
    assert stream.n == 900
    assert 100 <= len(sample.places) <= 104
    assert sample.cells[0].tolist() == sample.places.tolist()
