import numpy as np
import pytest
from helpers import linear_data
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from robfit.sklearn import RobustRegressor


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([RobustRegressor(), RobustRegressor("huber")])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_in_a_pipeline():
    data = linear_data(100, noise=0.1)
    x, dirty = data[["x1", "x2"]], data.y.where(data.index >= 10, 500)
    model = make_pipeline(StandardScaler(), RobustRegressor(options={"efficiency": 0.9}))
    np.testing.assert_allclose(model.fit(x, dirty).predict(x), data.y, atol=0.5)
    assert model[-1].outliers_[:10].all()
    assert cross_val_score(model, x, data.y).min() > 0.99


def test_an_aliased_column_gets_zero_in_its_own_place():
    data = linear_data(noise=0.01)
    with pytest.warns(UserWarning, match="aliased"):
        model = RobustRegressor().fit(np.column_stack([data.x1, data.x1, data.x2]), data.y)
    assert model.coef_ == pytest.approx([2, 0, 3], abs=0.01)


@pytest.mark.parametrize(
    "names", [["", "a"], ["Unnamed: 0", "a"], ["2", "1"], ["a,b", "a"], ["a b", "a  b"], ["y", "Y"]]
)
def test_names_never_matter(names):
    data = linear_data(noise=0.01)
    model = RobustRegressor().fit(data[["x1", "x2"]].set_axis(names, axis=1), data.y)
    assert model.coef_ == pytest.approx([2, 3], abs=0.01)
