"""The estimator keeps scikit-learn's conventions and works with its tools."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_html_repr
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from ibp_convgp import IBPConvGP, datasets, kernels

TOY = datasets.toy1(random_state=0)
FOLDS = KFold(3, shuffle=True, random_state=0)
ROUGH = IBPConvGP(n_restarts=1, max_latents=1, n_basis=12, max_iter=1, tol=1.0, random_state=0)
CANNOT_APPLY = {"check_fit1d": "X of shape (N,) is accepted, as N times"}


def quick(kernel="gs", **options):
    return IBPConvGP(kernel, n_restarts=1, random_state=0, **options)


@pytest.mark.filterwarnings("ignore::UserWarning")  # so small a model meets its limits
@parametrize_with_checks([ROUGH], expected_failed_checks=lambda _: CANNOT_APPLY)
def test_estimator_check(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_column_names():
    check_dataframe_column_names_consistency("IBPConvGP", ROUGH)


def test_clone_keeps_the_arguments_and_drops_the_fit():
    kinds = ["gs", kernels.GaussianSmoothing(0.1, fixed=("width",)), kernels.Delta()]
    model = quick(kinds, known_edges=np.array([[1], [0], [np.nan]])).fit(TOY.X, TOY.Y)
    fresh = clone(model)
    assert fresh.kernel == kinds and not hasattr(fresh, "n_latents_")
    assert_array_equal(fresh.fit(TOY.X, TOY.Y).predict(TOY.X), model.predict(TOY.X))


def test_a_pipeline_passes_arguments_through():
    X, variance = pd.DataFrame({"t": TOY.X}), np.full((30, 3), 1e-3)
    pipeline = make_pipeline(StandardScaler(), quick()).fit(X, TOY.Y, ibpconvgp__noise_var=variance)
    alone = quick().fit(X, TOY.Y, noise_var=variance)
    assert_allclose(pipeline.predict(X, return_std=True), alone.predict(X, True), atol=1e-3)
    assert "IBPConvGP" in estimator_html_repr(pipeline)


def test_cross_validation_with_missing_values():
    Y = TOY.Y.copy()
    Y[::4, 1] = np.nan
    assert cross_val_score(quick(), TOY.X, Y, cv=FOLDS).min() > 0.8


def test_unshuffled_folds_need_t0_for_a_causal_kernel():
    with pytest.raises(ValueError, match="in cross-validation, set t0"):
        cross_val_score(quick("ode1"), TOY.X, TOY.Y, cv=2, error_score="raise")
    predicted = cross_val_predict(quick("ode1", t0=0), TOY.X, TOY.Y[:, 2], cv=2)
    assert predicted.shape == (30,) and np.isfinite(predicted).all()


@pytest.mark.filterwarnings("ignore:All max_latents")
def test_grid_search_finds_that_one_latent_is_too_few():
    search = GridSearchCV(quick(), {"max_latents": [1, 3]}, cv=FOLDS).fit(TOY.X, TOY.Y)
    assert search.best_params_ == {"max_latents": 3} and search.best_estimator_.n_latents_ == 2
