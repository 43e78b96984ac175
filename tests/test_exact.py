"""With Z and S fixed the model is a plain GP: bound and predictions must be that GP's."""

import numpy as np
import pytest
from scipy.stats import Covariance, multivariate_normal

from ibp_convgp._engines.basis import noise
from ibp_convgp._engines.elbo import evaluate
from ibp_convgp._estimator import pose
from ibp_convgp.kernels import Delta, GaussianSmoothing
from ibp_convgp.latents._base import LATENTS
from tests.cases import KERNELS, OPTIONS, SPAN, case, changed, with_private
from tests.oracles import PROFILES, STEP, DenseGP

INSIDE = STEP * np.arange(7, 1500, 187)
BEYOND = SPAN + np.array([0, 0.05, 0.2, 0.5, 1, 2, 3, 4, 6, 9, 15, 30])


def fixed(kind, end=SPAN, **options):
    problem, state = case(kind, prior="dense", **options)
    point = evaluate(problem, state)
    return point, DenseGP(problem, state, point.spectrum.weights[0], end)


def assert_same_predictions(point, exact, t, group=0, tolerance=1e-3):
    """Means to `tolerance` of the outputs' deviation, and covariances to that of their own size."""
    posterior, (mean, covariance) = point.data.posteriors()[group], exact.predict(t, group)
    for d in range(3):
        own = slice(d * len(t), (d + 1) * len(t))
        found, spread = posterior.output(d, t[:, None], "covariance")
        std = np.sqrt(covariance.diagonal()[own])
        assert np.abs(found - mean[own]).max() < tolerance
        assert np.abs((spread - covariance[own, own]) / np.outer(std, std)).max() < tolerance
        assert np.allclose(posterior.output(d, t[:, None], "variance")[1], spread.diagonal())
    for q in range(2):
        expected = exact.predict_latent(q, t, Delta(), group)
        assert np.allclose(posterior.latent(q, t[:, None]), expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("basis", ["spectral", "inducing"])
@pytest.mark.parametrize(
    ("kind", "option"),
    [(kind, "plain") for kind in KERNELS]
    + [("ode2", "at rest"), ("ode1", "at rest"), ("ode1", "groups"), ("mixed", "residual")]
    + [("gs", "smooth residual"), ("ode2", "known variances")]
    + [("gs", "matern32"), ("ode2", "matern32"), ("ode1", "matern52"), ("gs", "matern52")]
    + [("ode1", "rough residual")],
)
def test_enough_basis_functions_give_the_exact_gp(kind, option, basis):
    n_basis = 300 if "matern" in option else 60 if basis == "inducing" else 80
    point, exact = fixed(kind, basis=basis, n_basis=n_basis, **OPTIONS[option])
    assert point.bound == pytest.approx(exact.log_likelihood(), rel=1e-3)
    assert_same_predictions(point, exact, INSIDE, group=len(point.problem.series) // 2)


@pytest.mark.parametrize("kind", KERNELS)
@pytest.mark.parametrize("lengthscales", [(0.2, 0.7), (0.35, 10.0)])
def test_the_automatic_spectral_basis_is_right_to_ten_spans_beyond(kind, lengthscales):
    point, exact = fixed(kind, end=BEYOND[-1], lengthscales=lengthscales)
    assert point.bound == pytest.approx(exact.log_likelihood(), rel=1e-3)
    assert_same_predictions(point, exact, np.r_[INSIDE, BEYOND])


@pytest.mark.parametrize("kind", ["gs", "ode1", "ode2"])
def test_the_bound_rises_to_the_likelihood_and_never_passes_it(kind):
    points = [fixed(kind, basis="inducing", n_basis=count) for count in (3, 5, 9, 17, 33, 65)]
    slack = [exact.log_likelihood() - point.bound for point, exact in points]
    assert slack[0] > 10 and np.all(np.diff(slack) < 1e-3)
    assert min(slack) > -1e-3 and slack[-1] < 1e-3  # the oracle's own error
    for point, _ in points:
        assert evaluate(changed(point.problem, joint=False), point.state).bound < point.bound


@pytest.mark.parametrize("kind", ["ode1", "ode2", "gs"])
def test_pseudo_observations_give_the_exact_gp(kind):
    point, exact = fixed(kind, sizes=(300,), basis="spectral")
    assert point.data.basis.batches[0].size < 200
    assert point.bound == pytest.approx(exact.log_likelihood(), rel=1e-3)
    assert_same_predictions(point, exact, INSIDE)


@pytest.mark.parametrize("kind", ["gs", "ode2"])
def test_the_bound_of_a_matern12_latent_rises_to_the_likelihood(kind):
    """No finite basis holds all of so rough a latent, but sinusoids hold all that outputs see."""
    point, exact = fixed(kind, basis="spectral", n_basis=300, latent="matern12")
    wanted = exact.log_likelihood()
    assert point.bound == pytest.approx(wanted, rel=1e-3)
    points = [fixed(kind, basis="inducing", n_basis=n, latent="matern12")[0] for n in (30, 300)]
    coarse, fine = (wanted - point.bound for point in points)
    assert 0 < fine < coarse / 50


@pytest.mark.parametrize(
    ("residual", "blocks"),  # without blocks, Matérn-1/2 has detail that counts as noise
    [(name, True) for name in LATENTS] + [(name, False) for name in LATENTS if name != "matern12"],
)
def test_long_series_with_a_private_gp(residual, blocks, monkeypatch):
    monkeypatch.setattr(noise, "MOST_IN_BLOCKS", 8192 if blocks else 100)
    point, exact = fixed("ode1", sizes=(480,), residual=residual, basis="spectral")
    assert bool(noise.block_size(point.problem)) == blocks
    assert point.bound == pytest.approx(exact.log_likelihood(), rel=1e-3)
    assert_same_predictions(point, exact, INSIDE, tolerance=1e-2)


@pytest.mark.parametrize("repeats", [1, 5])
def test_blocks_lose_nothing_of_a_markov_private_gp(repeats, monkeypatch):
    rng, answers = np.random.default_rng(0), []
    t, new = rng.uniform(0, 3, 200 // repeats).repeat(repeats), np.linspace(0, 4, 150)[:, None]
    y = np.sin(t[:, None] * [2, 3]) + 0.2 * rng.normal(size=(200, 2))
    y[50:120, 1] = np.nan
    for most, blocks in [(noise.ONE_MARKOV_BLOCK, True), (200, False)]:
        monkeypatch.setattr(noise, "ONE_MARKOV_BLOCK", most)
        problem = pose(t, y, residual="matern12", basis="spectral")
        assert (noise.block_size(problem) < 200) == blocks
        point = evaluate(problem, problem.start(np.ones((2, 1)), np.ones((1, 1))))
        moments = [point.data.posteriors()[0].output(d, new, "covariance") for d in range(2)]
        answers.append(np.concatenate([point.bound, point.gradient, *sum(moments, ())], axis=None))
    assert np.allclose(*answers, rtol=1e-6, atol=1e-6)


def test_leaving_inputs_out_matches_refitting():
    point, exact = fixed("ode1", n_basis=80, residual="matern32")
    times, y, covariance = exact.training(0)
    everywhere, ((output, error, variance, _),) = np.concatenate(times), point.data.leave_one_out()
    assert np.array_equal(output, np.repeat(range(3), [len(each) for each in times]))
    for i, (found, spread) in enumerate(zip(error, variance, strict=True)):
        rest = everywhere != everywhere[i]
        gain = np.linalg.solve(covariance[np.ix_(rest, rest)], covariance[rest, i])
        assert found == pytest.approx(y[i] - gain @ y[rest], abs=1e-3)
        assert spread == pytest.approx(covariance[i, i] - gain @ covariance[rest, i], rel=1e-3)


@pytest.mark.parametrize(
    ("n_dims", "count", "options"),
    [
        (2, 40, {"basis": "spectral"}),
        (2, 1500, {"basis": "spectral"}),
        (2, 40, {"basis": "inducing", "n_basis": 40, "width": 1e-4}),
        (3, 40, {"basis": "inducing", "n_basis": 40, "width": 1e-4}),
        (2, 500, {"basis": "spectral", "residual": "matern52"}),
    ],
)
def test_several_input_dimensions(n_dims, count, options):
    rng, options = np.random.default_rng(0), dict(options)
    width, scale = options.pop("width", 0.1), np.array([0.9, 1.3, 1.0])[:n_dims]
    x = rng.random((count, n_dims))
    y = np.sin(x @ rng.normal(size=(n_dims, 2))) + 0.1 * rng.normal(size=(count, 2))
    problem = pose(x, y, GaussianSmoothing(width), prior="dense", **options)
    state = problem.start(np.array([[1.0], [-0.5]]), scale[None])
    if problem.model.private:
        state = with_private(problem, state, [[0.3, 0.5, 0.5]] * 2)
    point, x = evaluate(problem, state), problem.series[0][0].x
    assert (point.data.basis.batches[0].size < count) == (count > 1000)

    def covariance(a, b):
        wide, weight = np.sqrt(scale**2 + 4 * width**2), point.spectrum.weights[0][:, 0]
        shared = np.prod(scale / wide) * np.exp(-np.sum(((a[:, None] - b) / wide) ** 2, axis=2))
        distance = np.linalg.norm(a[:, None] - b, axis=2)
        own = 4 + ("residual" in options) * 0.09 * PROFILES["matern52"](distance / 0.5)
        return np.kron(np.outer(weight, weight), shared) + np.kron(np.eye(2), own)

    train = covariance(x, x) + (0.2**2 + 1e-6) * np.eye(2 * count)
    values = np.concatenate([one.y for one in problem.series[0]])
    factor = np.linalg.cholesky(train)
    exact = multivariate_normal(cov=Covariance.from_cholesky(factor)).logpdf(values)
    assert point.bound == pytest.approx(exact, rel=1e-3)
    new = rng.random((6, n_dims))
    new = np.vstack([new, new * 3, new * 11]) if options["basis"] == "spectral" else new
    cross = covariance(new, x)[: len(new)]
    gain = np.linalg.solve(train, cross.T).T
    mean, variance = point.data.posteriors()[0].output(0, new, "variance")
    tolerance = 1e-2 if "residual" in options else 1e-3
    assert np.abs(mean - gain @ values).max() < tolerance
    prior = covariance(new, new).diagonal()[: len(new)]
    assert np.allclose(variance, prior - np.sum(gain * cross, axis=1), rtol=tolerance, atol=0)
