"""Rough forces at uneven times, against the exact engine and the truth."""

from dataclasses import replace
from operator import methodcaller

import numpy as np
import pytest

from ibp_convgp import AutoIBPConvGP, IBPConvGP, latents, metrics
from ibp_convgp._engines.elbo import evaluate, evaluate_fitted
from ibp_convgp._engines.exact.engine import ExactPosterior
from ibp_convgp._engines.fourier.engine import grid_of
from ibp_convgp._engines.fourier.posterior import FourierPosterior
from ibp_convgp._estimator import pose

EDGES = np.array([[1, 0]] * 2 + [[0, 1]] * 2 + [[1, 1]] * 2)
TIMES = {
    "random": lambda n, rng: rng.uniform(0, n, n),
    "clustered": lambda n, rng: rng.uniform(0, n, (n // 5, 1)) + rng.normal(0, 0.5, (n // 5, 5)),
    "log-spaced": lambda n, rng: np.geomspace(n / 100, n, n),
}


def record(spacing, n=200):
    """Two Ornstein–Uhlenbeck forces, with time constants of 3 and 9, seen directly."""
    rng = np.random.default_rng(1)
    t = np.sort(TIMES[spacing](n, rng), axis=None)
    roots = [np.linalg.cholesky(np.exp(-np.abs(t[:, None] - t) / scale)) for scale in (3, 9)]
    forces = np.column_stack([root @ rng.normal(size=n) for root in roots])
    weights = EDGES * rng.uniform(0.6, 1.4, EDGES.shape) * rng.choice([-1, 1], EDGES.shape)
    return t, forces @ weights.T + 0.2 * rng.normal(size=(n, len(EDGES)))


@pytest.mark.parametrize("spacing", TIMES)
def test_the_graph_and_the_likelihood_are_the_exact_engines(spacing):
    t, y = record(spacing)
    model = IBPConvGP("delta", latent="matern12", n_restarts=1, random_state=0).fit(t, y)
    problem, state = model._result.problem, model._result.best.state
    assert problem.model.engine == "fourier" and grid_of(problem).uneven
    assert metrics.edge_errors(model.edge_probabilities_, EDGES) == 0
    ours, exact = evaluate_fitted(problem, state), evaluate(problem.assuming(engine="exact"), state)
    assert abs(ours.data_term - exact.data_term) < 0.01 * y.size
    used = state._free.copy()
    used[state._layout["slab_mean"]] = state.edge_prob > 0.5  # an absent edge has no peak
    errors = np.sqrt(exact.curvature.matrix(used).diagonal())
    assert np.abs(exact.gradient[used] / errors).max() < 1  # within a deviation of the peak


def test_replicates_gaps_repeated_times_and_known_variances_keep_the_gradient():
    t, y = record("random", 120)
    t[1::10], y[20:50, 0], y[::2, 3] = t[::10], np.nan, np.nan
    given = {"groups": np.arange(120) // 60, "noise_var": np.linspace(0, 0.05, 720).reshape(120, 6)}
    problem = pose(t, y, "delta", latent="matern12", basis="fourier", **given)
    state = problem.start(0.5 * EDGES + 0.1, np.array([[2.0], [5.0]]), 0.3)
    ours, exact = evaluate_fitted(problem, state), evaluate(problem.assuming(engine="exact"), state)
    errors = np.sqrt(exact.curvature.matrix(state._free).diagonal())
    found, wanted = (each.data_gradient[state._free] / errors for each in (ours, exact))
    assert grid_of(problem).uneven and np.abs(wanted).max() > 3
    assert np.abs(found - wanted).max() < 0.5


@pytest.mark.parametrize("spacing", ["random", "log-spaced"])
def test_predictions_are_the_exact_engines(spacing):
    t, y = record(spacing, 120)
    y[40:70, 0] = np.nan
    problem = pose(t, y, "delta", latent="matern12", basis="fourier")
    state = problem.start(0.7 * EDGES, np.array([[3.0], [9.0]]), 0.05)
    spectrum = evaluate(problem, replace(state, slab_var=1e-12 * state.slab_var)).spectrum
    x, every = np.linspace(0, 130, 300)[:, None], np.arange(len(EDGES))
    ours, exact = FourierPosterior(spectrum, grid_of(problem), 0), ExactPosterior.of(spectrum, 0)
    for ask, noise in (
        (methodcaller("outputs", every, x, "variance"), state.noise_var),
        (methodcaller("latents", x, "variance"), 0),
    ):
        (mean, variance), (exact_mean, exact_variance) = ask(ours), ask(exact)
        assert np.abs((mean - exact_mean) / np.sqrt(exact_variance)).max() < 0.3
        assert np.abs(np.sqrt((variance + noise) / (exact_variance + noise)) - 1).max() < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("spacing", ["random", "clustered"])
def test_the_automatic_model_finds_both_forces_rough(spacing):
    model = AutoIBPConvGP("delta", n_restarts=1, random_state=0).fit(*record(spacing, 250))
    assert metrics.edge_errors(model.edge_probabilities_, EDGES) == 0
    assert all(isinstance(each, latents.Matern) and each.smoothness < 1 for each in model.latents_)


@pytest.mark.parametrize("n", [200, 900])  # whose posteriors are exact, and on the circle
def test_a_wild_value_at_a_repeated_time_does_not_spoil_its_twin(n):
    t, rng = np.arange(float(n)), np.random.default_rng(0)
    force = np.linalg.cholesky(np.exp(-np.abs(t[:, None] - t) / 9)) @ rng.normal(size=n)
    y = force[:, None] + 0.2 * rng.normal(size=(n, 5))
    again = np.full((1, 5), np.nan)
    again[0, 0] = y[100, 0] + 8
    options = {"latent": "matern12", "likelihood": "student", "n_restarts": 1, "random_state": 0}
    clean = IBPConvGP("delta", **options).fit(t, y)
    spoilt = IBPConvGP("delta", **options).fit(np.r_[t, 100], np.vstack([y, again]))
    assert spoilt._result.problem.model.engine == "fourier"
    assert spoilt.summary()["outliers"].iloc[0] >= 1
    (mean, std), (wanted, wanted_std) = (
        each.predict([100.0], return_std=True, include_noise=False) for each in (spoilt, clean)
    )
    assert np.all(np.abs(mean - wanted) < 0.25 * wanted_std)
    np.testing.assert_allclose(std, wanted_std, rtol=0.05)
    np.testing.assert_allclose(spoilt.noise_std_, clean.noise_std_, rtol=0.05)
