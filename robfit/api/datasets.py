import pandas as pd

from robfit.data.datasets import dataset_path


def load_dataset(name: str) -> pd.DataFrame:
    """Return a bundled data set. Its last column is the usual target.

    Parameters
    ----------
    name
        Such as "stackloss", "star" or "hbk".
    """
    return pd.read_csv(dataset_path(name))
