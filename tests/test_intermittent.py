"""Forces that rest, in whole fits: with gaps, uneven times, groups, counts and drivers."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from ibp_convgp import AutoIBPConvGP, IBPConvGP, datasets, latents, metrics, plots
from ibp_convgp._terms import intermittency
from ibp_convgp._terms.shapes import Parts
from ibp_convgp.latents._intermittent import Chain

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N, FINE, DECAYS = 240, 8, np.array([0.2, 0.35, 0.5])
T = np.arange(N, dtype=float)


def record(seed, t=T):
    """Three leaky tanks under one tap: their levels, the same with noise, and when it is open."""
    rng = np.random.default_rng(seed)
    lengths = rng.uniform([18, 8], [35, 16], (20, 2)).ravel()
    is_on = np.repeat(np.arange(40) % 2, (FINE * lengths).astype(int))[: N * FINE]
    kept, at = np.exp(-DECAYS / FINE), np.round(t * FINE).astype(int)
    levels = np.transpose([lfilter([1 - a], [1, -a], is_on) for a in kept])[at] * [1, -0.8, 1.2]
    return levels, levels + 0.06 * rng.normal(size=levels.shape), is_on[at] == 1


def fit(t, y, latent="intermittent", given=(), **options):
    model = IBPConvGP("ode1", latent=latent, n_restarts=1, random_state=0, **options)
    return model.fit(t, y, **dict(given))


def agreement(model, is_on, force="u1", **where):
    return np.mean((model.forces(**where)[force, "active"].to_numpy() > 0.5) == is_on)


CLEAN, Y, ON = record(0)


@pytest.fixture(scope="module")
def model():
    return fit(T, Y)


def test_the_tap_is_found_with_the_decays(model):
    assert model.n_latents_ == 1 and agreement(model, ON) > 0.95
    assert_allclose([each.decay for each in model.kernels_], DECAYS, rtol=0.2)
    assert model.latents_[0].share == pytest.approx(ON.mean(), abs=0.1)
    assert np.sqrt(np.mean((model.predict(T) - CLEAN) ** 2)) < 0.04


def test_it_is_saved_whole(model, tmp_path):
    model.save(tmp_path / "model")
    loaded = IBPConvGP.load(tmp_path / "model")
    assert loaded.latents_ == model.latents_
    pd.testing.assert_frame_equal(loaded.forces(), model.forces())
    assert_allclose(
        loaded.predict(T + 0.3, return_std=True), model.predict(T + 0.3, return_std=True)
    )


def test_it_is_applied_to_a_new_record_with_a_sensor_missing(model):
    clean, y, is_on = record(1)
    later = model.condition(T, y * [1, np.nan, 1])
    assert agreement(later, is_on) > 0.95
    assert np.corrcoef(later.predict(T)[:, 1], clean[:, 1])[0, 1] > 0.98


def test_far_from_the_data_it_is_on_as_often_as_ever(model):
    far = model.forces([N + 500.0])["u1"].iloc[0]
    assert far["active"] == pytest.approx(model.latents_[0].share, abs=0.01)
    assert np.all(model.predict([N + 500.0], return_std=True)[1] > 0.5 * Y.std(axis=0))


def test_its_draws_have_the_predicted_moments(model):
    t = [50.5, N + 5.0, N + 40.0]
    mean, std = model.predict(t, return_std=True)
    draws = model.sample_y(t, n_samples=600, random_state=0)
    assert np.all(np.abs(draws.mean(axis=-1) - mean) < 0.2 * std)
    assert_allclose(draws.std(axis=-1), std, rtol=0.2)


def test_its_parameters_and_plots(model):
    table = model.parameters().loc["u1"]
    assert table.loc["duration", "lower"] < 12 < table.loc["duration", "upper"]
    for draw in plots.latents, plots.outputs:
        assert all(ax.lines for ax in np.ravel(draw(model)) if ax.get_visible())
    assert "Intermittent" in model.summary().to_string()


@pytest.mark.slow
def test_on_a_record_too_large_it_is_sought_only_on_request(monkeypatch):
    monkeypatch.setattr("ibp_convgp._terms.intermittency.MOST_WORK", Y.size / 2)
    for latent, found in [("auto", False), ("intermittent", True)]:
        model = IBPConvGP("ode1", latent=latent, n_restarts=1, random_state=0).fit(T, Y)
        assert any(isinstance(each, latents.Intermittent) for each in model.latents_) == found


def test_auto_finds_it():
    found = AutoIBPConvGP("ode1", n_restarts=1, random_state=0).fit(T, Y)
    assert [*map(type, found.latents_)] == [latents.Intermittent] and agreement(found, ON) > 0.95


def test_gaps():
    y = np.where(np.random.default_rng(0).random(Y.shape) < 0.3, np.nan, Y)
    y[100:150, 0] = np.nan
    found = fit(T, y)
    mean, std = found.predict(T[100:150], return_std=True)
    assert agreement(found, ON) > 0.93
    assert np.mean(np.abs(mean - Y[100:150])[:, 0] < 2 * std[:, 0]) > 0.85
    assert np.abs(mean - CLEAN[100:150])[:, 0].mean() < 0.06


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_in_a_long_gap_the_force_is_unknown(seed):
    rng, t = np.random.default_rng(seed + 1), np.arange(400.0)
    u = Chain(0.3, 15, 0.99).draw(400, rng)[1]
    clean = np.transpose([lfilter([1 - a], [1, -a], u) for a in (0.7, 0.9)])
    y = clean + 0.1 * rng.normal(size=clean.shape)
    y[200:260] = np.nan
    model = fit(t, y)
    (force,), (middle, far) = model.latents_, model.predict([230, 5000], return_std=True)[1]
    assert isinstance(force, latents.Intermittent)
    assert_allclose(middle, far, rtol=0.3)


@pytest.mark.slow
def test_switching_between_the_samples_does_not_bias_the_decays():
    errors = []
    for seed in range(1, 5):
        rng = np.random.default_rng(seed)
        is_on = np.repeat(np.arange(40) % 2, FINE * rng.integers(8, 30, 40))[: N * FINE]
        is_on = np.roll(is_on, 2 * seed - 1)  # the same part of a step, at every switch
        levels = np.transpose([lfilter([1 - a], [1, -a], is_on) for a in np.exp(-DECAYS / FINE)])
        model = fit(T, levels[::FINE] + 0.04 * rng.normal(size=(N, 3)))
        errors.append(np.log([each.decay for each in model.kernels_] / DECAYS).mean())
    assert np.abs(errors).max() < 0.05


@pytest.mark.slow
def test_uneven_dates():
    t = np.sort(np.random.default_rng(0).uniform(0, N - 1, N))
    _, y, is_on = record(2, t)
    found = fit(pd.Timestamp("2020-01-01") + pd.to_timedelta(t, unit="h"), y)
    assert agreement(found, is_on) > 0.9


@pytest.mark.parametrize(("replicates", "seed"), [("independent", 1), ("shared", 0)])
def test_groups(replicates, seed):
    clean, _, is_on = record(seed)
    second = clean + 0.06 * np.random.default_rng(9).normal(size=Y.shape)
    given = {"groups": np.repeat(["a", "b"], 120)}
    found = fit(
        np.tile(T[:120], 2), np.r_[Y[:120], second[:120]], given=given, replicates=replicates
    )
    assert agreement(found, ON[:120], X=T[:120], group="a") > 0.93
    assert agreement(found, is_on[:120], X=T[:120], group="b") > 0.93


def test_counts():
    counts = np.random.default_rng(0).poisson(np.exp(3.5 + 1.5 * CLEAN))
    assert agreement(fit(T, counts, likelihood="poisson"), ON) > 0.93


def test_a_named_force_beside_a_driver():
    heat = np.sin(T / 6)
    table = pd.DataFrame(Y + np.outer(heat, [0.3, 0.2, -0.4]), T, [*"abc"]).assign(heat=heat)
    tap = {"tap": latents.Intermittent(duration=12.0, fixed=("duration",))}
    found = fit(T, table, tap, drivers={"heat": "delta"})
    assert agreement(found, ON, "tap") > 0.95
    assert found.latents_[1].duration == pytest.approx(12.0)
    gains = found.parameters().xs("gain from heat", level="parameter")["estimate"]
    assert_allclose(gains[[*"abc"]], [0.3, 0.2, -0.4], atol=0.06)


@pytest.mark.parametrize(("duration", "is_on"), [(12, ON), (27, ~ON)])
def test_a_fixed_duration_says_which_level_is_on(duration, is_on):
    assert (
        agreement(fit(T, Y, latents.Intermittent(duration=duration, fixed="duration")), is_on)
        > 0.95
    )


def test_a_fit_that_is_stopped_early_says_so():
    with pytest.warns(UserWarning, match="stopped"):
        found = fit(T, Y, max_time=1e-6)
    assert np.isfinite(found.predict(T)).all()


@pytest.mark.parametrize(
    ("X", "options"),
    [(np.c_[T, T % 7], {}), (T, {"method": "paper"})],
)
def test_settings_that_cannot_have_it_are_refused(X, options):
    with pytest.raises(ValueError, match=r"ntermittent|paper"):
        IBPConvGP("delta", latent="intermittent", **options).fit(X, Y)


@pytest.mark.slow
@pytest.mark.data
def test_one_stations_bursts_do_not_displace_the_weather_that_all_share():
    data = datasets.load_weather()
    found = AutoIBPConvGP(random_state=0).fit(data.X, data.Y)
    assert metrics.smse(data.Y_test, found.predict(data.X_test)) < 0.3


def test_a_start_that_leaps_ahead_and_collapses_does_not_cost_the_race(monkeypatch):
    def at(merits):
        point = SimpleNamespace(merits=merits, state=None)
        point.refreshed = lambda: point
        return point

    monkeypatch.setattr(intermittency, "evaluate", lambda problem, merits: at(merits))
    monkeypatch.setattr(intermittency, "stepped", lambda point: at(point.merits[1:]))
    monkeypatch.setattr(intermittency, "merit", lambda point: point.merits[0])
    monkeypatch.setattr(intermittency, "shared_variance", lambda state: 1.0)
    starts = [[90, 100, 100], [0, 400, -100, -100]]
    ends = intermittency.race(SimpleNamespace(n_values=100), starts, to_beat=0.0)
    assert [end.merits[0] for end in ends] == [100]


def test_parallel_intermittent_forces_pay_as_gaussian_ones_do(model):
    state, term = model._result.best.state.columns([0, 0]), Parts(n_values=1000)
    apart = replace(state, slab_mean=np.array([[1.0, 0], [1, 1], [0, 1]]))
    assert len(state.gated) == 2
    assert term.log_prior(apart) - term.log_prior(state) == pytest.approx(20)
