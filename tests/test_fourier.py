"""The Fourier engine against a dense GP, through the estimator, and at its limits."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from ibp_convgp import IBPConvGP, _running, datasets, metrics
from ibp_convgp._engines.elbo import evaluate, evaluate_fitted
from ibp_convgp._engines.fourier.grid import Grid
from ibp_convgp._engines.fourier.posterior import FourierPosterior
from ibp_convgp._estimator import pose
from ibp_convgp._fitting import search, trust_region
from ibp_convgp._fitting.trust_region import optimise
from ibp_convgp._terms.sensors import Saturation
from ibp_convgp.kernels import Delta
from ibp_convgp.kernels.cascade import Cascade
from tests.cases import OPTIONS, case, changed, uncertain
from tests.oracles import STEP, DenseGP

pytestmark = pytest.mark.filterwarnings("ignore:All max_latents")
slow = pytest.mark.slow
LONG = datasets.simulate("ode1", n_outputs=5, n_latents=2, n_points=1000, span=250, random_state=0)


def fit(X, y, kernel="ode1", *, groups=None, noise_var=None, **options):
    model = IBPConvGP(kernel, **{"n_restarts": 1, "random_state": 0, **options})
    return model.fit(X, y, groups=groups, noise_var=noise_var)


def is_exact(model, data=LONG):
    return metrics.edge_errors(model.edge_probabilities_, data.edges) == 0


@pytest.fixture(scope="module")
def long():
    y = LONG.Y.copy()
    y[300:330, 0] = np.nan
    return fit(LONG.X, y)


@pytest.mark.parametrize(
    ("kind", "option"),
    [("mixed", "groups"), ("delta", "known variances")]
    + [pytest.param("mixed", name, marks=slow) for name in OPTIONS if name != "groups"],
)
def test_the_gradient_matches_differences(kind, option):
    problem, state = case(kind, basis="fourier", **OPTIONS[option])
    point = evaluate(problem, uncertain(state)).refreshed()
    vector = point.state._coordinates
    for step in 1e-5 * np.random.default_rng(0).normal(size=(4, len(vector))):
        up, down = (
            point.at(point.state._with_coordinates(vector + h)).objective for h in (step, -step)
        )
        assert (up - down) / 2 == pytest.approx(point.gradient @ step, rel=1e-5)


def drawn_from_the_model(kind, **options):
    """On an even grid, with a gap in one output and scattered ones in all; and its dense GP."""
    problem, state = case(kind, prior="dense", lengthscales=(0.06, 0.2), **options)
    t, rng = 20 * STEP * np.arange(200), np.random.default_rng(0)
    y = np.where(rng.random((200, 3)) < 0.1, np.nan, rng.normal(size=(200, 3)))
    y[0], y[80:110, 1] = 0.0, np.nan
    shell = pose(t, y, list(state.kernels), prior="dense", basis="fourier", **options)
    exact = DenseGP(shell, state, evaluate(shell, state).spectrum.weights[0], 10.0)
    values = np.linalg.cholesky(exact.training(0)[2]) @ rng.normal(size=shell.counts.sum())
    parts = zip(shell.series[0], np.split(values, np.cumsum(shell.counts)[:-1]), strict=True)
    problem = replace(shell, series=(tuple(replace(one, y=part) for one, part in parts),))
    return evaluate(problem, state), DenseGP(problem, state, exact.weight, 10.0)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("delta", {"latent": "matern12"}),
        pytest.param("gs", {"residual": "matern12"}, marks=slow),
        pytest.param("ode1", {"latent": "matern32"}, marks=slow),
        pytest.param("ode2", {"initial_conditions": "zero"}, marks=slow),
        pytest.param("mixed", {"residual": "matern32"}, marks=slow),
    ],
    ids=str,
)
def test_same_answers_as_a_dense_gp(kind, options):
    """In gaps, at both ends, between the samples and in forecasts: to 1% of a deviation."""
    point, exact = drawn_from_the_model(kind, **options)
    t = STEP * np.r_[0:4000:70, 3980:5000:60]
    mean, covariance = exact.predict(t)
    size = np.repeat([one.y.std() for one in point.problem.series[0]], len(t))
    routes = [(*point.data.posteriors(), 0.01)]
    if not point.problem.model.causal:  # the circle knows of no start
        simulated = np.tile(np.where(t > 8, 0.02, 0.01), 3)  # forecasts rest on 128 draws
        routes.append((FourierPosterior(point.spectrum, Grid.of(point.problem), 0), simulated))
    for posterior, tolerance in routes:
        found, variance = posterior.outputs(np.arange(3), t[:, None], "variance")
        assert np.abs((found.T.ravel() - mean) / size).max() < 0.01
        errors = (variance.T.ravel() ** 0.5 - covariance.diagonal() ** 0.5) / size
        assert np.all(np.abs(errors) < tolerance)
        latent = posterior.latents(t[:, None], None)[0][:, 0]
        assert_allclose(latent, exact.predict_latent(0, t, Delta())[0], atol=0.01)
    assert point.data.value == pytest.approx(exact.log_likelihood(), abs=0.02 * 510)


def test_a_long_record_gives_its_graph_and_honest_error_bars(long):
    assert isinstance(long._fitted.posteriors[0], FourierPosterior) and is_exact(long)
    mean, std = long.predict(LONG.X, return_std=True, include_noise=False)
    assert 0.9 < metrics.coverage(LONG.clean, mean, std) < 0.99
    assert np.abs(mean - LONG.clean)[300:330, 0].max() < 0.2 * LONG.clean[:, 0].std()
    assert_allclose(long.noise_std_, LONG.noise_std, rtol=0.1)
    assert (long.summary()["error_floor"] < 1.2 * long.noise_std_).all()


@slow
def test_moments_covariances_and_draws_agree(long):
    t = np.r_[74.0:84:0.7, 249:256:0.9]
    (mean, std), covariance = long.predict(t, True), long.predict(t, return_cov=True)[1]
    assert_allclose(np.sqrt(np.einsum("iid->id", covariance)), std)
    assert np.linalg.eigvalsh(covariance.T).min() > 0
    scores = (long.sample_y(t, 100, 0) - mean[:, :, None]) / std[:, :, None]
    assert abs(scores.mean()) < 0.1 and abs(scores.std() - 1) < 0.05
    far, spread = long.predict_latent([1e9], return_std=True)
    assert np.abs(far).max() < 1e-3 and np.abs(spread - 1).max() < 0.01


def test_a_saved_or_pickled_model_predicts_the_same(long, tmp_path):
    long.save(tmp_path / "model")
    for other in IBPConvGP.load(tmp_path / "model"), pickle.loads(pickle.dumps(long)):
        assert_allclose(other.predict(LONG.X[::7]), long.predict(LONG.X[::7]), atol=1e-6)


def test_auto_finds_the_grid_in_date_times_with_missing_rows_and_mixed_rates():
    index, rng = pd.date_range("2024", periods=1000, freq="15min"), np.random.default_rng(0)
    frame = pd.DataFrame(LONG.Y, index)
    frame.iloc[np.arange(1000) % 4 > 0, 1] = np.nan
    frame = frame[rng.random(1000) > 0.1]
    model = fit(frame.index, frame)
    problem = model._fitted.problem
    assert problem.model.engine == "fourier" and Grid.of(problem).step == pytest.approx(900)
    assert is_exact(model)


@slow
@pytest.mark.parametrize("change", ["replicates", "known edges", "own kernel", "uneven", "paper"])
def test_it_serves(change):
    X, y, options, data = LONG.X, LONG.Y.copy(), {}, LONG
    if change == "replicates":
        y[:400, 2], options["groups"] = np.nan, 1 * (np.arange(1000) >= 400)
        X, options["noise_var"] = X - X[400] * options["groups"], 0 * y + LONG.noise_std**2 / 4
    elif change == "known edges":
        options["known_edges"] = LONG.edges[:, ::-1]
    elif change == "own kernel":
        options["kernel"] = Cascade()
    elif change == "uneven":
        data = datasets.simulate(
            "ode1", n_outputs=4, n_latents=2, n_points=300, span=150, irregular=True, random_state=0
        )
        X, y = data.X, data.Y
    else:
        options = {"method": "paper", "prior": "dense", "max_latents": 2, "basis": "fourier"}
    model = fit(X, y, **options)
    assert model._fitted.problem.model.engine == "fourier"
    if change == "paper":
        assert metrics.smse(LONG.clean, model.predict(X)) < 0.01
    else:
        assert is_exact(model, data)
    if change == "known edges":
        assert np.array_equal(model.edge_probabilities_[:, :2], LONG.edges[:, ::-1])
    if change == "replicates":  # an output that a replicate lacks follows the others
        mean, std = (each[:, 0] for each in model.predict(X[:400], True, outputs=[2], group=0))
        assert np.corrcoef(mean, LONG.clean[:400, 2])[0, 1] > 0.9 and std.min() > y[400:, 2].std()


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=slow) for s in (1, 2, 3))])
def test_unrelated_random_walks_give_no_latent(seed):
    walks = np.random.default_rng(seed).normal(size=(300, 6)).cumsum(axis=0)
    model = IBPConvGP(residual="matern12", random_state=0).fit(np.arange(300), walks)
    assert model.n_latents_ == 0 and model.predict_latent([3.0]).shape == (1, 0)
    posterior = FourierPosterior(
        model._fitted.evaluation().spectrum, Grid.of(model._fitted.problem), 0
    )
    variance = posterior.outputs(np.arange(6), np.array([[303.0], [315.0]]), "variance")[1]
    assert_allclose(variance[1] / variance[0], 4, rtol=0.25)  # as a walk spreads


def nights(days, drift=0.0):
    rng, hours = np.random.default_rng(0), np.linspace(0, 0.3, 15)
    t = np.ravel(days * np.arange(6)[:, None] + hours)
    force = np.cos(np.outer(t, rng.normal(size=200) / 0.05) + rng.uniform(0, 7, 200)).sum(1) / 10
    clean = np.outer(force, [1, 0.8, -0.6]) + drift * np.outer(t / t.max(), [1, -1, 0.5])
    return t, clean + 0.05 * rng.normal(size=clean.shape), clean


def test_nights_spread_over_a_year():
    t, y, clean = nights(73)
    model = fit(t, y, "delta")
    assert model.n_latents_ == 1 and np.sqrt(np.mean((model.predict(t) - clean) ** 2)) < 0.04


@pytest.mark.slow
def test_a_latent_that_outlasts_the_shortened_holes_is_reported():
    with pytest.warns(UserWarning, match="last across the long holes"):
        fit(*nights(73, drift=5)[:2], "delta", basis="fourier")
    assert fit(*nights(73, drift=5)[:2], "delta", basis="exact").n_latents_  # as it advises


@pytest.mark.parametrize("size", [1, 2, 5])
def test_the_shortest_records(size):
    y = np.column_stack([np.arange(size) ** 2, np.ones(size)])
    model = fit(np.arange(size), y, "gs", basis="fourier", max_iter=3)
    mean, std = model.predict([0.0, 0.5, 9.0], return_std=True)
    assert np.isfinite([mean, std]).all() and abs(mean[0, 1] - 1) < 0.1


def test_what_it_cannot_do_is_refused(monkeypatch):
    with pytest.raises(ValueError, match="serves one input dimension"):
        fit(np.eye(4, 2), np.arange(4.0), "gs", basis="fourier")
    with pytest.raises(ValueError, match="Leave n_basis out"):
        fit(LONG.X, LONG.Y, basis="fourier", n_basis=10)
    monkeypatch.setattr(_running, "machine_memory", lambda: 2.0**20)
    with pytest.raises(ValueError, match=r"cells and 5 outputs needs about .* GiB"):
        fit(LONG.X, LONG.Y)


@pytest.mark.parametrize("engine", ["spectral", "fourier", "exact"])
def test_blocks_and_products_are_those_of_the_matrix(engine):
    problem, state = case("mixed", residual="matern32")
    point = evaluate(changed(problem, engine=engine), state)
    dense, wide = trust_region.QuadraticModel(point), trust_region.WideModel(point)
    probe = np.random.default_rng(0).normal(size=len(dense.unit))
    assert_allclose(wide._times(probe), dense._matrix @ probe, rtol=1e-4, atol=1e-3)
    for index, block in zip(wide._index, wide._blocks, strict=True):
        used = index >= 0
        assert_allclose(
            block[np.ix_(used, used)], dense._matrix[np.ix_(index[used], index[used])], atol=1e-8
        )


@pytest.mark.parametrize("basis", ["fourier", pytest.param("spectral", marks=slow)])
def test_the_search_finds_the_graph_without_a_dense_matrix(basis, monkeypatch):
    monkeypatch.setattr(trust_region, "MOST_DENSE", 40)
    edges = np.resize([[1, 0], [0, 1], [1, 1]], (30, 2))
    data = datasets.simulate("ode1", edges=edges, random_state=0)
    assert is_exact(fit(data.X, data.Y, basis=basis), data)


def test_a_fitted_state_stays_put_when_much_is_missing():
    y = LONG.Y[:400].copy()
    y[:160, 2] = np.nan
    result = fit(LONG.X[:400], y, basis="fourier")._fitted
    further = optimise(evaluate_fitted(result.problem, result.best.state), 4, 1e-3)
    assert np.allclose(further.state.noise, result.best.state.noise, rtol=0.05)


def test_the_bar_moves_within_a_start(monkeypatch):
    seen, improve = [], search.improve

    def watched(*arguments):
        seen.append(str(_running.BAR.get()))
        return improve(*arguments)

    monkeypatch.setattr(search, "improve", watched)
    fit(LONG.X[:80], LONG.Y[:80], progress=True)
    done = [float(text.split("%")[0].split()[-1]) / 50 for text in seen]  # a start is half
    assert all("left" in text and "?" not in text for text in seen)
    assert done == sorted(done) and len(set(done)) > 5 and 0 < done[0] < done[-1] < 1
    assert "prune" in seen[0] and any("birth" in text for text in seen)


def test_nearly_even_times_get_one_cell_each_and_honest_predictions():
    rng = np.random.default_rng(0)
    days = np.cumsum(rng.integers(13, 18, 600))
    force = lfilter([0.14], [1, -0.99], rng.normal(size=days[-1] + 1))
    y = np.outer(force[days], [1, 0.8, -0.6]) + 0.1 * rng.normal(size=(600, 3))
    model = IBPConvGP("delta", latent="matern12", n_restarts=1, random_state=0).fit(days, y)
    assert Grid.of(model._fitted.problem).length == 600
    assert model.edge_probabilities_.round().tolist() == [[1], [1], [1]]
    assert model.latent_lengthscales_[0] == pytest.approx(100, rel=0.3)
    between = days[:-1] + 7
    mean, std = model.predict(between, return_std=True, include_noise=False)
    assert 0.92 < np.mean(np.abs(mean[:, 0] - force[between]) < 1.96 * std[:, 0]) < 0.98


def test_new_links_in_a_long_record_are_judged_on_bands_pooled_at_their_own_state():
    rng = np.random.default_rng(0)
    force = lfilter([0.14], [1, -0.99], rng.normal(size=3000))
    y = np.tanh(2 * force[:, None] + [0.0, 1.0, -1.0, 0.5]) + 0.003 * rng.normal(size=(3000, 4))
    problem = pose(np.arange(3000), y, "delta", latent="matern12", likelihood="auto")
    start = problem.start(np.ones((4, 1)), np.array([[100.0]]))
    point = search.settle(optimise(evaluate(problem, start), 8, 0.01), 0.01)
    (term,) = (each for each in problem.model.terms if isinstance(each, Saturation))
    linked = search.improve(point, search.adding(term), rng, 0.01)
    assert problem.model.engine == "fourier" and term.present(linked.state).any()
    assert np.array_equal(linked.data.pooled.state._coordinates, linked.state._coordinates)
