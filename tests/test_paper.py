"""`paper` and the library agree at the same parameters and priors; and `paper.fit` in use."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from ibp_convgp import IBPConvGP, datasets, kernels, metrics, paper
from ibp_convgp._engines.elbo import evaluate
from ibp_convgp._estimator import pose
from ibp_convgp._linalg import JITTER
from ibp_convgp._model.graph_prior import Slab, update_sticks
from ibp_convgp._model.state import IndependentProcess
from ibp_convgp.paper import _bound, _kernels, _model, _prediction, _updates
from tests.cases import changed

ALPHA, A0, B0, M = 1.7, 1.5, 2.5, 9
ELL = np.array([0.3, 0.45, 0.4])
SYSTEMS = {
    "gs": (kernels.GaussianSmoothing, [[0.05], [0.12], [0.25]]),
    "ode1": (kernels.ODE1, [[0.05], [1.0], [30.0]]),
    "ode2": (kernels.ODE2, [[9.0, 0.4], [4.0, 3.0], [1.0, 4.0]]),  # ringing and overdamped
}


def assert_same(fast, plain):
    assert_allclose(fast, plain, rtol=0, atol=1e-8 * np.abs(plain).max())


@pytest.fixture(scope="module", params=SYSTEMS)
def both(request):
    """One arbitrary state in both versions. `s` is the ratio of their gains."""
    (kind, theta), rng = SYSTEMS[request.param], np.random.default_rng(0)
    x = np.sort(np.r_[0, rng.uniform(0, 3, 19)])
    Y = np.sin(x[:, None] * [2, 3, 1]) + 0.3 * rng.normal(size=(20, 3))
    options = {"method": "paper", "basis": "inducing", "n_basis": M, "alpha": ALPHA}
    problem = pose(x, Y, [kind(*row) for row in theta], max_latents=3, **options)
    graph = replace(problem.model.graph, slab=Slab(B0, A0))
    problem = changed(problem, graph=graph, own=IndependentProcess(at_rest=True, std=0.0))
    state = replace(
        problem.start(rng.normal(size=(3, 3)), ELL[:, None]),
        edge_prob=rng.uniform(0.1, 0.9, (3, 3)),
        slab_var=rng.uniform(0.01, 0.1, (3, 3)),
        noise=np.array([0.5, 0.7, 0.9]),
    )
    fast = evaluate(problem, state)

    y, z = np.array([one.y for one in problem.series[0]]), fast.data.basis.points[0][:, 0]
    plain = _bound.Problem(x, y, z, _kernels.KERNELS[request.param], _model.Prior(), JITTER)
    s = fast.spectrum.gain / [[_bound.gain(plain, row, ell) for ell in ELL] for row in theta]
    hyper = _bound.Hyperparameters(np.array(theta), ELL, np.hypot([0.5, 0.7, 0.9], 1e-3))
    stat, prior = _bound.statistics(plain, hyper), _model.Prior(ALPHA, A0, B0 * s**2)
    edges = state.edge_prob, s * state.slab_mean, s**2 * state.slab_var
    post = _bound.Factors(np.zeros((3, M)), stat.K, *edges, s, s, graph.sticks(state)[1])
    post = _updates.update_precisions(prior, post)
    for _ in range(400):  # the appendix's own update, until it rests
        post = _updates.update_latents(stat, post)
    library = {"fast": fast, "state": state, "graph": graph}
    return SimpleNamespace(
        **library, s=s, plain=plain, hyper=hyper, stat=stat, prior=prior, post=post
    )


def test_the_bound(both):
    assert_same(both.fast.bound, _bound.elbo(both.prior, both.stat, both.post))


@pytest.mark.parametrize("joint", [False, True])
def test_the_collapsed_bound(both, joint):
    fast = evaluate(changed(both.fast.problem, joint=joint), both.state)
    assert_same(fast.data.value, _updates.collapsed_bound(both.stat, both.post, joint))


def test_the_update_of_the_latents(both):
    (part,), root = both.fast.data.parts, linalg.block_diag(*np.linalg.cholesky(both.stat.K))
    covariance = root @ linalg.inv(part.factor @ part.factor.T) @ root.T
    for post in (both.post, _updates.best_latents(both.stat, both.post)):
        assert_same(root @ part.mean[:, 0], post.u_mean.ravel())
        assert_same(covariance, linalg.block_diag(*post.u_cov))


def test_the_update_of_the_edges(both):
    fast = both.graph.update(both.state, *both.fast.quadratic)
    plain = _updates.update_edges(both.stat, both.post)
    assert np.any((plain.eta > 0.05) & (plain.eta < 0.95))
    assert_same(fast.edge_prob, plain.eta)
    assert_same(both.s * fast.slab_mean, plain.mu)
    assert_same(both.s**2 * fast.slab_var, plain.nu)


def test_the_update_of_the_precisions(both):
    a, b = both.graph.slab.precision(both.state)
    assert_same(a, both.post.a)
    assert_same(both.s**2 * b, both.post.b)


def test_the_update_of_the_sticks(both):
    tau = np.random.default_rng(1).uniform(0.5, 4, (3, 2))
    fast = update_sticks(both.state.edge_prob.sum(axis=0), 3, ALPHA, tau)
    assert_same(fast, _updates.update_sticks(both.prior, replace(both.post, tau=tau)).tau)


@pytest.mark.parametrize("d", range(3))
def test_the_predictions(both, d):
    new = np.linspace(0, 6, 13)
    mean, covariance = both.fast.data.posteriors()[0].output(d, new[:, None], "covariance")
    plain = _prediction.predictive_moments(both.plain, both.hyper, both.post, d, new)
    assert_same(mean, plain[0])
    assert_same(covariance + both.hyper.sigma[d] ** 2 * np.eye(13), plain[1])


TOY = datasets.toy1(0)
QUICK = {"max_latents": 3, "n_inducing": 10, "n_restarts": 1, "random_state": 0}


@pytest.fixture(scope="module")
def fit():
    return paper.fit(TOY.X, TOY.Y, "gs", **QUICK)


def test_a_fit_has_the_promised_shapes_and_follows_the_data(fit):
    mean, variance = fit.predict(np.r_[TOY.X, np.linspace(-1, 2, 200)])
    assert fit.edge_probabilities.shape == (3, 3) and isinstance(fit.bound, float)
    assert mean.shape == variance.shape == (230, 3) and fit.predict([])[0].shape == (0, 3)
    assert metrics.coverage(TOY.Y, mean[:30], np.sqrt(variance[:30])) > 0.9
    assert_allclose(fit.predict([2.0]), [mean[-1:], variance[-1:]], atol=1e-9)


def test_a_fit_is_in_the_units_of_the_data(fit):
    scale = np.array([2.0**-20, 1.0, 2.0**30])
    other = paper.fit(pd.Series(TOY.X), pd.DataFrame(TOY.Y * scale), "gs", **QUICK)
    assert_allclose(other.edge_probabilities, fit.edge_probabilities, atol=1e-3)
    assert other.bound == pytest.approx(fit.bound - 30 * np.log(scale).sum(), abs=0.1)
    assert_allclose(other.predict(TOY.X)[1], fit.predict(TOY.X)[1] * scale**2, rtol=0.02)


@pytest.mark.parametrize("kernel", ["ode1", "ode2"])
def test_systems_start_at_the_earliest_input(kernel):
    data = datasets.simulate(kernel, n_outputs=2, n_latents=1, n_points=20, span=6, random_state=0)
    fit = paper.fit(1e6 + data.X, data.Y, kernel, **QUICK | {"max_latents": 1})
    assert metrics.smse(data.clean, fit.predict(1e6 + data.X)[0]) < 0.05
    with pytest.raises(ValueError, match=r"before 1e\+06"):
        fit.predict([0.0])


LATE = paper.Kernel(
    lambda x, z, theta, ell: np.exp(-(((x - theta[0] - z) / ell) ** 2)),
    lambda x, x2, theta, theta2, ell: np.exp(-(((x - theta[0] - x2 + theta2[0]) / ell) ** 2)),
    lambda ell: [ell / 4],
)


def test_the_force_is_recovered_on_the_users_clock():
    x = 1000 + np.linspace(0, 10, 40)
    Y = np.outer(np.sin(x), [1, -2]) + 0.05 * np.random.default_rng(0).normal(size=(40, 2))
    found = paper.fit(x, Y, max_latents=1, n_restarts=1, random_state=0)
    new = np.r_[np.linspace(1001, 1009, 150), 1100]
    mean, variance = (each[:, 0] for each in found.predict_latent(new))
    assert abs(np.corrcoef(mean[:-1], np.sin(new[:-1]))[0, 1]) > 0.99
    assert variance[:-1].max() < 0.1 and (mean[-1], variance[-1]) == pytest.approx((0, 1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": TOY.X[:, None]}, r"x must have the shape \(N,\)"),
        ({"x": pd.date_range("2024", periods=30)}, "x must hold finite numbers"),
        ({"x": np.ones(30)}, "two inputs or more"),
        ({"x": [], "Y": np.zeros((0, 3))}, "two inputs or more"),
        ({"Y": TOY.Y[:, 0]}, r"Y must have the shape \(N, D\)"),
        ({"Y": TOY.Y.T}, r"Y has shape \(3, 30\)"),
        ({"Y": np.where(TOY.Y > 1, np.nan, TOY.Y)}, "For gaps or dates, use IBPConvGP"),
        ({"Y": np.ma.masked_greater(TOY.Y, 1)}, "For gaps or dates, use IBPConvGP"),
        ({"kernel": "delta"}, "Choose from gs, ode1, ode2"),
        ({"kernel": kernels.ODE1()}, "are for IBPConvGP"),
        ({"kernel": replace(LATE, start=lambda ell: [0.0])}, "positive numbers"),
        ({"kernel": replace(LATE, start=lambda ell: ell)}, "a list of positive"),
        ({"kernel": replace(LATE, k_fu=lambda x, z, *_: x)}, "k_fu must give"),
        ({"kernel": replace(LATE, k_ff=lambda x, z, *_: np.nan * x * z)}, "k_ff must give"),
        ({"kernel": replace(LATE, k_ff=lambda x, z, *_: 0 * x * z)}, "it is a variance"),
        ({"n_inducing": 1}, "n_inducing=1"),
        ({"max_latents": 2.5}, "max_latents=2.5"),
        ({"n_restarts": 0}, "n_restarts=0"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        paper.fit(**{"x": TOY.X, "Y": TOY.Y} | change)


@pytest.mark.slow
def test_the_first_example_is_reproduced():
    draws = [datasets.toy1(seed) for seed in range(2000, 2010)]
    fits = (paper.fit(data.X, data.Y, "gs", random_state=0) for data in draws)
    exact = [
        not metrics.edge_errors(f.edge_probabilities, d.edges)
        for f, d in zip(fits, draws, strict=True)
    ]
    assert sum(exact) >= 7


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_librarys_version_reproduces_it_too():
    model = IBPConvGP(method="paper", max_latents=4, n_restarts=4, max_iter=100, random_state=0)
    draws = map(datasets.toy1, range(2000, 2010))
    errors = [metrics.edge_errors(model.fit(d.X, d.Y).edge_probabilities_, d.edges) for d in draws]
    assert errors.count(0) >= 7
