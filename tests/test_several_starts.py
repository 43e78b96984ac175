"""Predictions average over the starts that ended apart."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from ibp_convgp import IBPConvGP, datasets
from ibp_convgp._results.alternatives import ranking_of
from ibp_convgp._results.archive import read_archive, write_archive
from ibp_convgp._results.saving import FORMAT_VERSION

DATA = datasets.simulate("delta", n_outputs=5, n_latents=2, n_points=80, random_state=0)
BETWEEN = np.linspace(DATA.X.min(), DATA.X.max(), 23)
WEIGHTS = 0.75, 0.25


def fit(**options):
    return IBPConvGP("delta", n_restarts=1, random_state=0, **options).fit(DATA.X, DATA.Y)


def ended_at(model, *runs):
    result = replace(model._fitted, runs=runs, winner=0, ranked=None)
    return IBPConvGP(**model.get_params())._adopt(model._fitted_options, result)


def lesser(run, **fields):
    return replace(run, state=run.state.columns([0]), **fields)


@pytest.fixture(scope="module")
def model():
    return fit(residual="matern32")


@pytest.fixture(scope="module")
def mixture(model):
    best = model._fitted.best
    return ended_at(model, best, lesser(best, weight=WEIGHTS[1]))


def test_the_moments_are_those_of_the_mixture(model, mixture):
    parts = model, ended_at(model, lesser(model._fitted.best))
    first, second = (each.predict(BETWEEN, True, include_noise=False) for each in parts)
    mean, std = mixture.predict(BETWEEN, True, include_noise=False)
    assert np.abs(first[0] - second[0]).max() > 0.1
    assert_allclose(mean, np.average([first[0], second[0]], 0, WEIGHTS))
    squares = [m**2 + s**2 for m, s in (first, second)]
    assert_allclose(mean**2 + std**2, np.average(squares, 0, WEIGHTS))
    assert_allclose(mixture.predict(BETWEEN), mean)
    assert_equal(mixture.predict_latent(BETWEEN), model.predict_latent(BETWEEN))


def test_the_mixture_follows_a_saved_or_conditioned_model(mixture, tmp_path):
    again = mixture.condition(DATA.X, DATA.Y)
    wanted = mixture.predict(BETWEEN, return_std=True)
    assert_allclose(again.predict(BETWEEN, return_std=True), wanted, atol=0.01)
    for each in (mixture, again):
        each.save(tmp_path / "model")
        loaded = IBPConvGP.load(tmp_path / "model")
        assert_allclose(loaded.predict(BETWEEN, True), each.predict(BETWEEN, True))


@pytest.mark.parametrize("start, weight", [(0, 0.1), (1, 1.0), (1, -0.1), (1, "half")])
def test_impossible_weights_are_refused(mixture, tmp_path, start, weight):
    mixture.save(path := tmp_path / "model")
    version, header, arrays = read_archive(path, FORMAT_VERSION)
    header["runs"][start]["weight"] = weight
    write_archive(path, version, header, arrays)
    with pytest.raises(ValueError, match=r"damaged.*weight"):
        IBPConvGP.load(path)


def weights(model, copies, behind):
    """With so many `copies` of the best end, and one that is `behind` it, in units of √n nats."""
    problem, best = model._fitted.problem, model._fitted.best
    other = lesser(best, log_evidence=best.score - behind * np.sqrt(problem.n_values))
    return [run.weight for run in ranking_of(problem, [best] * copies + [other], 0, 0.1).runs]


def test_only_a_near_rival_of_an_unconfirmed_end_has_a_weight(model):
    assert_allclose(weights(model, 1, np.log(3)), [0, 0.25])
    assert weights(model, 1, 4) == [0, 0]
    assert weights(model, 2, np.log(3)) == [0, 0, 0]
    assert weights(fit(), 1, np.log(3)) == [0, 0]
