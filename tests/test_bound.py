"""The bound against Monte Carlo, its gradient against differences, and its updates."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.special import digamma, softmax

from ibp_convgp import datasets
from ibp_convgp._engines.basis import noise
from ibp_convgp._engines.elbo import evaluate
from ibp_convgp._estimator import pose
from ibp_convgp._fitting.coordinate_ascent import ascend, random_start
from ibp_convgp._model.graph_prior import RelativeSlab, Slab, stick_expectations
from ibp_convgp.kernels import Delta
from tests.cases import KERNELS, OPTIONS, SPAN, case, changed, uncertain
from tests.oracles import STEP, DenseGP


def assert_gradient(point):
    vector = point.state._coordinates
    ends = [
        [
            point.at(point.state._with_coordinates(vector + sign * step)).objective
            for sign in (-1, 1)
        ]
        for step in 1e-4 * np.eye(len(vector))
    ]
    slope = point.gradient
    assert np.allclose(
        slope, np.diff(ends)[:, 0] / 2e-4, rtol=1e-4, atol=1e-6 * np.abs(slope).max()
    )


@pytest.mark.parametrize("basis", ["spectral", "inducing"])
@pytest.mark.parametrize(
    ("kind", "option"),
    [(kind, "plain") for kind in KERNELS] + [("ode1", option) for option in list(OPTIONS)[1:]],
)
def test_gradient(kind, option, basis):
    problem, state = case(kind, basis=basis, n_basis=12, **OPTIONS[option])
    for joint in (True, False):
        assert_gradient(evaluate(changed(problem, joint=joint), uncertain(state)))


@pytest.mark.slow
@pytest.mark.parametrize("residual", [None, "blocks", "low rank"])
def test_gradient_on_long_series(residual, monkeypatch):
    monkeypatch.setattr(noise, "MOST_IN_BLOCKS", 8192 if residual == "blocks" else 100)
    problem, state = case("ode2", sizes=(500,), residual=residual and "matern32")
    assert_gradient(evaluate(problem, uncertain(state)))


@pytest.mark.parametrize(("basis", "n_dims"), [("spectral", 2), ("inducing", 2), ("inducing", 3)])
def test_gradient_in_several_dimensions(basis, n_dims):
    rng = np.random.default_rng(0)
    options = {"basis": basis, "n_basis": 16, "residual": "matern52"}
    problem = pose(rng.random((25, n_dims)), rng.normal(size=(25, 2)), max_latents=2, **options)
    state = problem.start(rng.normal(size=(2, 2)), rng.uniform(0.4, 1, (2, n_dims)))
    assert_gradient(evaluate(problem, uncertain(state)))


class Draws:
    """Samples of every variable from q, for the inducing basis, with the oracle's covariances."""

    def __init__(self, point, count):
        self.point, self.count, self.rng = point, count, np.random.default_rng(0)
        state, posterior = point.state, point.data.parts[0]
        self.exact = DenseGP(point.problem, state, None, SPAN + 1)
        self.q_u = stats.multivariate_normal(
            posterior.mean[:, 0], linalg.inv(posterior.factor @ posterior.factor.T)
        )
        self.u = self.q_u.rvs(count, self.rng)
        self.on = self.rng.random((count, 3, 2)) < state.edge_prob
        self.slab = self.rng.normal(state.slab_mean, np.sqrt(state.slab_var), (count, 3, 2))

    def output(self, d, t, with_residual=True):
        """(count, N) draws of f_d, and the summed covariance of what the points leave out."""
        total, residuals, state = 0, 0, self.point.state
        for q, own in enumerate(self.point.data.basis.layout.variables):
            f, u = [(state.kernels[d], t)], [(Delta(), self.point.data.basis.points[q][:, 0])]
            root = np.linalg.cholesky(self.exact.responses(q, u, u))
            features = np.linalg.solve(root, self.exact.responses(q, u, f)).T
            residual = self.exact.responses(q, f, f) - features @ features.T
            rest = self.rng.multivariate_normal(0 * t, residual, self.count, check_valid="ignore")
            gain = self.point.spectrum.gain[d, q]
            weight = gain * (self.on * self.slab)[:, d, q, None]
            total = total + weight * (self.u[:, own] @ features.T + with_residual * rest)
            residuals = residuals + gain**2 * state.weight_square[d, q] * residual
        return total, residuals


def graph_terms(draws):
    """Per draw, log p − log q of Z, S, γ and v; with the multinomial bound, and without it."""
    state, model, rng = draws.point.state, draws.point.problem.model, draws.rng
    (shape, rate), sticks = model.graph.slab.precision(state), model.graph.sticks(state)[1]
    square = state.edge_prob * (state.slab_mean**2 + state.slab_var)
    prior_rate = RelativeSlab().rate * np.average(square, axis=0, weights=square)
    precision = rng.gamma(shape, 1 / rate, draws.on.shape)
    terms = draws.on * stats.norm.logpdf(draws.slab, 0, precision**-0.5)
    terms -= draws.on * stats.norm.logpdf(draws.slab, state.slab_mean, np.sqrt(state.slab_var))
    terms += stats.gamma.logpdf(precision, 1, scale=1 / prior_rate) - stats.gamma.logpdf(
        precision, shape, scale=1 / rate
    )
    terms = np.sum(terms - stats.bernoulli.logpmf(draws.on, state.edge_prob), axis=(1, 2))
    keep = rng.beta(*sticks.T, size=(draws.count, 3))
    terms += np.sum(
        stats.beta.logpdf(keep, model.graph.alpha, 1) - stats.beta.logpdf(keep, *sticks.T), axis=1
    )
    used, inclusion = np.pad(draws.on.sum(axis=1), [(0, 0), (0, 1)]), np.cumprod(keep, axis=1)
    terms += np.sum(used * np.log(inclusion), axis=1)
    logs = digamma(sticks) - digamma(sticks.sum(axis=1))[:, None]
    bounded = np.zeros(used.shape)
    for q in range(3):
        weights = softmax([logs[i, 1] + logs[:i, 0].sum() for i in range(q + 1)])
        bounded[:, q] = np.log(((1 - keep) * inclusion / keep)[:, : q + 1] / weights) @ weights
    return [terms + np.sum((3 - used) * off, axis=1) for off in (bounded, np.log1p(-inclusion))]


@pytest.mark.parametrize("joint", [True, False])
def test_the_bound_is_the_expectation_of_log_p_less_log_q(joint):
    problem, state = case("ode1", sizes=(10,), basis="inducing", n_basis=7, alpha=1.7)
    point = evaluate(
        changed(problem, joint=joint), uncertain(replace(state, noise=np.full(3, 0.6)))
    )
    draws = Draws(point, 200_000)
    terms = stats.norm.logpdf(draws.u).sum(axis=1) - draws.q_u.logpdf(draws.u)
    slack = 0.0  # from using the white noise alone in the trace term
    for d, one in enumerate(problem.series[0]):
        t, variance = one.x[:, 0], draws.exact.noise_var[d]
        noise, (f, residual) = (
            draws.exact.own(d, t, t) + variance * np.eye(len(t)),
            draws.output(d, t),
        )
        terms += stats.multivariate_normal(cov=noise).logpdf(one.y - f)
        slack += (np.trace(residual) / variance - np.trace(np.linalg.solve(noise, residual))) / 2
    bounded, full = (terms + each for each in graph_terms(draws))
    assert stats.sem(bounded) < 0.02
    assert abs(point.bound + slack - bounded.mean()) < 4 * stats.sem(bounded)
    assert point.bound < full.mean()


@pytest.mark.parametrize("joint", [True, False])
def test_predictive_moments_and_samples_match_draws_from_q(joint):
    options = {"basis": "inducing", "n_basis": 7, "residual": "matern32"}
    problem, state = case("ode1", sizes=(10,), **options)
    point, new = (
        evaluate(changed(problem, joint=joint), uncertain(state)),
        STEP * np.arange(50, 2000, 400),
    )
    draws, posterior, expected = Draws(point, 100_000), point.data.posteriors()[0], []
    for d, one in enumerate(problem.series[0]):
        t, own = one.x[:, 0], draws.exact.own
        gain = np.linalg.solve(
            own(d, t, t) + draws.exact.noise_var[d] * np.eye(len(t)), own(d, t, new)
        ).T
        rest = draws.rng.multivariate_normal(
            0 * new, own(d, new, new) - gain @ own(d, t, new), 100_000
        )
        carried = draws.output(d, t, with_residual=False)[0]
        expected.append(draws.output(d, new)[0] + (one.y - carried) @ gain.T + rest)
        mean, covariance = posterior.output(d, new[:, None], "covariance")
        assert_moments(expected[-1], mean, covariance)
    found = posterior.sample(new[:, None], 100_000, np.random.default_rng(1))
    for d in range(3):
        assert_moments(found[d].T, expected[d].mean(axis=0), np.cov(expected[d].T))


def assert_moments(draws, mean, covariance):
    std = np.sqrt(covariance.diagonal())
    assert np.abs((draws.mean(axis=0) - mean) / std).max() < 0.02
    assert np.abs((np.cov(draws.T) - covariance) / np.outer(std, std)).max() < 0.04


@pytest.mark.parametrize("kind", ["gs", "ode2"])
def test_samples_are_joint_over_outputs(kind):
    problem, state = case(kind, prior="dense")
    point, new = evaluate(problem, state), np.array([0.5, 2.9, 3.3, 4.0, 5.5, 9.0])
    found = point.data.posteriors()[0].sample(new[:, None], 100_000, np.random.default_rng(0))
    mean, covariance = DenseGP(problem, state, point.spectrum.weights[0], 9.0).predict(new)
    assert_moments(found.reshape(18, -1).T, mean, covariance)


def factorised_bound(point, mean, covariances, state=None):
    """The data's terms and −KL[q(u)] for any factorised q(u), written out term by term."""
    state, found = state or point.state, point.data.parts[0].statistics
    own, gain = found.features.layout.variables, point.spectrum.gain
    total = found.constant - np.sum(state.weight_square * gain**2 * found.trace) / 2
    for d, (first, square) in enumerate(
        zip(state.weight_mean * gain, state.weight_square * gain**2, strict=True)
    ):
        for q, part in enumerate(own):
            moments = covariances[q] + np.outer(mean[part], mean[part])
            total += first[q] * mean[part] @ found.projection[d, part, 0]
            total -= square[q] * np.sum(found.gram[d, part, part] * moments) / 2
        total -= first[0] * first[1] * mean[own[0]] @ found.gram[d, own[0], own[1]] @ mean[own[1]]
    for each in covariances:
        total += (np.linalg.slogdet(each)[1] - np.trace(each) + len(each)) / 2
    return total - mean @ mean / 2


def factors(point):
    posterior = point.data.parts[0]
    covariance = linalg.inv(posterior.factor @ posterior.factor.T)
    variables = point.data.basis.layout.variables
    return posterior.mean[:, 0], [covariance[own, own] for own in variables]


def assert_maximum(function, size, step=1e-4):
    """Zero slope and negative curvature at the origin, along random directions."""
    for direction in step * np.random.default_rng(0).normal(size=(8, size)):
        up, level, down = function(direction), function(0 * direction), function(-direction)
        assert abs(up - down) < 1e-2 * (2 * level - up - down)


def test_the_update_of_the_latents_is_a_maximum():
    problem, state = case("ode2", basis="inducing", n_basis=6)
    point = evaluate(changed(problem, joint=False), uncertain(state))
    mean, covariances = factors(point)
    assert factorised_bound(point, mean, covariances) == pytest.approx(point.data.parts[0].value)

    def moved(change):
        mixing = np.eye(6) + change[12:].reshape(2, 6, 6)
        return factorised_bound(point, mean + change[:12], mixing @ covariances @ mixing.mT)

    assert_maximum(moved, 12 + 72)


@pytest.mark.parametrize("slab", [Slab(4.0), RelativeSlab()])
def test_the_update_of_the_precisions_is_a_maximum(slab):
    state = uncertain(case("gs")[1])
    best = np.array(slab.precision(state))
    assert_maximum(lambda change: slab.bound(state, *(best + change.reshape(best.shape))).sum(), 12)


def test_the_update_of_the_edges_rises_to_a_maximum():
    problem, state = case("ode1", sizes=(8,), basis="inducing", n_basis=6, method="paper")
    state = uncertain(replace(state, noise=np.ones(3)))
    point = evaluate(changed(problem, joint=False), state)
    prior = problem.model.graph
    new = prior.update(state, *point.quadratic)
    log_on, log_off, _ = stick_expectations(prior.sticks(state)[1])

    def bound(edges):
        """With q(u), q(γ) and q(v) as they were before the update."""
        graph = (
            prior.slab.bound(edges, *prior.slab.precision(state))
            + edges.edge_prob * (log_on - log_off)[:2]
        )
        return factorised_bound(point, *factors(point), edges) + graph.sum()

    def last_column_moved(change):
        prob, mean, var = change.reshape(3, 3, 1) * [0, 1]
        prob = new.edge_prob + prob * new.edge_prob * (1 - new.edge_prob)
        return bound(
            replace(
                new,
                edge_prob=prob,
                slab_mean=new.slab_mean + mean,
                slab_var=new.slab_var * (1 + var),
            )
        )

    assert bound(new) > bound(state)
    assert_maximum(last_column_moved, 9)


@pytest.mark.parametrize("basis", ["spectral", "inducing"])
@pytest.mark.parametrize("prior", ["ibp", "dense"])
@pytest.mark.parametrize("noise_std", [0.2, 1.0])
def test_the_papers_schedule_never_falls(basis, prior, noise_std):
    data = datasets.toy1(0)
    problem = pose(data.X, data.Y, max_latents=3, basis=basis, prior=prior, method="paper")
    start = random_start(problem, np.random.default_rng(0), noise_std)
    history = ascend(problem, start, 40, 0.02).history
    assert np.diff(history).min() > -1e-6 and history[-1] > history[0] + 50
