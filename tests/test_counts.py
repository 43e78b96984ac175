"""Counts with exposures, positive data, and the baselines of replicates."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

from ibp_convgp import AutoIBPConvGP, IBPConvGP, ModelCheckWarning, plots

QUICK = {"n_restarts": 1, "random_state": 0}
T = np.linspace(0, 12, 50)


def reloaded(model, folder):
    model.save(folder / "model")
    return IBPConvGP.load(folder / "model")


@pytest.fixture(scope="module")
def reads():
    """Two of four species follow a force, and the depth varies tenfold."""
    rng = np.random.default_rng(0)
    depth = 1e4 * 10 ** rng.random(len(T))
    share = 1e-3 * np.exp(np.outer(np.sin(T), [1, -0.7, 0, 0]))
    counts = pd.DataFrame(rng.poisson(share * depth[:, None]), T, list("abcd"))
    model = IBPConvGP("delta", likelihood="poisson", **QUICK).fit(counts, exposure=depth)
    return model, counts, depth, share


def test_depth_is_no_force_and_multiplies_the_rate(reads):
    model, counts, depth, share = reads
    assert (model.edge_probabilities_ > 0.5).tolist() == [[1], [1], [0], [0]]
    rate, error = model.predict(T, return_std=True, include_noise=False)
    assert np.all(np.abs(rate - share) < 3.5 * error) and np.all(error < 0.2 * share)
    mean, std = model.predict(T, return_std=True, exposure=depth)
    assert np.allclose(mean, model.predict(T) * depth[:, None])
    assert 0.8 < np.std((counts.to_numpy() - mean) / std) < 1.1
    draws = model.sample_y(T[:3], 4000, 0, exposure=depth[:3])
    assert np.allclose(draws.mean(axis=2), mean[:3], rtol=0.03)
    assert np.allclose(draws.std(axis=2), std[:3], rtol=0.06)
    assert model.score(counts, exposure=depth) > 0.8 > 0 > model.score(counts)


def test_exposure_in_any_form_and_unit(reads, tmp_path):
    model, counts, depth, _ = reads
    expected = model.predict(T, exposure=depth)
    table = pd.DataFrame(dict.fromkeys("dcba", depth), T)
    for form in (table, table.to_numpy(), dict(table), pd.Series(depth)):
        assert np.allclose(model.predict(T, exposure=form), expected)
    assert np.allclose(model.predict(T, outputs=["b"], exposure=depth), expected[:, [1]])
    assert np.array_equal(reloaded(model, tmp_path).predict(T, exposure=depth), expected)
    later = model.condition(counts[["a"]], exposure=depth)
    mean, error = later.predict(T, return_std=True, include_noise=False, exposure=depth)
    assert np.all(np.abs(mean - expected) < 3.5 * error) and np.median(error / mean) < 0.2
    other = IBPConvGP("delta", likelihood="poisson", **QUICK).fit(counts, exposure=table / 1e4)
    assert np.allclose(other.predict(T, exposure=depth / 1e4), expected, rtol=0.01)
    assert "at exposure" in plots.outputs(model)[0].get_title()


@pytest.mark.parametrize(
    ("exposure", "message"),
    [
        (-np.ones(50), "exposure is not positive in row 0"),
        (np.r_[np.ones(49), np.nan], "exposure is not positive in row 49"),
        (np.ones(7), "exposure has 7 rows"),
        (np.ones((50, 3)), r"exposure has shape \(50, 3\)"),
        ({"z": np.ones(50)}, "exposure has the keys"),
    ],
)
def test_bad_exposure_is_refused(reads, exposure, message):
    model, counts, *_ = reads
    with pytest.raises(ValueError, match=message):
        IBPConvGP(likelihood="poisson").fit(counts, exposure=exposure)
    with pytest.raises(ValueError, match="exposure"):
        model.predict(T, exposure=exposure)


def test_exposure_needs_counts(reads):
    with pytest.raises(ValueError, match='no output has likelihood="poisson"'):
        IBPConvGP().fit(reads[1], exposure=reads[2])


@pytest.mark.parametrize("rate", [0.1, 2.0])
def test_independent_counts_in_trials_have_no_force(rate, tmp_path):
    counts, rows = np.random.default_rng(0).poisson(rate, (800, 8)), np.arange(800)
    model = IBPConvGP("delta", likelihood="poisson", **QUICK)
    model.fit(rows % 40, counts, groups=rows // 40)
    assert model.n_latents_ == 0
    new = np.where(np.arange(8) == 0, np.nan, counts[:40])
    for each in (model, reloaded(model, tmp_path)):
        unseen = each.condition(rows[:40], new).predict([5.0])[0, 0]
        assert unseen == pytest.approx(counts[:, 0].mean(), rel=0.1)


def test_offsets_are_as_wide_as_each_output_shows():
    rng, trial = np.random.default_rng(0), np.repeat(range(8), 25)
    t = np.tile(np.arange(25.0), 8)
    force = np.sin(t / 2 + rng.uniform(0, 7, 8)[trial])
    y = np.c_[force, force, force + 3 * rng.normal(size=8)[trial]] + rng.normal(0, 0.1, (200, 3))
    model = IBPConvGP("delta", **QUICK).fit(t, y, groups=trial)
    later = model.condition(t[:25], y[:25] * [1, np.nan, np.nan])
    mean, std = later.predict(t[:25], return_std=True)
    assert np.abs(mean[:, 1] - force[:25]).max() < 0.2 and std[:, 1].max() < 0.25
    assert std[:, 2].min() > 1.5


def test_an_output_of_zeros_is_named(reads):
    with pytest.warns(ModelCheckWarning, match="all zeros in 'silent'"):
        model = IBPConvGP("delta", likelihood="poisson", **QUICK)
        model.fit(reads[1].assign(silent=0), exposure=reads[2])
    assert not (model.edge_probabilities_[-1] > 0.5).any()
    assert model.predict(T, exposure=reads[2])[:, -1].max() < 0.1


def test_auto_takes_logarithms_of_values_over_decades(tmp_path):
    rng = np.random.default_rng(0)
    logs = np.outer(np.sin(T), [2, -1.5, 0.3]) + rng.normal(0, 0.1, (len(T), 3))
    y = np.c_[np.exp(logs) * [1e-9, 1e9, 1], np.sin(T) + rng.normal(0, 0.1, len(T))]
    model = AutoIBPConvGP("delta", **QUICK).fit(T, y)
    assert model.summary()["likelihood"].tolist() == ["lognormal"] * 3 + ["gaussian"]
    assert model.n_latents_ == 1 and model.check().empty
    assert np.allclose(model.predict(T)[:, :3], y[:, :3], rtol=0.4, atol=0)
    assert (model.sample_y(T, 5, 0)[:, :3] > 0).all()
    again = reloaded(model, tmp_path)
    assert again.likelihood == "auto" and np.array_equal(again.predict(T), model.predict(T))
    with pytest.raises(ValueError, match="holds 0, and its likelihood is lognormal"):
        model.condition(T, 0 * y)


def test_known_variances_of_positive_values_are_carried_to_their_logarithms():
    rng = np.random.default_rng(0)
    y = np.exp(np.outer(np.sin(T), [3, 2]) + rng.normal(0, 0.2, (len(T), 2)))
    logged = IBPConvGP("delta", likelihood="lognormal", **QUICK).fit(T, y, noise_var=0.03 * y**2)
    plain = IBPConvGP("delta", **QUICK).fit(T, np.log(y), noise_var=0.03)
    assert logged.lower_bound_ == pytest.approx(plain.lower_bound_ - np.log(y).sum(), abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_latent_does_not_live_on_the_padding_of_many_trials(seed):
    counts, (trial, t) = (
        np.random.default_rng(seed).poisson(0.1, (1000, 12)),
        divmod(np.arange(1000), 50),
    )
    model = IBPConvGP("delta", likelihood="poisson", n_restarts=1, random_state=0)
    assert model.fit(t, counts, groups=trial).n_latents_ == 0


def spikes(rates, n_trials, n_bins, seed=0):
    """Trials in which one smooth force moves every log rate by ±1; and those sensitivities."""
    rng = np.random.default_rng(seed)
    force = gaussian_filter1d(rng.normal(size=(n_trials, n_bins + 20)), 2)[:, 10:-10].ravel()
    weights, force = rng.choice([-1.0, 1.0], len(rates)), force / force.std()
    trial, t = np.divmod(np.arange(len(force)), n_bins)
    return t, rng.poisson(rates * np.exp(np.outer(force, weights) - 0.5)), trial


def test_many_short_trials_of_sparse_and_plentiful_counts():
    rates = np.r_[np.full(4, 2.0), np.full(6, 0.03)]
    t, counts, trial = spikes(rates, 40, 25)
    model = AutoIBPConvGP("delta", likelihood="poisson", **QUICK).fit(t, counts, groups=trial)
    assert model._fitted.model.engine == "fourier"
    assert model.n_latents_ == 1 and not model.summary()["residual_std"].any()
    assert np.abs(model.sensitivities_[4:]).mean() == pytest.approx(1, abs=0.2)
    assert np.abs(model.predict_latent(t, group=trial).mean()) < 0.05
    unseen = model.condition(t[:1], counts[:1] * np.r_[1, np.full(9, np.nan)]).predict([1000.0])
    assert np.allclose(unseen[0], counts.mean(axis=0), rtol=0.4)


def test_a_chance_pair_of_counts_does_not_blow_up_the_rate():
    t, counts, trial = spikes(np.r_[np.ones(4), 0.0], 20, 50)
    counts[[100, 400, 700], -1] = 1, 3, 1
    model = AutoIBPConvGP("delta", likelihood="poisson", **QUICK).fit(t, counts, groups=trial)
    later = model.condition(t, counts * np.r_[np.ones(4), np.nan], groups=trial)
    assert later.predict(t, group=trial)[:, -1].mean() < 3 * counts[:, -1].mean()


def test_one_output_that_differs_between_trials_gets_offsets_and_no_force():
    t, counts, trial = spikes(np.full(5, 2.0), 6, 50)
    rng = np.random.default_rng(0)
    counts[:, 1] = rng.binomial(counts[:, 1], np.array([1, 0.3, 0.8, 0.2, 0.5, 1])[trial])
    model = IBPConvGP("delta", likelihood="poisson", **QUICK).fit(t, counts, groups=trial)
    assert model.n_latents_ == 1
