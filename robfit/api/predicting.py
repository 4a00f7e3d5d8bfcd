import os
from typing import Unpack

from robfit.data.files import FilePath, as_path
from robfit.data.read import Data
from robfit.messages import RobfitError
from robfit.model.model_file import load_model
from robfit.options.commands import PredictKeywords
from robfit.options.functions import takes_keywords
from robfit.results.fit import FitResult
from robfit.results.prediction import Prediction


@takes_keywords
def predict(
    model: FitResult | FilePath, data: Data, **keywords: Unpack[PredictKeywords]
) -> Prediction:
    """Predict new rows. If they have the target, flag their outliers too.

    Parameters
    ----------
    model
        The result of `fit` or `diagnose`, or the path of a saved model.
    data
        A DataFrame, a mapping of columns, a path, or a bundled data set's name.
    """
    if isinstance(model, FitResult):
        return model.predict(data, **keywords)
    if not isinstance(model, str | os.PathLike):
        raise RobfitError(
            f"The model must be one fit or a saved model's path, not a {type(model).__name__}."
        )
    return Prediction.of(load_model(as_path(model, "model")), data, keywords)
