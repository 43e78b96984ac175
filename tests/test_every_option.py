"""A model with each option is fitted once, then saved and loaded, and conditioned on its data."""

import copy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from ibp_convgp import IBPConvGP
from tests import released
from tests.released import CASES, OWN, TOY, question

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = {"defaults", "paper", "counts", "dates", "dask", "shared_forces", "intermittent"}
WITH_THEIR_ROWS = [case for case, given in CASES.items() if "new" not in given and case != "dask"]


def marked(cases):
    return [pytest.param(case, marks=[pytest.mark.slow] * (case not in QUICK)) for case in cases]


@cache
def fitted_once(case):
    return released.fit(**CASES[case])


def fitted_case(case):
    """A copy, so that no test sees the attributes that another has made it compute."""
    return copy.copy(fitted_once(case))


@pytest.mark.parametrize("case", marked(CASES))
def test_a_round_trip_changes_nothing(case, tmp_path):
    model, (X, group) = fitted_case(case), question(case)
    assert (model.n_latents_ == 0) == (case == "no_latents")
    model.save(tmp_path / "model")
    loaded = IBPConvGP.load(str(tmp_path / "model"), kernels=OWN)

    def answers(fitted):
        each = released.with_rows(fitted, case)
        return [
            {name: value for name, value in vars(fitted).items() if not name.startswith("_")},
            each.predict(X, return_std=True, group=group),
            each.predict(X, return_cov=True, include_noise=False, group=group),
            each.predict_latent(X, return_std=True, group=group),
            each.sample_y(X, 2, random_state=0, group=group),
            each._repr_html_(),
            [fitted.edge_support_, fitted.alternatives_, fitted.sensitivities_std_],
        ]

    assert_equal(answers(loaded), answers(model))
    pd.testing.assert_frame_equal(loaded.summary(), model.summary(), check_exact=True)
    loaded.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "model").read_bytes()


@pytest.mark.parametrize("case", marked(WITH_THEIR_ROWS))
def test_the_training_data_give_the_fit_back(case):
    given = {"X": TOY.X, "y": TOY.Y} | CASES[case]
    model, (X, group) = fitted_case(case), question(case)
    again = model.condition(**{name: given.get(name) for name in ("X", "y", "noise_var", "groups")})
    for method in ("predict", "predict_latent"):
        (mean, std), found = (
            getattr(each, method)(X, True, group=group) for each in (model, again)
        )
        assert np.all(np.abs(np.array(found) - [mean, std]) <= 1e-6 * std)
    assert_allclose(again.sensitivities_, model.sensitivities_, rtol=1e-12)
    assert again.kernels_ == model.kernels_ and again.latents_ == model.latents_
    assert_array_equal(again.delays_std_, model.delays_std_)
    parts = model.contributions(X, group=group)
    assert (
        parts.shape
        == (len(X), *model.edge_probabilities_.shape)
        == (len(X), *model.explained_variance_.shape)
    )
    shares = model.explained_variance_
    drivers = len(given.get("drivers", ()))  # each is the whole of its own column
    assert np.all(shares >= 0) and np.all(shares.sum(1) <= 1)
    assert np.sum(shares.sum(1) == 1) <= drivers


@pytest.mark.parametrize("case", ["fourier", "counts", "saturated"])
def test_sites_that_are_found_anew_agree_with_those_of_the_fit(case):
    given = {"X": TOY.X, "groups": None} | CASES[case]
    model, (X, group) = fitted_case(case), question(case)
    again = model.condition(given["X"] * (1 - 1e-9), given["y"], groups=given["groups"])
    (mean, std), found = (each.predict(X, True, group=group) for each in (model, again))
    assert np.all(np.abs(np.array(found) - [mean, std]) <= 0.1 * std)
