"""A block of a stream is encoded as the sample was."""

import numpy as np
import pytest
from helpers import linear_data, table_of

from robfit.api.request import DataRequest


def encoded(block):
    def encoder(group):
        return group.builder.block_encoder(group.design_as_asked, np.asarray)

    return DataRequest.of(linear_data(9, 1), "y", {}).on_all_rows(encoder).encode(table_of(block))


@pytest.mark.parametrize(("x1", "observed"), [([1, np.nan], [5]), ([np.nan, np.nan], [])])
def test_a_block_keeps_its_complete_rows_if_it_has_any(x1, observed):
    block = encoded({"x1": x1, "y": [5.0, 6.0]})
    assert block.observed.tolist() == observed
    assert (block.problem.n, block.with_gaps.count) == (len(observed), 2 - len(observed))
