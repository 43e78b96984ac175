"""`Derivative`, `Gamma`, `Modes` and a kernel from `transfer` alone, in whole fits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ibp_convgp import IBPConvGP, kernels, plots

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG = np.random.default_rng(0)
T = np.linspace(0, 60, 200)
OMEGA, PHASE = RNG.normal(size=300), RNG.uniform(0, 2 * np.pi, 300)
NOISE = 0.03 * RNG.normal(size=(200, 3))


def seen_through(*transfers, omega=OMEGA):
    """Outputs of one force, each of variance one, and the force."""
    waves = np.exp(1j * (T[:, None] * omega + PHASE))
    y = (waves @ np.transpose([each(omega) for each in transfers])).real
    return y / y.std(axis=0) + NOISE[:, : len(transfers)], waves.sum(axis=1).real


def fit(kernel, y, **options):
    return IBPConvGP(kernel, n_restarts=1, random_state=0, **options).fit(T, y)


def survives(model, path, own=()):
    model.save(path / "model")
    loaded = IBPConvGP.load(path / "model", own)
    assert loaded.kernels_ == model.kernels_
    assert_allclose(
        loaded.predict(T[::20], return_std=True), model.predict(T[::20], return_std=True)
    )
    assert plots.responses(model)[0].lines


@pytest.mark.parametrize("basis", ["spectral", "fourier"])
def test_a_force_and_its_slope_are_one_force(basis, tmp_path):
    y, force = seen_through(lambda w: 1 + 0 * w, lambda w: 1j * w, lambda w: 1 - 0.7j * w)
    model = fit(["delta", "derivative", "derivative"], y, basis=basis)
    assert model.n_latents_ == 1 and abs(np.corrcoef(model.predict_latent(T).T, force)[0, 1]) > 0.99
    assert abs(np.cos(model.kernels_[1].angle)) < 0.02
    assert model.parameters().loc[("y2", "lead"), "estimate"] == pytest.approx(-0.7, rel=0.03)
    survives(model, tmp_path)


@pytest.mark.parametrize("shape", [0.7, 3.0])
def test_the_gamma_response_to_a_driver(shape, tmp_path):
    y, rain = seen_through(lambda w: (1 + 1j * w / 0.8) ** -shape)
    model = fit("gamma", pd.DataFrame({"head": y[:, 0], "rain": rain}), drivers=["rain"])
    found = model.parameters().loc["head"].loc[["shape", "decay"]]
    assert np.all(np.abs(found["estimate"] - [shape, 0.8]) < 3 * found["std"] + 0.01)
    assert np.all(found["std"] < 0.15)
    survives(model, tmp_path)


def test_outputs_share_their_modes_and_mix_them_in_their_own_ways(tmp_path):
    def floor(first, second):
        return lambda w: sum(
            mix * k**2 / (k**2 - w**2 + 0.2j * k * w) for mix, k in ((first, 1.0), (second, 3.0))
        )

    y, force = seen_through(floor(1, 1), floor(1, -1.5), floor(0.3, 2), omega=2 * OMEGA)
    model = fit(kernels.Modes(2), y)
    assert model.n_latents_ == 1 and len({each.period for each in model.kernels_}) == 1
    assert_allclose(model.kernels_[0].period, 2 * np.pi / np.array([1, 3]), rtol=0.05)
    assert abs(np.corrcoef(model.predict_latent(T).T, force)[0, 1]) > 0.9
    survives(model, tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((0,), "n=0"), ((2.5,), "n=2.5"), ((2, 1.0), "give n=2 numbers"), ((1, 1, 1.5), "between")],
)
def test_bad_modes(arguments, message):
    with pytest.raises(ValueError, match=message):
        kernels.Modes(*arguments)


@dataclass(frozen=True)
class Leaky(kernels.Kernel):
    """The force, less its recent average."""

    time: float | None = None

    def transfer(self, omega):
        return 1 - 1 / (1 + 1j * omega * self.time)


@pytest.mark.parametrize("drivers", [None, [0]])
def test_a_kernel_from_transfer_alone(drivers, tmp_path):
    y, _ = seen_through(lambda w: 1 + 0 * w, Leaky(1.5).transfer)
    model = fit(["delta", Leaky()], y, drivers=drivers)
    row = model.parameters().loc[("y1", "time")]
    assert row["estimate"] == pytest.approx(1.5, rel=0.05) and row["unit"] == "[x]"
    survives(model, tmp_path, [Leaky])


def test_a_transfer_that_no_real_response_has_is_refused():
    @dataclass(frozen=True)
    class Unreal(kernels.Kernel):
        time: float = 1.0

        def transfer(self, omega):
            return 1 / (1 + omega * self.time)

    with pytest.raises(ValueError, match="must be the conjugate"):
        fit(Unreal(), NOISE)
