"""Whole fits to data that break the paper's assumptions, as a user would make them."""

from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.departures import departure, swinging
from ibp_convgp import AutoIBPConvGP, IBPConvGP, datasets, kernels, latents, metrics, plots
from tests.released import Lopsided

T = np.linspace(0, 20, 80)
WEIGHTS = np.array([[1, 0], [0.8, 0], [-0.7, 0], [0, 1], [0, -0.9], [0, 0.7]])
BOTH = pytest.mark.parametrize("basis", ["spectral", "fourier"])


def outputs(delays=0.0, seed=0, scales=(0.8, 1.4)):
    """Six clean outputs of two smooth forces, and noise of deviation 0.1."""
    rng = np.random.default_rng(seed)
    times, clean = T[:, None] - np.broadcast_to(delays, 6), np.zeros((80, 6))
    for weight, scale in zip(WEIGHTS.T, scales, strict=True):
        waves = times[..., None] * rng.normal(size=300) / scale + rng.uniform(0, 2 * np.pi, 300)
        clean += weight * np.cos(waves).sum(axis=2) / np.sqrt(150)
    return clean, 0.1 * rng.normal(size=clean.shape)


def fit(y, kind=IBPConvGP, x=T, **options):
    return kind(**{"kernel": "delta", "n_restarts": 1, "random_state": 0} | options).fit(x, y)


def is_exact(model):
    return metrics.edge_errors(model.edge_probabilities_, WEIGHTS != 0) == 0


def test_nothing_is_invented():
    model = fit(sum(outputs()), AutoIBPConvGP, n_restarts=2)
    table = model.summary()
    assert is_exact(model) and not model.delays_.any() and not model.delays_std_.any()
    assert not table["residual_std"].any() and set(table["likelihood"]) == {"gaussian"}
    assert "saturates_above" not in table
    assert {type(each) for each in model.latents_} == {latents.SquaredExponential}


@BOTH
def test_outliers_a_sentinel_a_delay_and_a_drift_at_once(basis):
    delays = np.array([0, 4.0, 0, 0.6, 0, 0])
    clean, noise = outputs(delays)
    clean[:, 5] += 0.12 * np.random.default_rng(1).normal(size=80).cumsum()
    noise[[10, 50], 0], noise[30, 2] = [5, -4], -9999
    model = fit(clean + noise, AutoIBPConvGP, basis=basis)
    table = model.summary()
    assert is_exact(model)
    assert np.all(np.abs(model.delays_ - delays) <= 4 * model.delays_std_)
    assert np.flatnonzero(model.delays_).tolist() == [1, 3] and model.delays_std_.max() < 0.05
    assert np.flatnonzero(table["residual_std"]).tolist() == [5]
    assert np.flatnonzero(table["likelihood"] == "student").tolist() == [0, 2]
    assert np.sqrt(np.mean((model.predict(T) - clean) ** 2, axis=0)).max() < 0.1

    axes = plots.outputs(model)
    assert "delay 4" in axes[1].get_title()
    (marks,) = (line for line in axes[0].lines if line.get_label() == "outliers")
    assert {T[10], T[50]} <= set(marks.get_xdata().ravel()) and axes[2].get_ylim()[0] > -20
    assert "SquaredExponential" in plots.latents(model)[0].get_title()
    plt.close("all")


def test_a_latent_runs_on_the_clock_of_its_earliest_output():
    delays = np.array([1.5, 0, 2.5, 0, 0, 0])
    clean, noise = outputs(delays)
    model = fit(clean + noise, delays=True)
    assert_allclose(model.delays_, delays, atol=0.1)
    force = model.predict_latent(T) @ model.sensitivities_[1]
    assert np.corrcoef(force, clean[:, 1])[0, 1] > 0.99


@pytest.mark.parametrize("delays", [True, "auto"])
def test_the_delay_of_a_force_that_swings(delays):
    data = swinging(0)
    model = fit(data.Y, x=data.X, delays=delays)
    assert model.n_latents_ == 1 and abs(model.delays_[1] - data.delay) < 0.1


@BOTH
@pytest.mark.parametrize(("level", "spread"), [(2.0, 0.0), (2.0, 0.4), (-0.5, 0.0)])
def test_counts(basis, level, spread):
    rng, clean = np.random.default_rng(2), outputs(scales=(1.5, 2.0))[0]
    rate = np.exp(level + 1.3 * clean)
    counts = rng.poisson(rate * np.exp(spread * rng.normal(size=rate.shape) - spread**2 / 2))
    model = fit(counts, likelihood="poisson", basis=basis)
    mean, std = model.predict(T, return_std=True)
    assert is_exact(model) and abs(np.median(model.noise_std_) - spread) < 0.15
    assert np.sqrt(np.mean(np.log(mean / rate) ** 2)) < 0.4
    assert_allclose(model.predict(T), mean)
    draws = model.sample_y(T[::20], 4000, random_state=0)
    assert np.all((draws >= 0) & (draws == draws.round()))
    assert_allclose(draws.mean(axis=2), mean[::20], rtol=0.15, atol=0.02)
    assert_allclose(draws.std(axis=2), std[::20], rtol=0.15)


@BOTH
def test_saturating_sensors(basis):
    straight, noise = outputs()
    clean = straight.copy()
    clean[:, :2] = np.tanh(1.2 * straight[:, :2] + [0.4, 0.5])
    y = clean + noise / 2
    y[30, 0], y[50:56, 1] = 6, np.nan
    model = fit(y, likelihood="auto", basis=basis)
    table, (mean, std) = model.summary(), model.predict(T, return_std=True)
    assert is_exact(model) and np.flatnonzero(table["saturates_above"].notna()).tolist() == [0, 1]
    assert_allclose(table[["saturates_below", "saturates_above"]][:2], [[-1, 1]] * 2, atol=0.2)
    assert_allclose(model.noise_std_, 0.05, rtol=0.3)
    assert np.abs(mean - clean).max() < 0.15 and np.mean(np.abs(mean - y) > 2 * std) < 0.08

    ahead = T[-1] + np.array([0.3, 0.6, 5])
    mean, covariance = model.predict(ahead, return_cov=True)
    draws = model.sample_y(ahead, 20_000, random_state=0)[:, 1]
    assert_allclose(draws.mean(axis=1), mean[:, 1], atol=0.02)
    assert_allclose(np.cov(draws), covariance[..., 1], atol=0.02)


@pytest.mark.slow
def test_saturation_is_found_though_the_first_links_lower_the_objective():
    data = departure("saturation", 8)
    model = fit(data.Y, AutoIBPConvGP, data.X, kernel="ode1", n_restarts=2)
    assert metrics.edge_errors(model.edge_probabilities_, data.edges) == 0
    assert model.summary()["saturates_above"].count() >= 6


def test_a_likelihood_for_each_output_in_replicates():
    (first, noise), (second, _) = outputs(), outputs(seed=1)
    y = np.vstack([first + noise, second + noise[::-1]])
    y[:, 1] = np.random.default_rng(0).poisson(np.exp(2 + y[:, 1]))
    y[100, 4] += 8
    names = ["gaussian", "poisson", "gaussian", "gaussian", "student", "auto"]
    model = IBPConvGP("delta", likelihood=names, n_restarts=1, random_state=0)
    model.fit(np.tile(T, 2), y, groups=np.repeat(["a", "b"], 80))
    assert is_exact(model) and model.summary()["likelihood"].tolist() == [*names[:5], "gaussian"]
    assert abs(model.predict(T, group="b")[20, 4] - second[20, 4]) < 0.2


@pytest.mark.parametrize(
    ("spoil", "message"),
    [(0.5, "'?0'? holds 0.5, which is not a count"), (-1, "holds -1, which is not a count")],
)
def test_what_is_no_count_is_refused(spoil, message):
    with pytest.raises(ValueError, match=message):
        fit(np.r_[spoil, np.ones(79)], likelihood="poisson")


def test_arguments_that_do_not_go_together():
    x = np.random.default_rng(0).random((30, 2))
    with pytest.raises(ValueError, match="delays=True needs one input dimension"):
        fit(x[:, 0], x=x, delays=True)
    with pytest.raises(ValueError, match="Periodic needs one-dimensional inputs"):
        fit(x[:, 0], x=x, latent=latents.Periodic())
    with pytest.raises(ValueError, match='latent="auto" needs the search'):
        fit(T, AutoIBPConvGP, method="paper")
    with pytest.raises(ValueError, match="noise_var is given for output"):
        IBPConvGP(likelihood="poisson").fit(T, np.ones(80), noise_var=np.ones(80))
    with pytest.raises(ValueError, match=r"smoothness=1e\+06 is out of range"):
        fit(T, latent=latents.Matern(1e6))


def test_in_a_plane_auto_means_no_delays():
    data = datasets.simulate(n_outputs=3, n_latents=1, n_dims=2, n_points=6, span=5, random_state=0)
    model = fit(data.Y, AutoIBPConvGP, x=data.X, kernel="gs", max_latents=2)
    assert model.n_latents_ == 1 and not model.delays_.any()


@BOTH
def test_a_season_is_found_and_forecast(basis):
    t, rng = np.arange(176.0), np.random.default_rng(0)
    clean = np.outer(np.sin(2 * np.pi * t / 16) + 0.5 * np.cos(4 * np.pi * t / 16), [1, -1])
    y = clean[:128] + 0.1 * rng.normal(size=(128, 2))
    model = fit(y, x=t[:128], latent="auto", basis=basis)
    assert model.n_latents_ == 1 and abs(model.latents_[0].period - 16) < 0.2
    assert np.sqrt(np.mean((model.predict(t[128:]) - clean[128:]) ** 2)) < 0.1


def test_a_given_covariance_is_the_start_and_fixed_values_stay():
    given = latents.Matern(2.0, 3.0, fixed=("lengthscale",))
    model = fit(sum(outputs())[:, :3], latent=given, max_latents=2)
    assert [each.lengthscale for each in model.latents_] == [3.0] * model.n_latents_
    assert model.latents_[0].smoothness != 2.0 and model.latent_lengthscales_[0] == 3.0


def test_a_signed_parameter_changes_its_sign():
    rng, fine = np.random.default_rng(0), np.arange(-3, 23, 0.05)
    force = np.convolve(rng.normal(size=len(fine)), np.exp(-(np.linspace(-3, 3, 31) ** 2)), "same")
    y = np.column_stack(
        [np.interp(T, fine, force), Lopsided(0.6, 1.5).green(T[:, None] - fine) @ force]
    )
    y = y / y.std(axis=0) + 0.03 * rng.normal(size=y.shape)
    kernels.check_kernel(Lopsided())
    model = fit(y, kernel=["delta", Lopsided(0.5, -0.3)], max_latents=1, prior="dense")
    assert_allclose([model.kernels_[1].width, model.kernels_[1].skew], [0.6, 1.5], rtol=0.15)


@pytest.mark.parametrize(
    ("density", "complaint"),
    [
        (lambda self, omega: np.cos(self.scale * omega) * np.exp(-omega), "negative"),
        (lambda self, omega: 1 / (1 + self.scale * omega), "no finite integral"),
        (lambda self, omega: self.scale * np.exp(-omega), "scale does not change the shape"),
        (lambda self, omega: 1 / (self.scale + 1j * omega) ** 2, "complex"),
        (lambda self, omega: 1.0 if omega < self.scale else 0.0, "fails on an array"),
    ],
)
def test_a_faulty_density_is_named_before_the_fit(density, complaint):
    fields = {"__annotations__": {"scale": float}, "scale": 1.0, "density": density}
    faulty = dataclass(frozen=True)(type("Faulty", (latents.Latent,), fields))
    with pytest.raises(ValueError, match=complaint):
        fit(T, latent=faulty())


@pytest.mark.slow
def test_a_steep_trend_does_not_hide_a_force():
    clean, noise = outputs(scales=(1.2, 2.4))
    y = clean + noise + np.outer(5 * T, WEIGHTS[:, 0])
    model = fit(y, kernel="gs", residual="matern32", n_restarts=2)
    assert {tuple(column) for column in model.edge_probabilities_.T > 0.5} == {
        *map(tuple, WEIGHTS.T != 0)
    }


@pytest.mark.slow
def test_noiseless_data_are_fitted_to_the_end():
    data = datasets.toy2(3)
    free = fit(data.Y, x=data.X, kernel="ode2", n_restarts=4)
    known = fit(
        data.Y,
        x=data.X,
        kernel="ode2",
        known_edges=np.c_[data.edges, np.zeros((3, 2))],
        max_latents=4,
    )
    assert np.ptp([*free.restart_bounds_, known.lower_bound_]) < 2
