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


@pytest.mark.parametrize("options", [{"select": True}, {"exclude": "x0"}])
def test_a_column_that_is_left_out_gets_zero_in_its_own_place(options):
    x = linear_data(200, 3, noise=0).to_numpy()[:, :3]
    y = x @ [0, 3, 4] + np.random.default_rng(1).normal(0, 0.05, 200)
    np.testing.assert_allclose(
        RobustRegressor(options=options).fit(x, y).coef_, [0, 3, 4], atol=0.02
    )


@pytest.mark.parametrize(
    "options",
    [
        {"categorical": "x1"},
        {"weights": "x1"},
        {"na": "2"},
        {"by": "x1"},
        {"absorb": "x1"},
        {"seed": 1},
    ],
    ids=str,
)
def test_options_that_would_change_the_columns_or_rows_are_refused(options):
    x = np.column_stack([np.sin(np.arange(60)), 1 + np.arange(60) % 3])
    with pytest.raises(ValueError, match=f"cannot take `{next(iter(options))}`"):
        RobustRegressor(options=options).fit(x, np.cos(np.arange(60)))
