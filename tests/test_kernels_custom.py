"""Kernels that give only a smoothing function, and `check_kernel`."""

from dataclasses import dataclass, make_dataclass
from typing import ClassVar

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ibp_convgp._transform import Panels, TableCache
from ibp_convgp.kernels import ODE1, ODE2, CausalKernel, GaussianSmoothing, Kernel, check_kernel
from ibp_convgp.latents._base import LATENTS


@dataclass(frozen=True)
class Decay(CausalKernel):
    decay: float | None = None

    def green(self, lag):
        return np.exp(-self.decay * lag)


@dataclass(frozen=True)
class SolvedDecay(Decay):
    def transfer(self, omega):
        return 1 / (self.decay + 1j * omega)

    def homogeneous(self, t):
        return [self.green(t)]

    def green_gradient(self, lag):
        return [-lag * self.green(lag)]

    def homogeneous_gradient(self, t):
        return [self.green_gradient(t)]


@dataclass(frozen=True)
class Spring(CausalKernel):
    spring: float | None = None
    damper: float | None = None

    def green(self, lag):
        root = np.emath.sqrt(self.damper**2 / 4 - self.spring)
        fast = self.damper / 2 + root
        slow = self.spring / fast
        return ((np.exp(-slow * lag) - np.exp(-fast * lag)) / (2 * root)).real


@dataclass(frozen=True)
class Bell(Kernel):
    width: float | None = None

    def green(self, lag):
        return np.exp(-0.5 * (lag / self.width) ** 2) / (self.width * np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class SolvedBell(Bell):
    def transfer(self, omega):
        return np.exp(-0.5 * (omega * self.width) ** 2)


def assert_same(found, wanted, tolerance):
    assert found.shape == wanted.shape
    assert_allclose(found, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())


def twins(unit):
    return [
        *[(Decay(rate / unit), ODE1(rate / unit)) for rate in (1e-4, 0.7, 1e3)],
        (SolvedDecay(0.7 / unit), ODE1(0.7 / unit)),
        *[
            (Spring(b / unit**2, c / unit), ODE2(b / unit**2, c / unit))
            for b, c in ((4, 0.5), (1, 4), (9, 1e-3), (1e3, 1e4))
        ],
        (Bell(0.6 * unit), GaussianSmoothing(0.6 * unit)),
        (SolvedBell(0.6 * unit), GaussianSmoothing(0.6 * unit)),
    ]


@pytest.mark.parametrize("case", range(len(twins(1))))
@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_a_built_in_written_from_green_is_the_built_in(case, unit):
    own, built_in = twins(unit)[case]
    x = unit * np.array([[7.0], [0.0], [0.01], [10.0], [7.0], [110.0]])
    z, length = x[1:] - 0.3 * unit, np.array([1.1 * unit])
    omega = np.array([[-2.0], [0.0], [0.05], [3.0], [1e4]]) / unit
    waves, latent = np.exp(1j * x @ omega.T), LATENTS["squared_exponential"]._started(length)
    for stack in (
        lambda k: k._response_and_jac(x, omega, waves),
        lambda k: k._cross_and_jac(x, z, latent),
        lambda k: k._variance_and_jac(x, latent),
        lambda k: k._pair_and_jac(x, ODE1(1 / unit), x[:2], latent, gradient=True),
    ):
        assert_same(stack(own), stack(built_in), 1e-7)
    assert_same(
        own._power_and_jac(omega, 10 * unit), built_in._power_and_jac(omega, 10 * unit), 1e-4
    )


@pytest.mark.parametrize("latent", ["matern12", "matern32", "matern52"])
def test_matern_latents(latent):
    t = np.linspace(0, 6, 7)
    tolerance = 2e-5 if latent == "matern12" else 1e-5  # half of it is the closed forms' error
    for own, built_in in twins(1.0)[1::3]:
        assert_same(*(k.cov_fu(t, t, 1.1, latent=latent) for k in (own, built_in)), tolerance)
        assert_same(*(k.cov_ff(t, k, t, 1.1, latent=latent) for k in (own, built_in)), tolerance)


def test_homogeneous_solution_of_a_first_order_system():
    x = np.array([[0.0], [0.4], [3.0], [1e4]])
    own, built_in = (
        Decay(0.7)._homogeneous_root_and_jac(x, 5.0),
        ODE1(0.7)._homogeneous_root_and_jac(x, 5.0),
    )
    assert_same(own @ own[0].T, built_in @ built_in[0].T, 1e-9)
    assert not Decay(1e12)._homogeneous_root_and_jac(x, 5.0).any()


def test_a_fading_kernel_serves_any_time():
    t = 1e7 + np.array([-1e7, 0.0, 0.5, 3e6])
    assert_same(*(k.cov_ff(t, k, t, 1.0) for k in (Decay(0.7), ODE1(0.7))), 1e-8)


def test_too_long_a_memory_warns_and_keeps_the_variance():
    with pytest.warns(RuntimeWarning, match="finest detail"):
        found = Decay(1e-5).cov_ff_diag([1e5], 1.0)
    assert_same(found, ODE1(1e-5).cov_ff_diag([1e5], 1.0), 1e-3)


def test_many_inputs_are_taken_in_blocks():
    x, omega = np.linspace(0, 20, 3000)[:, None], np.linspace(0.1, 9, 80)[:, None]
    waves = np.exp(1j * x @ omega.T)
    found = Decay(0.7)._response_and_jac(x, omega, waves)
    assert found.flags.c_contiguous
    assert_same(found, ODE1(0.7)._response_and_jac(x, omega, waves), 1e-9)


def test_the_cache_keeps_to_its_capacity():
    cache, panels, limits = TableCache(capacity=10_000), Panels(4.0, 8, 3), np.array([4.0])
    first = cache.get(panels, limits, np.array([1.0]))
    assert cache.get(panels, limits, np.array([1.0])) is first
    for omega in range(2, 20):
        cache.get(panels, limits, np.array([float(omega)]))
        assert 0 < cache.size <= 10_000
    again = cache.get(panels, limits, np.array([1.0]))
    assert again is not first
    assert_array_equal(again.weights, first.weights)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_starting_finds_the_dimension_of_each_parameter(scale):
    assert_allclose(Decay()._started(np.array([scale])).decay, 1 / scale, rtol=1e-9)
    assert_allclose(Bell()._started(np.array([scale])).width, scale, rtol=0.1)
    unit, started = Spring()._started(np.ones(1)), Spring()._started(np.array([scale]))
    assert_allclose([started.spring * scale**2, started.damper * scale], [unit.spring, unit.damper])
    assert Spring(damper=3.0)._started(np.array([scale])).damper == 3.0


def define(green, base=CausalKernel, **methods):
    namespace = {"green": green, **methods} if green else methods
    fields = [("rate", float, 1.0)]
    return make_dataclass("Custom", fields, bases=(base,), namespace=namespace, frozen=True)()


def decay(self, lag):
    return np.exp(-self.rate * lag)


def transfer(self, omega):
    return 1 / (self.rate + 1j * omega)


def in_place(self, lag):
    lag *= -self.rate
    return np.exp(lag)


class Undecorated(CausalKernel):
    rate: float = 1.0
    green = decay


@dataclass(frozen=True)
class Unvalidated(CausalKernel):
    rate: float = -1.0
    green = decay

    def __post_init__(self):
        pass


@dataclass(frozen=True, slots=True)
class Cascade(CausalKernel):
    transfer: float = 2.0  # a parameter may share its name with an optional method
    gain: float | None = None
    stages: ClassVar[int] = 4

    def green(self, lag):
        return self.gain * lag ** (self.stages - 1) * np.exp(-self.transfer * lag)


SOUND = {
    "decay": Decay(),
    "closed forms": SolvedDecay(),
    "nanoseconds": Decay(1e9),
    "gigaseconds": Bell(1e9),
    "two-sided transfer": SolvedBell(),
    "ringing": Spring(100.0, 0.2),
    "cascade": Cascade(),
    "transfer alone": define(decay, transfer=transfer),
    "square root": define(lambda k, s: np.sqrt(s) * decay(k, s)),
    "power law": define(lambda k, s: (1 + k.rate * s) ** -2.5),
    "saturating": define(lambda k, s: 1 - decay(k, s)),
    "delay": define(lambda k, s: np.exp(-((s - 5 / k.rate) ** 2))),
    "odd": define(lambda k, s: s * np.exp(-k.rate * s**2), Kernel),
    "triangle": define(lambda k, s: np.maximum(1 - k.rate * np.abs(s), 0), Kernel),
}
FAULTY = [
    (Decay, "pass an instance"),
    (Undecorated(), "not a frozen dataclass"),
    (Unvalidated(), "rate=-1.0 is not positive"),
    (define(decay, delay=2.0), "delay has no annotation"),
    (define(None), "no green"),
    (define(lambda k, s: decay(k, s) if s > 0 else 0), "green fails on an array"),
    (define(in_place), "leave them unchanged"),
    (define(lambda k, s: k.rate), "green gave shape"),
    (define(lambda k, s: decay(k, s) / decay(k, s).sum()), "depends on the other lags"),
    (define(lambda k, s: decay(k, s) + 0j), "complex"),
    (define(lambda k, s: np.sqrt(-k.rate - s)), "not finite"),
    (define(lambda k, s: np.sin(s) / s * decay(k, s)), "not finite at lag 0"),
    (define(lambda k, s: 0 * s), "zero at every lag"),
    (define(lambda k, s: decay(k, -s)), "grows"),
    (define(decay, Kernel), "inherit from CausalKernel"),
    (define(lambda k, s: 1 / (1 + k.rate * s**2), Kernel), "fades too slowly"),
    (define(lambda k, s: np.exp(-s)), "ignores rate"),
    (define(lambda k, s: decay(k, s) * (s > 0.7)), "has a jump"),
    (define(lambda k, s: np.exp(-round(k.rate, 5) * s)), "gradients are inaccurate"),
    (define(decay, transfer=lambda k, w: transfer(k, -w)), "transfer disagrees"),
    (define(decay, transfer=lambda k, w: transfer(k, w.real)), "complex ω"),
    (define(decay, homogeneous=lambda k, t: [decay(k, t)]), "with `transfer`"),
    (define(decay, transfer=transfer, homogeneous=decay), "a list of arrays"),
    (define(decay, transfer=transfer, homogeneous=lambda k, t: [t]), "homogeneous disagrees"),
    (define(decay, green_gradient=lambda k, s: [s * decay(k, s)]), "green_gradient is wrong"),
    (define(decay, green_gradient=lambda k, s: [-k.rate * s * decay(k, s)]), "not in its log"),
    (define(decay, transfer_gradient=lambda k, w: [w]), "no use without transfer"),
    (define(decay, cov_ff=lambda k, *a: -Kernel.cov_ff(k, *a)), "not positive semi-definite"),
    (define(decay, cov_fu=lambda k, *a: Kernel.cov_fu(k, *a) / 2), "cov_fu disagrees"),
]


def green_gradient(self, lag):
    return [-lag * decay(self, lag)]


@dataclass(frozen=True)
class Annotated(CausalKernel):
    rate: float = 1.0
    delay: ClassVar[float] = 2.0
    green = decay


# The faulty kernels above, with the advice followed.
MENDED = {
    "pass an instance": Decay(),
    "delay has no annotation": Annotated(),
    "green fails on an array": define(lambda k, s: np.where(s > 0, decay(k, s), 0)),
    "depends on the other lags": define(lambda k, s: decay(k, s) * k.rate),
    "complex": define(lambda k, s: (decay(k, s) + 0j).real),
    "not finite at lag 0": define(lambda k, s: np.sinc(s / np.pi) * decay(k, s)),
    "inherit from CausalKernel": define(decay, CausalKernel),
    "fades too slowly": define(lambda k, s: 1 / np.cosh(k.rate * s), Kernel),
    "has a jump": define(lambda k, s: decay(k, s) * (1 + np.tanh(5 * (s - 0.7)))),
    "transfer disagrees": define(decay, transfer=transfer),
    "with `transfer`": define(decay, transfer=transfer, homogeneous=lambda k, t: [decay(k, t)]),
    "not in its log": define(decay, green_gradient=green_gradient),
    "no use without transfer": define(
        decay, transfer=transfer, transfer_gradient=lambda k, w: [-(transfer(k, w) ** 2)]
    ),
}
PLAIN = define(decay)  # which is what all other advice leads to


@pytest.mark.parametrize("name", SOUND)
def test_check_kernel_accepts(name):
    check_kernel(SOUND[name])


@pytest.mark.parametrize(("kernel", "message"), FAULTY, ids=[case[1] for case in FAULTY])
def test_check_kernel_names_the_fault_and_its_advice_works(kernel, message):
    with pytest.raises(ValueError, match=message):
        check_kernel(kernel)
    check_kernel(MENDED.get(message, PLAIN))


def test_an_unused_parameter_is_found_however_the_others_round():
    @dataclass(frozen=True)
    class Forgetful(CausalKernel):
        rate: float = 1.0
        unused: float = 1.0

        def green(self, lag):
            return np.exp(-self.rate * lag)

    for rate in np.linspace(2.5, 9.5, 15):
        with pytest.raises(ValueError, match="ignores unused"):
            check_kernel(Forgetful(rate))
