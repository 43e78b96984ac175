"""Properties that every kernel must have, over one list of them."""

import copy
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ibp_convgp import kernels
from ibp_convgp.kernels import ODE1, ODE2, CausalKernel, Delta, GaussianSmoothing, Kernel
from ibp_convgp.kernels.cascade import Cascade, SolvedCascade
from ibp_convgp.latents._base import LATENTS

SE = LATENTS["squared_exponential"]


@dataclass(frozen=True)
class TwoStage(CausalKernel):
    rate: float = 1.0

    def green(self, lag):
        return lag * np.exp(-self.rate * lag)


@dataclass(frozen=True)
class SolvedTwoStage(TwoStage):
    def transfer(self, omega):
        return (self.rate + 1j * omega) ** -2

    def homogeneous(self, t):
        return [(1 + self.rate * t) * np.exp(-self.rate * t), self.green(t)]

    def transfer_gradient(self, omega):
        return [-2 * (self.rate + 1j * omega) ** -3]


@dataclass(frozen=True)
class Lopsided(Kernel):
    before: float = 0.2
    after: float = 0.5

    def green(self, lag):
        return np.exp(-np.abs(lag) / np.where(lag < 0, self.before, self.after))


KERNELS = [
    Delta(),
    GaussianSmoothing(0.4),
    GaussianSmoothing((0.3, 0.7)),
    ODE1(0.8),
    ODE1(1e-5),
    ODE1(400.0),
    ODE2(4.0, 0.5),
    ODE2(1.0, 2.0),
    ODE2(1.0, 4.0),
    ODE2(4.0, 1e-6),
    ODE2(1e-6, 1e-4),
    TwoStage(1.3),
    SolvedTwoStage(1.3),
    Lopsided(),
    Cascade(2.0, 0.3),
    SolvedCascade(0.7, 0.7),
]
every_kernel = pytest.mark.parametrize("kernel", KERNELS, ids=repr)
# For the costly properties, one kernel of each kind is quick and the others are slow.
QUICK = [GaussianSmoothing((0.3, 0.7)), ODE1(0.8), ODE2(1.0, 2.0), TwoStage(1.3), Lopsided()]
every_kernel_some_slow = pytest.mark.parametrize(
    "kernel",
    [pytest.param(k, marks=() if k in QUICK else pytest.mark.slow) for k in KERNELS],
    ids=repr,
)


def dimension(kernel):
    return np.size(getattr(kernel, "width", 0))


def partners(kernel):
    return [k for k in KERNELS if dimension(k) == dimension(kernel) or k == Delta()]


def inputs(kernel, n, seed):
    """Unsorted, with a repeat and a zero."""
    x = np.random.default_rng(seed).uniform(0, 4, (n, dimension(kernel)))
    x[1], x[2] = x[0], 0
    return x


def assert_jacobian(function, logs):
    """`function(logs)` stacks a value and its Jacobian: compare with five-point differences."""
    stack = function(logs)
    assert len(stack) == 1 + len(logs)
    for slope, step in zip(stack[1:], 1e-3 * np.eye(len(logs)), strict=True):
        a, b, c, d = (function(logs + n * step)[0] for n in (-2, -1, 1, 2))
        wanted = (a - 8 * b + 8 * c - d) / 12e-3
        assert_allclose(slope, wanted, rtol=0, atol=2e-6 * np.abs(stack[0]).max(initial=0))


@every_kernel_some_slow
def test_passes_its_own_check(kernel):
    kernels.check_kernel(kernel)


@every_kernel
def test_spectral_gradients(kernel):
    x, omega = inputs(kernel, 6, 0), inputs(kernel, 5, 1) - 1.5
    waves, at = np.exp(1j * x @ omega.T), kernel._with_coordinates
    logs = kernel._coordinates
    assert_jacobian(lambda v: at(v)._response_and_jac(x, omega, waves), logs)
    assert_jacobian(lambda v: at(v)._power_and_jac(omega, 4.0), logs)
    assert_jacobian(lambda v: at(v)._homogeneous_root_and_jac(x, 4.0), logs)
    response = kernel._response_and_jac(x, omega, waves)
    assert response.flags.c_contiguous and response.dtype == complex


@every_kernel
@pytest.mark.parametrize("latent", ["squared_exponential", "matern12", "matern52"])
def test_covariance_gradients(kernel, latent):
    x, z, p = inputs(kernel, 5, 0), inputs(kernel, 4, 1) - 1, dimension(kernel)
    logs = np.append(kernel._coordinates, np.log([0.9, 1.3][:p]))
    at, latent = kernel._with_coordinates, LATENTS[latent]
    assert_jacobian(
        lambda v: at(v[:-p])._cross_and_jac(x, z, latent._started(np.exp(v[-p:]))), logs
    )
    assert_jacobian(
        lambda v: at(v[:-p])._variance_and_jac(x, latent._started(np.exp(v[-p:]))), logs
    )


@every_kernel_some_slow
def test_pair_gradients(kernel):
    p = dimension(kernel)
    for other in partners(kernel)[::2]:
        pair = [(kernel, inputs(kernel, 4, 0)), (other, inputs(kernel, 3, 1))]
        (first, x), (second, x2) = sorted(pair, key=lambda each: -each[0]._precedence)
        assert_pair_jacobian(first, x, second, x2, np.full(p, -0.1))


def assert_pair_jacobian(first, x, second, x2, log_lengths):
    logs = [first._coordinates, second._coordinates, log_lengths]

    def stack(v):
        own, theirs, lengths = np.split(v, np.cumsum([len(logs[0]), len(logs[1])]))
        a, b = first._with_coordinates(own), second._with_coordinates(theirs)
        return a._pair_and_jac(x, b, x2, SE._started(np.exp(lengths)), gradient=True)

    assert_jacobian(stack, np.concatenate(logs))


@every_kernel_some_slow
@settings(max_examples=8)
@given(data=st.data())
def test_outputs_and_latent_are_jointly_positive_semidefinite(kernel, data):
    def moved(k):
        shifts = [data.draw(st.floats(-1.5, 1.5)) for _ in k._free]
        return k._with_coordinates(k._coordinates + shifts)

    def points():
        row = st.tuples(*[st.integers(0, 500)] * dimension(kernel))
        return np.array(data.draw(st.lists(row, min_size=1, max_size=5))) / 100

    pair = [moved(kernel), moved(data.draw(st.sampled_from(partners(kernel))))]
    members = [
        (k, np.vstack([points(), np.full(dimension(kernel), 3.0)])) for k in [*pair, Delta()]
    ]
    length, latent = data.draw(st.floats(0.3, 10)), data.draw(st.sampled_from(list(LATENTS)))
    blocks = [[a.cov_ff(x, b, y, length, latent=latent) for b, y in members] for a, x in members]
    variances = [k.cov_ff_diag(x, length, latent=latent) for k, x in members]
    scales = np.concatenate([np.full(len(v), np.sqrt(v.max())) for v in variances])
    joint = np.block(blocks) / np.outer(scales, scales)
    tolerance = 1e-8 if latent == "squared_exponential" else 1e-5
    assert_allclose(joint, joint.T, rtol=0, atol=1e-8)
    assert_allclose(np.diag(joint), np.concatenate(variances) / scales**2, rtol=0, atol=tolerance)
    assert np.linalg.eigvalsh(joint).min() > -tolerance


@every_kernel
def test_public_covariances_are_the_values_of_the_stacks(kernel):
    x, z, length = inputs(kernel, 5, 0), inputs(kernel, 4, 1), np.full(dimension(kernel), 0.9)
    assert_allclose(
        kernel.cov_fu(x, z, 0.9), kernel._cross_and_jac(x, z, SE._started(length))[0], atol=1e-12
    )
    assert_allclose(
        kernel.cov_ff_diag(x, 0.9), kernel._variance_and_jac(x, SE._started(length))[0], atol=1e-11
    )
    pair = kernel._pair_and_jac(x, kernel, z, SE._started(length), gradient=True)[0]
    assert_allclose(kernel.cov_ff(x, kernel, z, 0.9), pair, atol=1e-11)


@every_kernel
@pytest.mark.parametrize("count", [1, 3])
def test_time_zero_alone(kernel, count):
    p = dimension(kernel)
    x, omega = np.zeros((count, p)), np.ones((2, p))
    stacks = [
        kernel._response_and_jac(x, omega, np.ones((count, 2), dtype=complex)),
        kernel._cross_and_jac(x, omega, SE._started(np.ones(p))),
        kernel._variance_and_jac(x, SE._started(np.ones(p))),
        kernel._pair_and_jac(x, kernel, x, SE._started(np.ones(p)), gradient=True),
    ]
    for stack in stacks:
        assert np.isfinite(stack).all()
        assert (np.abs(stack).max() < 1e-12) == kernel.causal
    assert_allclose(
        (kernel._homogeneous_root_and_jac(x, 4.0)[0] ** 2).sum(axis=1), float(kernel.causal)
    )


@every_kernel
def test_copies_and_parameters(kernel):
    assert pickle.loads(pickle.dumps(kernel)) == copy.deepcopy(kernel) == kernel
    assert eval(repr(kernel)) == kernel
    assert hash(type(kernel)(**kernel._parameters())) == hash(kernel)
    doubled = kernel._with_coordinates(kernel._coordinates + np.log(2))
    for name, value in kernel._parameters().items():
        assert_allclose(getattr(doubled, name), 2 * np.array(value))
    assert all(type(value) is float for _, value in doubled._entries())


@every_kernel
def test_inputs_are_left_alone(kernel):
    x = inputs(kernel, 5, 0)
    x.flags.writeable = False
    assert_array_equal(kernel.cov_ff(x, kernel, x, 1.0), kernel.cov_ff(x.tolist(), kernel, x, 1))


def test_fixed_parameters_keep_their_exact_values():
    kernel = ODE2(0.1, 3, fixed="spring")
    assert kernel.fixed == ("spring",) and kernel._free.tolist() == [False, True]
    moved = kernel._with_coordinates(np.array([5.0, 0.0]))
    assert moved == ODE2(0.1, 1.0, fixed=["spring"])
    assert repr(moved) == "ODE2(spring=0.1, damper=1, fixed=('spring',))"
    wide = GaussianSmoothing(0.3, fixed="width")._started(np.ones(2))
    assert wide.width == (0.3, 0.3) and not wide._free.any()


def test_none_starts_from_the_scale():
    scale = np.array([1e-6])
    assert ODE1()._started(scale) == ODE1(1e6)
    assert_allclose(np.exp(ODE2()._started(scale)._coordinates), [1e12, 1.4e6])
    assert ODE2(spring=4)._started(scale) == ODE2(4, 2.8)
    assert GaussianSmoothing()._started(scale).width == 1e-6
    assert GaussianSmoothing(np.array([2]))._started(scale).width == 2.0
    assert GaussianSmoothing()._started(np.array([2.0, 3.0])).width == (2.0, 3.0)


T, PLANE = np.linspace(0, 1, 4), np.ones((4, 2))
BAD_CALLS = [
    (lambda: ODE1(0), "decay=0"),
    (lambda: ODE1(np.nan), "decay=nan"),
    (lambda: ODE1("fast"), "decay='fast'"),
    (lambda: ODE1(True), "decay=True"),
    (lambda: ODE1((1, 2)), "give one number"),
    (lambda: ODE2(1, np.inf), "damper=inf"),
    (lambda: GaussianSmoothing((1, -1)), "width"),
    (lambda: GaussianSmoothing(()), "width"),
    (lambda: ODE1(1, fixed="rate"), "fixed names 'rate'.*decay"),
    (lambda: ODE1(fixed="decay"), "give it a value"),
    (lambda: ODE1().cov_fu(T, T, 1), "decay is None"),
    (lambda: ODE2().green(T), "spring is None"),
    (lambda: GaussianSmoothing().green(T), "width is None"),
    (lambda: ODE1(1).cov_fu(T - 1, T, 1), "t holds the time -1"),
    (lambda: Delta().cov_ff(T, ODE1(1), T - 1, 1), "t2 holds the time -1"),
    (lambda: ODE1(1).cov_fu(PLANE, PLANE, 1), "one-dimensional"),
    (lambda: Lopsided().cov_ff_diag(PLANE, 1), "one-dimensional"),
    (lambda: GaussianSmoothing((1, 2, 3)).cov_ff_diag(PLANE, 1), "width has 3"),
    (lambda: Delta().cov_fu(PLANE, T, 1), "columns"),
    (lambda: Delta().cov_fu(T, [np.inf], 1), "z holds NaN or infinity"),
    (lambda: Delta().cov_fu(["a"], T, 1), "t must be"),
    (lambda: Delta().cov_fu([[1], [1, 2]], T, 1), "t must be"),
    (lambda: Delta().cov_fu(T + 1j, T, 1), "t must be"),
    (lambda: Delta().cov_fu([], T, 1), "t has shape"),
    (lambda: Delta().cov_fu(T, T, 0), "lengthscale"),
    (lambda: Delta().cov_fu(T, T, [1, 2]), "lengthscale"),
    (lambda: Delta().cov_fu(T, T, 1, latent="rbf"), "latent='rbf'.*matern32"),
    (lambda: Delta().cov_ff(T, "ode1", T, 1), "other="),
]


@pytest.mark.parametrize(("call", "message"), BAD_CALLS, ids=[case[1] for case in BAD_CALLS])
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
