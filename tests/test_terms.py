"""Delays, shapes, private GPs and likelihoods on every engine, against dense computations."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ibp_convgp import IBPConvGP
from ibp_convgp._engines.elbo import evaluate
from ibp_convgp._estimator import pose
from ibp_convgp._fitting.trust_region import optimise
from ibp_convgp._model.state import NoPrivateGP
from ibp_convgp._terms.delay import with_delays
from ibp_convgp._terms.private import PrivateGP
from ibp_convgp.kernels import ODE1, ODE2, Delta, GaussianSmoothing
from ibp_convgp.latents import Matern, Periodic, SquaredExponential
from tests.released import Cauchy, Lopsided, TwoStage

ENGINES = ["spectral", "inducing", "exact", "fourier"]
KERNELS = {
    "two-sided": [Delta(), GaussianSmoothing(0.3), Lopsided(0.4)],
    "causal": [ODE1(1.5), ODE2(4.0, 2.5), TwoStage(3.0)],
}
SHAPES = {
    "rhythm": (Periodic(3.1, 0.4, 6.0), SquaredExponential(1.5)),
    "learned": (Matern(3.3, 1.5), Cauchy(2.0)),
}
DELAYS = {1: 1.3, 2: -0.8}
T = np.linspace(0, 16, 49)


def case(engine, kernels, shapes, likelihood="gaussian", scatter=0.2):
    """Three outputs with a gap, two delays, and one private GP of learned smoothness."""
    rng = np.random.default_rng(0)
    y = np.sin(T[:, None] * 2 + [0, 1, 2]) + np.cos(T / 2)[:, None]
    y += scatter * rng.normal(size=y.shape)
    y = np.round(np.exp(y)) if likelihood == "poisson" else y
    y[20:28, 0] = np.nan
    options = {"latent": "auto", "residual": "auto", "delays": "auto", "likelihood": likelihood}
    problem = pose(
        T,
        y,
        KERNELS[kernels],
        basis=engine,
        n_basis=80 if engine == "inducing" else None,
        **options,
    )
    state = problem.start(np.array([[0.8, 0.5], [-0.6, 0.7], [0.9, -0.4]]), np.ones((2, 1)), 0.3)
    private = NoPrivateGP(), PrivateGP(0.3, Matern(1.2, 0.8)), NoPrivateGP()
    state = replace(state, latents=SHAPES[shapes], private=private)
    return problem, with_delays(problem, state, DELAYS, DELAYS)


def every_case(test):
    quick = {("spectral", "causal", "rhythm"), ("spectral", "two-sided", "learned")}
    quick |= {("fourier", "two-sided", "rhythm"), ("exact", "two-sided", "rhythm")}
    cases = [(e, k, s) for e in ENGINES for k in KERNELS for s in SHAPES]
    marked = [pytest.param(*each, marks=[pytest.mark.slow] * (each not in quick)) for each in cases]
    return pytest.mark.parametrize(("engine", "kernels", "shapes"), marked)(test)


@every_case
def test_gradient(engine, kernels, shapes):
    problem, state = case(engine, kernels, shapes)
    point, vector = evaluate(problem, state), state._coordinates
    for step in np.random.default_rng(1).normal(size=(3, len(vector))):
        step *= 1e-5 * state.adjustable
        up, down = (point.at(state._with_coordinates(vector + s * step)).objective for s in (1, -1))
        size = np.abs(point.gradient) @ np.abs(step)
        assert abs(point.gradient @ step - (up - down) / 2) < 1e-4 * size


def by_convolution(point, new):
    """The dense GP's means and variances at `new`, from sums over a fine grid in time."""
    state, problem, step = point.state, point.problem, 1 / 60
    grid = step * np.arange(-300, 1600)

    def rows(d, t):
        kernel, delay = problem.model.kernels[d], DELAYS.get(d, 0.0)
        lag, since = t[:, None] - (grid + delay), grid + delay
        if isinstance(kernel, Delta):
            return 1.0 * (np.abs(lag) < step / 2)
        if not kernel.causal:
            return step * kernel.green(lag)
        inside = np.clip(lag / step + 0.5, 0, 1) * np.clip(since / step + 0.5, 0, 1)
        return step * kernel.green(np.maximum(lag, 0)) * inside * (t[:, None] > 0)

    times = [np.r_[one.x[:, 0], new] for one in problem.series[0]]
    output = np.repeat(range(3), [len(t) for t in times])
    smoother = np.vstack([rows(d, t) for d, t in enumerate(times)])
    total = np.zeros((len(output),) * 2)
    for weight, latent in zip(point.spectrum.weights[0][output].T, state.latents, strict=True):
        omega = (np.arange(2**16) + 0.5) * 2 * np.pi / (2**17 * step)
        density = latent.density(omega)
        by_lag = np.fft.fft(density, 2**17)[: len(grid)] * np.exp(-1j * omega[0] * (grid - grid[0]))
        prior = (by_lag.real / density.sum())[np.abs(np.subtract.outer(*[range(len(grid))] * 2))]
        total += np.outer(weight, weight) * (smoother @ prior @ smoother.T)
    for d, t in enumerate(times):
        columns = problem.model.own.columns_and_jac(problem.model.kernels[d], t[:, None], 16.0)[0]
        private = state.private[d].covariance_and_jac(t[:, None], t[:, None])[0]
        total[np.ix_(output == d, output == d)] += columns @ columns.T + private
    old = np.concatenate([np.arange(len(t)) < len(t) - len(new) for t in times])
    seen = total[np.ix_(old, old)] + np.diag(state.noise_var[output[old]])
    gain = np.linalg.solve(seen, total[np.ix_(old, ~old)]).T
    mean = gain @ np.concatenate([one.y for one in problem.series[0]])
    variance = total.diagonal()[~old] - np.sum(gain * total[np.ix_(~old, old)], axis=1)
    return mean.reshape(3, -1).T, variance.reshape(3, -1).T


@every_case
def test_predictions_are_the_dense_ones(engine, kernels, shapes):
    problem, state = case(engine, kernels, shapes)
    point = evaluate(problem, replace(state, slab_var=np.full((3, 2), 1e-12)))
    new = np.arange(0.5, 20, 0.5)
    mean, variance = point.data.posteriors()[0].outputs(np.arange(3), new[:, None], "variance")
    wanted = by_convolution(point, new)
    assert_allclose(mean, wanted[0], rtol=0, atol=0.01)
    assert_allclose(np.sqrt(variance), np.sqrt(wanted[1]), rtol=0, atol=0.01)


@pytest.mark.parametrize("likelihood", ["gaussian", "poisson"])
@pytest.mark.parametrize("engine", ENGINES)
def test_residuals_and_leverages_are_the_posterior_s(engine, likelihood):
    problem, state = case(engine, "two-sided", "rhythm", likelihood)
    shapes = SquaredExponential(0.8), SquaredExponential(2.0)
    point = evaluate(problem, replace(state, latents=shapes, slab_var=np.full((3, 2), 1e-12)))
    (posterior,), noise = point.data.posteriors(), state.noise_var
    for d, (one, found) in enumerate(
        zip(point.problem.series[0], point.data.residuals(), strict=True)
    ):
        mean, variance = (
            each[:, 0] for each in posterior.outputs(np.array([d]), one.x, "variance")
        )
        ratio = found[1] / (variance / (noise[d] + one.noise_var))
        assert_allclose(found[0], one.y - mean, rtol=0, atol=0.01)
        if engine == "fourier":  # which takes every value to have typical neighbours
            assert 0.8 < np.median(ratio) < 1.2
        else:
            assert_allclose(ratio, 1, rtol=0.01)


def test_residuals_of_a_compressed_output():
    t = np.linspace(0, 6, 3000)
    y = np.sin(t) + 0.1 * np.random.default_rng(0).normal(size=3000)
    problem = pose(t, y, basis="spectral")
    point = evaluate(problem, problem.start(np.ones((1, 1)), np.array([[2.0]])))
    assert point.data.basis.batches[0].size < 300
    mean = point.data.posteriors()[0].outputs(np.array([0]), t[:, None], None)[0][:, 0]
    assert_allclose(point.data.residuals()[0][0], problem.series[0][0].y - mean, rtol=0, atol=1e-3)


def test_the_sites_of_a_flat_link_do_not_swing():
    rng, t = np.random.default_rng(0), np.arange(300.0)
    force = np.sin(t / 7) + np.sin(t / 11.3)
    y = np.c_[force, -force, 0.7 * force, 8 * np.tanh(0.35 * force - 1.4)]
    model = IBPConvGP("delta", likelihood="auto", n_restarts=1, random_state=0)
    result = model.fit(t, y + 0.05 * rng.normal(size=y.shape))._result
    assert model.summary()["saturates_below"].notna().tolist() == [False, False, False, True]
    noise = result.best.state.noise_var
    noise[result.units.place[3]] /= 20
    point = evaluate(result.problem, result.best.state.with_noise(noise))
    for _ in range(3):
        point = optimise(point.refreshed(), 3, 0.02)
    assert point.refreshed().objective == pytest.approx(result.best.history[-1], abs=3)
