"""The closed forms against quadrature of their defining integrals, with no shared code."""

import itertools
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg

from ibp_convgp.kernels import ODE1, ODE2, Delta, GaussianSmoothing
from ibp_convgp.kernels._base import frequency_rule
from ibp_convgp.latents._base import LATENTS

NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)
PROFILES = {
    "squared_exponential": lambda r: np.exp(-(r**2)),
    "matern12": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
}


def gauss(edges):
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (NODES + 1)).ravel(), (half * WEIGHTS).ravel()


def system(kernel):
    """A in x′ = Ax."""
    if isinstance(kernel, ODE1):
        return np.array([[-kernel.decay]])
    return np.array([[0, 1], [-kernel.spring, -kernel.damper]])


@cache
def impulses(kernel, t):
    """Times s and weights such that f(t) = Σ weight·u(s), for u that is smooth on a scale of 1."""
    rates = -np.linalg.eigvals(system(kernel))
    end = min(t, 32 / rates.real.min())
    count = int(end * max(0.5, np.abs(rates.imag).max() / 4)) + 8
    graded = 2.0 ** np.arange(40) / np.abs(rates).max()
    edges = np.union1d(np.linspace(0, end, count), graded[graded < end])
    lag, weight = gauss(edges)
    # Step from edge to node, as one exponential over a long lag loses digits.
    at_edges = linalg.expm(edges[:-1, None, None] * system(kernel)).repeat(len(NODES), axis=0)
    steps = linalg.expm((lag - edges[:-1].repeat(len(NODES)))[:, None, None] * system(kernel))
    return t - lag, weight * (at_edges @ steps)[:, 0, -1]


def double_sum(first, second):
    return first[1] @ np.exp(-((first[0][:, None] - second[0]) ** 2)) @ second[1]


def make(rate, ratio):
    return ODE1(rate) if ratio is None else ODE2(rate**2, 2 * ratio * rate)


RATIOS = [None, 0.2, 0.9998, 1 - 1e-9, 1.0, 1.0002, 2.0, 30.0]


@pytest.mark.parametrize("ratio", RATIOS)
@pytest.mark.parametrize(
    "rate", [1e-4, 1.0, *(pytest.param(rate, marks=pytest.mark.slow) for rate in (1e-2, 30.0, 1e3))]
)
def test_ode_covariances(rate, ratio):
    kernel, other = make(rate, ratio), ODE2(1.0, 1.0)
    for end in (0.05, 3.0, 60.0):
        t, z = end * np.array([0.3, 0.99, 1]), np.array([-0.5, 0.5 * end, end, end + 1])
        ours, theirs = [impulses(kernel, s) for s in t], impulses(other, end)
        outputs = np.array([[double_sum(a, b) for b in ours] for a in ours])
        scale = np.sqrt(outputs.max())
        assert_allclose(kernel.cov_ff(t, kernel, t, 1), outputs, rtol=0, atol=1e-8 * scale**2)
        assert_allclose(kernel.cov_ff_diag(t, 1), np.diag(outputs), rtol=0, atol=1e-8 * scale**2)
        cross = [w @ np.exp(-((s[:, None] - z) ** 2)) for s, w in ours]
        assert_allclose(kernel.cov_fu(t, z, 1), cross, rtol=0, atol=1e-8 * scale)
        mixed = [[double_sum(a, theirs)] for a in ours]
        tolerance = 1e-8 * scale * np.sqrt(double_sum(theirs, theirs))
        assert_allclose(kernel.cov_ff(t, other, [end], 1), mixed, rtol=0, atol=tolerance)


@pytest.mark.parametrize("damper", [1e-12, 1e-4, 1e-2])
def test_nearly_undamped(damper):
    kernel, t = ODE2(4.0, damper), [3.0, 20.0]
    ours = [impulses(kernel, s) for s in t]
    wanted = np.array([[double_sum(a, b) for b in ours] for a in ours])
    assert_allclose(kernel.cov_ff(t, kernel, t, 1), wanted, rtol=0, atol=1e-8 * wanted.max())


@pytest.mark.parametrize("ratio", RATIOS[:-1])
@pytest.mark.parametrize("rate", [1e-4, 1.0, 1e3])
def test_long_times_reach_the_stationary_variance(rate, ratio):
    kernel = make(rate, ratio)
    omega, weight = gauss(np.r_[0, np.geomspace(1e-8, 14, 300)])
    inverse = rate + 1j * omega if ratio is None else rate**2 - omega**2 + 2j * ratio * rate * omega
    wanted = weight @ (np.exp(-(omega**2) / 4) / np.abs(inverse) ** 2) / np.sqrt(np.pi)
    assert_allclose(kernel.cov_ff_diag([1e7, 1e12], 1), wanted, rtol=1e-8)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("ratio", RATIOS)
def test_units_do_not_matter(unit, ratio):
    t, power = np.array([0.0, 0.7, 5.0]), 1 if ratio is None else 2
    kernel, scaled = make(1.0, ratio), make(1 / unit, ratio)
    found = scaled.cov_ff(t * unit, scaled, t * unit, unit) / unit ** (2 * power)
    assert_allclose(found, kernel.cov_ff(t, kernel, t, 1), rtol=0, atol=1e-9 * found.max())


def test_extreme_parameters_stay_finite():
    x, omega = np.array([[0.0], [1e-6], [1.0], [1e6]]), np.array([[1e-3], [1.0], [1e5]])
    latent = LATENTS["squared_exponential"]._started(np.ones(1))
    for rate, ratio in itertools.product([1e-9, 1e-3, 1e3, 1e9], [None, 1e-9, 1.0, 1e6]):
        kernel = make(rate, ratio)
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            stacks = [
                kernel._cross_and_jac(x, x - 1, latent),
                kernel._pair_and_jac(x, kernel, x, latent, gradient=True),
                kernel._response_and_jac(x, omega, np.exp(1j * x @ omega.T)),
                kernel._homogeneous_root_and_jac(x, 1.0),
                kernel._power_and_jac(omega, 1.0),
            ]
        assert all(np.isfinite(stack).all() for stack in stacks)


@pytest.mark.parametrize("ratio", RATIOS)
def test_response_homogeneous_solutions_and_power(ratio):
    kernel, t, omega = make(1.7, ratio), np.array([2.5, 0.1, 6.0]), np.array([0.0, 0.4, 1.7])
    wanted = [w @ np.exp(1j * np.outer(s, omega)) for s, w in (impulses(kernel, s) for s in t)]
    found = kernel._response_and_jac(t[:, None], omega[:, None], np.exp(1j * np.outer(t, omega)))
    assert_allclose(found[0], wanted, rtol=0, atol=1e-11)
    motion = linalg.expm(t[:, None, None] * system(kernel))[:, 0]
    motion[:, 1:] *= 1.7
    assert_allclose(
        kernel._homogeneous_root_and_jac(t[:, None], 6.0)[0], motion, rtol=0, atol=1e-11
    )
    s, w = impulses(kernel, 60.0)
    faded = w @ np.exp(-np.outer(60 - s, 3 / 6.0 + 1j * omega))
    assert_allclose(kernel._power_and_jac(omega[:, None], 6.0)[0], np.abs(faded) ** 2, rtol=1e-9)


@pytest.mark.parametrize("latent", PROFILES)
def test_every_pair_of_kinds_under_every_latent(latent):
    """k_ff = ∫ k(r) C(r) dr, with C the correlation of the two smoothing functions."""
    t, t2, length = 1.3, 2.1, 0.8
    tolerance = 1e-5 if latent == "matern12" else 1e-8  # that of the mixture of Gaussians
    kinds = [
        (ODE1(0.8), lambda s: np.exp(-0.8 * s), 0, None),
        (ODE2(1, 2), lambda s: s * np.exp(-s), 0, None),
        (
            GaussianSmoothing(0.3),
            lambda s: np.exp(-(s**2) / 0.18) / (0.18 * np.pi) ** 0.5,
            -2.4,
            2.4,
        ),
    ]
    unit_nodes, unit_weights = gauss(np.linspace(0, 1, 13))

    def smoothed(green, low, high, lag):
        """∫ G(s) k(lag − s) ds, cut where Matérn covariances are not smooth."""
        total, cut = 0, np.clip(lag, low, high)[:, None]
        for a, b in ((low, cut), (cut, high)):
            s = a + (b - a) * unit_nodes
            total += (b - a) * green(s) * PROFILES[latent](np.abs(lag[:, None] - s) / length)
        return total @ unit_weights

    for kernel, green, low, high in kinds:
        wanted = smoothed(green, low, high or t, t - np.array([-0.4, 0.9, t2]))
        found = kernel.cov_fu([t], [-0.4, 0.9, t2], length, latent=latent)[0]
        assert_allclose(found, wanted, rtol=0, atol=tolerance)
        assert_allclose(Delta().cov_ff([t2], kernel, [t], length, latent=latent), found[2])
        for other, green2, low2, high2 in kinds:
            s, weight = gauss(np.linspace(low2, high2 or t2, 43))
            wanted = (weight * green2(s)) @ smoothed(green, low, high or t, t - t2 + s)
            found = kernel.cov_ff([t], other, [t2], length, latent=latent)
            assert_allclose(found, wanted, rtol=0, atol=tolerance)


def test_gaussian_smoothing_in_two_dimensions():
    nodes, weights = np.polynomial.hermite_e.hermegauss(32)
    grid = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    weights = np.outer(weights, weights).ravel() / (2 * np.pi)
    first, second = GaussianSmoothing((0.2, 0.5)), GaussianSmoothing(0.3)
    x, x2, length = np.array([0.1, -0.4]), np.array([0.6, 0.3]), np.array([0.9, 1.6])
    a, b = (x - grid * (0.2, 0.5)) / length, (x2 - grid * 0.3) / length
    wanted = weights @ np.exp(-((a[:, None] - b) ** 2).sum(axis=-1)) @ weights
    assert_allclose(first.cov_ff([x], second, [x2], length), wanted, rtol=1e-10)
    wanted = weights @ np.exp(-((a - x2 / length) ** 2).sum(axis=-1))
    assert_allclose(first.cov_fu([x], [x2], length), wanted, rtol=1e-10)


@pytest.mark.parametrize("name", PROFILES)
@pytest.mark.parametrize("p", [1, 2])
def test_latents(name, p):
    latent, length, r = LATENTS[name], np.array([0.7, 1.9][:p]), np.array([[0.5, 0.0][:p]])
    wanted = PROFILES[name](0.5 / 0.7)
    assert_allclose(latent._started(length)._covariance_and_jac(r, 0 * r)[0], wanted, rtol=1e-13)
    # In two dimensions, integrate the second frequency out first.
    second, weight = (
        gauss(np.r_[0, np.geomspace(0.1, 1e7, 48)]) if p == 2 else ([0], np.array([0.5]))
    )

    def marginal(first):
        omega = np.column_stack(np.broadcast_arrays(first, second))[:, :p]
        return 4 * latent._started(length)._density_and_jac(omega)[0] @ weight

    assert_allclose(
        integrate.quad(marginal, 0, np.inf, weight="cos", wvar=0.5)[0], wanted, rtol=1e-7
    )
    omega = np.random.default_rng(0).normal(size=(5, p))
    for stack in (
        lambda s: latent._started(s)._density_and_jac(omega),
        lambda s: latent._started(s)._covariance_and_jac(omega, r),
    ):
        for i, step in enumerate(1e-6 * np.eye(p)):
            slope = (stack(length * np.exp(step))[0] - stack(length * np.exp(-step))[0]) / 2e-6
            assert_allclose(stack(length)[1 + i], slope, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("span", "longest"), [(0, 1), (1e-6, 1), (1, 1), (300, 1), (1e-9, 3e-9)])
def test_frequency_rule(span, longest):
    top = 110 / longest
    omega, weight = frequency_rule(span, longest, top, 40)
    assert omega[-2] < top <= omega[-1] and (weight > 0).all()
    n = (span * omega + 40 * np.arcsinh(omega * longest / 2)) / (2 * np.pi)
    assert_allclose(n, np.arange(len(n)) + 0.5, rtol=1e-13)
    r = np.linspace(0, span, 7)
    for length in longest * np.array([0.1, 0.4, 1]):
        mass = weight * length / np.sqrt(np.pi) * np.exp(-((omega * length) ** 2) / 4)
        assert_allclose(np.cos(np.outer(r, omega)) @ mass, np.exp(-((r / length) ** 2)), atol=1e-10)
