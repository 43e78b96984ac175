"""Sums of covariances and `kernel="auto"`, in whole fits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d
from sklearn.base import clone

from ibp_convgp import AutoIBPConvGP, IBPConvGP, kernels, latents, plots

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG = np.random.default_rng(0)
T = np.arange(240.0)
RHYTHM, SLOW = np.sin(2 * np.pi * T / 12), 6 * gaussian_filter1d(RNG.normal(size=240), 8)
MIXED = np.outer(RHYTHM + SLOW, [1, -0.7, 0.5]) + 0.1 * RNG.normal(size=(240, 3))


def reloaded(model, folder):
    model.save(folder / "model")
    loaded = IBPConvGP.load(folder / "model")
    assert (loaded.kernels_, loaded.latents_) == (model.kernels_, model.latents_)
    pd.testing.assert_frame_equal(loaded.summary(), model.summary())
    return loaded


@pytest.mark.parametrize("basis", ["spectral", "fourier", "exact"])
@pytest.mark.slow
def test_a_sum_is_one_force_in_every_engine(basis, tmp_path):
    both = latents.Periodic(12.0) + latents.SquaredExponential()
    model = IBPConvGP("delta", latent=both, basis=basis, n_restarts=1, random_state=0)
    model.fit(T[:120], MIXED[:120])
    assert model.n_latents_ == 1 and model.latents_[0].period == pytest.approx(12, rel=0.02)
    ahead = reloaded(model, tmp_path).predict(T[120:126])[:, 0]
    assert np.abs(ahead - (RHYTHM + SLOW)[120:126]).max() < 0.6
    assert model.parameters().loc["u1"].index.is_unique


@pytest.mark.slow
def test_auto_joins_what_one_covariance_splits():
    split = IBPConvGP("delta", n_restarts=1, random_state=0).fit(T, MIXED)
    whole = AutoIBPConvGP("delta", n_restarts=1, random_state=0).fit(T, MIXED)
    assert whole.n_latents_ == 1 and isinstance(whole.latents_[0], latents.Sum)
    assert whole.log_evidence_ > split.log_evidence_


FINE = np.arange(0, 30, 0.01)
FORCE = gaussian_filter1d(RNG.normal(size=len(FINE)), 30)
RESPONSES = [np.convolve(FORCE, k.green(FINE)) for k in (kernels.ODE1(1.0), kernels.ODE2(9.0, 0.8))]
X, Y = FINE[::20], np.transpose([FORCE, *(each[: len(FINE)] for each in RESPONSES)])[::20]
Y = Y / Y.std(axis=0) + 0.05 * RNG.normal(size=Y.shape)


def families(model):
    return [type(each).__name__ for each in model.kernels_]


@pytest.mark.slow
def test_each_output_gets_its_family_and_keeps_it(tmp_path):
    model = IBPConvGP("auto", random_state=0).fit(X, Y)
    assert model.n_latents_ == 1 and families(model) == ["Delta", "ODE1", "ODE2"]
    assert model.summary()["kernel_support"].iloc[2].startswith("ODE2")
    assert clone(model).kernel == reloaded(model, tmp_path).kernel == "auto"
    later = model.condition(X, Y * [1, 1, np.nan])
    assert np.corrcoef(later.predict(X)[:, 2], Y[:, 2])[0, 1] > 0.95
    assert plots.responses(model)[0].lines


def test_only_the_outputs_marked_auto_are_chosen():
    model = IBPConvGP(["gs", "auto", "auto"], random_state=0).fit(X, Y)
    assert families(model)[0] == "GaussianSmoothing" and families(model)[2] == "ODE2"


@pytest.mark.slow
def test_the_response_to_a_driver_is_chosen():
    table = pd.DataFrame(Y, X, ["force", "level", "swing"]).assign(force=FORCE[::20])
    model = IBPConvGP("auto", drivers=["force"], random_state=0).fit(table)
    assert families(model)[1:] == ["ODE1", "ODE2"]
    assert_allclose([model.kernels_[1].decay, model.kernels_[2].spring], [1, 9], rtol=0.1)


def test_in_space_the_choice_is_between_two():
    places = np.random.default_rng(1).uniform(size=(60, 2))
    y = np.sin(4 * places[:, :1] + 2 * places[:, 1:]) * [1, -2] + 0.05 * RNG.normal(size=(60, 2))
    model = IBPConvGP("auto", n_restarts=2, max_latents=2, random_state=0).fit(places, y)
    assert model.n_latents_ == 1 and set(families(model)) <= {"Delta", "GaussianSmoothing"}


def test_noise_alone_has_no_force():
    model = IBPConvGP("auto", random_state=0).fit(T[:60], RNG.normal(size=(60, 3)))
    assert model.n_latents_ == 0 and len(model.summary()) == 3
