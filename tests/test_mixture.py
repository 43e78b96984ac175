"""Predictions average over the starts that ended apart, and over a full graph where it pays."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from ibp_convgp import IBPConvGP, datasets
from ibp_convgp._results.archive import read_archive, write_archive
from ibp_convgp._results.prediction import with_others
from ibp_convgp._results.result import Other
from ibp_convgp._results.saving import FORMAT_VERSION

DATA = datasets.simulate("delta", n_outputs=5, n_latents=2, n_points=80, random_state=0)
BETWEEN = np.linspace(DATA.X.min(), DATA.X.max(), 23)
WEIGHTS = 0.75, 0.25


def fit(X=DATA.X, Y=DATA.Y, **options):
    return IBPConvGP("delta", n_restarts=1, random_state=0, **options).fit(X, Y)


def changed(model, **fields):
    result = replace(model._fitted, **fields)
    return IBPConvGP(**model.get_params())._adopt(model._fitted_options, result)


def lesser(model, **fields):
    run = model._fitted.best
    return replace(run, state=run.state.columns([0]), **fields)


@pytest.fixture(scope="module")
def model():
    return fit(residual="matern32")


@pytest.fixture(scope="module")
def mixture(model):
    return changed(model, others=(Other(WEIGHTS[1], lesser(model).state),))


def test_the_moments_are_those_of_the_mixture(model, mixture):
    parts = model, changed(model, runs=(lesser(model),), ranked=None)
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


@pytest.mark.parametrize("weight", [1.0, -0.1, "half"])
def test_impossible_weights_are_refused(mixture, tmp_path, weight):
    mixture.save(path := tmp_path / "model")
    version, header, arrays = read_archive(path, FORMAT_VERSION)
    header["others"][0]["weight"] = weight
    write_archive(path, version, header, arrays)
    with pytest.raises(ValueError, match=r"damaged.*weight"):
        IBPConvGP.load(path)


def weights(model, behind, apart=True):
    """With a second end that is so far `behind` the best, in units of √n nats."""
    result = model._fitted
    score = result.best.score - behind * np.sqrt(result.problem.n_values)
    both = replace(result, runs=(result.best, lesser(model, log_evidence=score)))
    return [other.weight for other in with_others(both, apart).others]


def test_only_a_near_rival_of_an_unconfirmed_end_has_a_weight(model):
    assert weights(model, np.log(3)) == pytest.approx([0.25])
    assert weights(model, 4) == weights(model, 1, apart=False) == weights(fit(), 1) == []


def test_edges_too_weak_for_the_graph_still_help_to_predict():
    rng, t = np.random.default_rng(0), np.arange(100.0)
    sizes = np.r_[np.full(5, 5.0), rng.choice([-0.2, 0.2], 60)]
    truth = np.outer(np.sqrt(2) * np.sin(t / 4), sizes)
    model = fit(t, truth + rng.normal(size=truth.shape), residual="auto", max_latents=2)
    unlinked = model.edge_probabilities_.max(axis=1) < 0.5
    alone = changed(model, others=())
    errors = [np.mean((each.predict(t) - truth)[:, unlinked] ** 2) for each in (model, alone)]
    assert unlinked.sum() > 20 and errors[0] < 0.8 * errors[1]
