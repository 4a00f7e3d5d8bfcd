import numpy as np
import pytest

from robfit.data.read import read_table
from robfit.options.reading import ReadOptions


@pytest.mark.parametrize("title", ['"Pipes of 2 inches', 'Pipes,"2 inches', "Pipes"])
def test_an_unclosed_quote_above_a_long_table_takes_no_rows(tmp_path, title):
    rows = "".join(f"{i},{2 * i + 0.5}\n" for i in range(30_000))
    (tmp_path / "t.csv").write_text(f"{title}\nx,y\n{rows}")
    table = read_table(tmp_path / "t.csv", ReadOptions.of({"skip_rows": 1}))
    assert table.values(0).tolist() == np.arange(30_000).tolist()
