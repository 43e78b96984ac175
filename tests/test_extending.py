"""Kernels written with `green` alone, fitted as a user would."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import convolve1d

from ibp_convgp import IBPConvGP, datasets, kernels, latents, metrics
from tests.released import TwoStage

# The last output ties the two groups together. Without it, outputs of one latent whose rates
# happen to be equal could not tell their common kernel from a smoother latent.
EDGES = np.array([[1, 0], [1, 0], [0, 1], [1, 1]])
BASES = ["spectral", pytest.param("inducing", marks=pytest.mark.slow)]


@dataclass(frozen=True)
class Decay(kernels.CausalKernel):
    decay: float | None = None

    def green(self, lag):
        return np.exp(-self.decay * lag)


@dataclass(frozen=True)
class DecayFromOne(Decay):
    decay: float = 1.0


@dataclass(frozen=True)
class Laplace(kernels.Kernel):
    width: float | None = None

    def green(self, lag):
        return np.exp(-np.abs(lag) / self.width)


def fit(kernel, X, Y, **options):
    return IBPConvGP(kernel, max_latents=3, n_restarts=1, random_state=0, **options).fit(X, Y)


def decays(model):
    return np.array([kernel.decay for kernel in model.kernels_])


def wrong_edges(model):
    return metrics.edge_errors(model.edge_probabilities_, EDGES)


@pytest.fixture(scope="module")
def data():
    return datasets.simulate("ode1", edges=EDGES, n_points=50, noise=0.03, random_state=0)


@pytest.fixture(scope="module")
def reference(data):
    return fit(Decay(), data.X, data.Y)


@pytest.mark.parametrize("basis", BASES)
def test_green_alone_gives_the_built_in_fit(data, basis):
    built_in, own = (fit(kernel, data.X, data.Y, basis=basis) for kernel in ("ode1", Decay()))
    assert all(type(kernel) is Decay for kernel in own.kernels_)
    assert wrong_edges(own) == 0
    assert_allclose(own.edge_probabilities_, built_in.edge_probabilities_, atol=1e-3)
    assert_allclose(decays(own), decays(built_in), rtol=1e-3)
    assert_allclose(own.lower_bound_, built_in.lower_bound_, atol=0.01)
    ahead = np.append(np.linspace(0, 40, 30), [200, 1e5])
    found, wanted = (model.predict(ahead, return_std=True) for model in (own, built_in))
    assert_allclose(found, wanted, atol=1e-3)


@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_none_starts_from_the_data_in_any_unit_of_time(data, reference, unit):
    model = fit(Decay(), data.X * unit, data.Y)
    assert wrong_edges(model) == 0
    assert_allclose(decays(model) * unit, decays(reference), rtol=1e-2)
    assert_allclose(model.predict(data.X * unit), reference.predict(data.X), atol=1e-3)


@pytest.mark.parametrize("rate", [1 / 30, 30])
def test_a_default_far_from_the_truth_still_fits(data, rate):
    truth = np.array([each["decay"] for each in data.parameters])
    unit = np.exp(np.log(truth).mean()) / rate  # the true rates now lie around `rate`
    model = fit(DecayFromOne(), data.X * unit, data.Y)
    assert wrong_edges(model) == 0
    assert_allclose(decays(model) * unit, truth, rtol=0.3)


@pytest.mark.parametrize("basis", BASES)
def test_a_two_sided_kernel_fits(basis):
    fine = datasets.simulate("delta", edges=EDGES, n_points=2001, span=40, random_state=0)
    widths, lag = [0.4, 1.0, 0.5, 1.2], 0.02 * np.arange(-500, 501)
    blurred = [
        convolve1d(f, np.exp(-np.abs(lag) / width))
        for f, width in zip(fine.clean.T, widths, strict=True)
    ]
    X, clean = fine.X[500:1501:20], np.transpose(blurred)[500:1501:20]
    noise = 0.02 * clean.std(axis=0) * np.random.default_rng(0).standard_normal(clean.shape)
    model = fit(Laplace(), X, clean + noise, basis=basis)
    assert wrong_edges(model) == 0
    assert_allclose([kernel.width for kernel in model.kernels_], widths, rtol=0.3)
    assert metrics.smse(clean, model.predict(X)) < 0.02**2


class NotANumber(TwoStage):
    def green(self, lag):
        return lag * np.nan


class WrongTransfer(TwoStage):
    def transfer(self, omega):
        return 1 / (self.rate - 1j * omega) ** 2


def with_other(method, parent):
    return type("Child", (parent,), {method: lambda self, x: np.exp(-np.abs(x))})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": NotANumber()}, "NotANumber.*green is not finite"),
        ({"kernel": WrongTransfer()}, "WrongTransfer.*transfer disagrees"),
        ({"kernel": with_other("green", kernels.ODE1)(2.0)}, "green would be ignored.*ODE1"),
        ({"kernel": with_other("green", kernels.ODE2)()}, "green would be ignored.*ODE2"),
        ({"kernel": with_other("green", kernels.GaussianSmoothing)()}, "green would be ignored"),
        ({"kernel": with_other("green", kernels.Delta)()}, "green would be ignored.*Delta"),
        ({"latent": with_other("density", latents.Matern)()}, "density would be ignored.*Matern"),
    ],
)
def test_what_would_be_fitted_wrongly_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        IBPConvGP(**options).fit(np.arange(20.0), np.sin(np.arange(20.0)))


def test_a_lesser_fault_is_named_and_still_fitted():
    @dataclass(frozen=True)
    class Spare(TwoStage):
        unused: float = 1.0

    model = IBPConvGP(Spare(1.0), prior="dense", max_latents=1, n_restarts=1, random_state=0)
    with pytest.warns(UserWarning, match="may be inaccurate.*green ignores unused"):
        model.fit(np.arange(20.0), np.sin(np.arange(20.0) / 2))
    assert model.n_latents_ == 1
