"""`parameters()`, its error bars and units, and the one score behind the fitted graph."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from benchmarks import intervals
from ibp_convgp import IBPConvGP, datasets, kernels, latents, metrics
from ibp_convgp._results import laplace
from tests.released import Cauchy, Mixed, TwoStage

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DATA = intervals.draw("second order", 0)
DAYS = pd.Timestamp("2024") + pd.to_timedelta(DATA.X, unit="D")
NUMBERS = ["estimate", "std", "lower", "upper"]


def fit(kernel="ode2", X=DATA.X, Y=DATA.Y, **options):
    defaults = {"n_restarts": 1, "max_latents": 1, "random_state": 0}
    return IBPConvGP(kernel, **defaults | options).fit(X, Y)


@pytest.fixture(scope="module")
def model():
    return fit()


@pytest.fixture(scope="module")
def dated():
    return fit(X=DAYS)


def test_the_rows_follow_from_the_attributes(model):
    table, kernel = model.parameters(), model.kernels_[1]
    assert table.index.names == ["owner", "parameter"] and [*table] == [*NUMBERS, "unit"]
    assert [*table.index.unique("owner")] == ["y0", "y1", "y2", "u1"]
    wanted = {
        "spring": kernel.spring,
        "damper": kernel.damper,
        "time_constant": 2 / kernel.damper,
        "period": 2 * np.pi / kernel.spring**0.5,
        "damping_ratio": kernel.damper / (2 * kernel.spring**0.5),
        "noise_std": model.noise_std_[1],
        "gain from u1": model.sensitivities_[1, 0] / kernel.spring,
    }
    assert table.loc["y1", "estimate"].to_dict() == pytest.approx(wanted)
    assert np.all((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"]))
    relative = table["std"] / table["estimate"]
    assert relative["y1", "period"] == pytest.approx(relative["y1", "spring"] / 2)
    half = model.parameters(level=0.5).loc[("y1", "noise_std")]  # whose tails are a Gaussian's
    assert np.log(half["upper"] / half["estimate"]) == pytest.approx(
        0.6745 * relative["y1", "noise_std"], rel=1e-3
    )


def test_the_time_constant_of_an_overdamped_system_is_its_slower_one():
    reported = kernels.ODE2(spring=0.6, damper=2.3)._reported()  # the rates 0.3 and 2
    assert reported["time_constant"][0] == pytest.approx(1 / 0.3)


def test_dates_give_readable_units(model, dated):
    table, plain = dated.parameters(), model.parameters()
    units = ["1/day^2", "1/day", "days", "days", "", "[y0]", "[y0]/std"]
    assert table.loc["y0", "unit"].tolist() == units
    assert_allclose(table[NUMBERS], plain[NUMBERS], rtol=0.01)
    hours = dated.parameters(time_unit="h").loc["y0", "estimate"] / table.loc["y0", "estimate"]
    assert_allclose(hours, [24**-2, 1 / 24, 24, 24, 1, 1, 1])


def test_bad_arguments_are_named(model, dated):
    with pytest.raises(ValueError, match="time_unit='D' needs date-times"):
        model.parameters(time_unit="D")
    for unit in ("fortnight", "M", 3):
        with pytest.raises(ValueError, match=r"time_unit=.*Choose from"):
            dated.parameters(time_unit=unit)
    for level in (0, 95, "0.9", None, np.nan):
        with pytest.raises(ValueError, match=r"level=.*between 0 and 1"):
            model.parameters(level)


def test_the_units_of_a_user_s_parameters_are_worked_out():
    @dataclass(frozen=True)
    class InSeconds(kernels.CausalKernel):
        rate: float = 1e-5

        def green(self, lag):
            return np.exp(-self.rate * lag) - np.exp(-lag / 30_000) / 2

    own = [TwoStage(None), Mixed(None), InSeconds()]
    table = fit(own, X=DAYS, latent=Cauchy(), prior="dense").parameters(time_unit="D")
    rows = [("y0", "rate"), ("y1", "share"), ("y2", "rate"), ("u1", "lengthscale")]
    assert table.loc[rows, "unit"].tolist() == ["1/day", "", "?", "days"]
    assert 0 < table.loc[("y1", "share"), "lower"] < table.loc[("y1", "share"), "upper"] <= 1


@pytest.mark.parametrize("limits", [(0.5, 1, 0), (2, 0, 1), (0, 0, 1), (0.5, 0, np.inf)])
def test_bounded_refuses_what_is_not(limits):
    with pytest.raises(ValueError, match=r"between 0 and 1|finite limits"):
        kernels.bounded(*limits)


def test_a_bounded_parameter_stays_inside():
    kernels.check_kernel(Mixed())
    assert 0 < Mixed()._with_coordinates(np.array([0, 1e3])).share < 1
    with pytest.raises(ValueError, match=r"share=1\.5 is not between 0 and 1"):
        Mixed(share=1.5)


def test_what_is_fixed_has_no_error():
    table = fit(kernels.ODE2(2.0, 0.7, fixed="damper"), latent="matern52").parameters()
    assert table.loc[("y0", "damper"), NUMBERS].tolist() == [0.7, 0, 0.7, 0.7]
    assert table.loc[("u1", "smoothness"), "std"] == 0 < table.loc[("y0", "spring"), "std"]


def test_a_driver_s_gain_is_a_regression_s_slope():
    rng, t = np.random.default_rng(0), np.arange(120.0)
    rain = 30 * lfilter([1], [1, -0.8], rng.normal(size=120))
    frame = pd.DataFrame({"head": 5 - 0.02 * rain + 0.1 * rng.normal(size=120), "rain": rain}, t)
    slope, covariance = np.polyfit(rain, frame["head"], 1, cov=True)
    model = fit("delta", frame, None, drivers=["rain"], latent="matern12", basis="exact")
    gain = model.parameters().loc[("head", "gain from rain")]
    assert gain["unit"] == "[head]/[rain]"
    assert abs(gain["estimate"] - slope[0]) < gain["std"] / 2
    assert gain["std"] == pytest.approx(covariance[0, 0] ** 0.5, rel=0.15)


def test_where_a_kernel_passes_for_its_force_the_interval_is_wide():
    data = intervals.draw("blur", 0)
    blurred, direct = (fit(k, data.X, data.Y[:, 0]).parameters() for k in ("gs", "delta"))
    width = blurred.loc[("y0", "width")]
    assert width["upper"] > 30 * width["lower"]
    assert blurred.loc[("u1", "lengthscale"), "std"] > 3 * direct.loc[("u1", "lengthscale"), "std"]


@pytest.mark.parametrize(
    "problem", ["first order", pytest.param("second order", marks=pytest.mark.slow)]
)
def test_engines_agree_with_a_differenced_hessian(problem):
    for row in intervals.agreement_case(problem, 0, intervals.LONGER):
        assert 0.85 < row["least"] <= row["most"] < 1.15, row


@pytest.mark.parametrize("limit", ["MOST_WORK", "MOST_IN_MATRIX"])
def test_the_forms_for_large_problems_agree(limit, monkeypatch):
    data = datasets.simulate("ode1", edges=np.ones((12, 1)), n_points=60, random_state=0)
    result = fit("ode1", data.X, data.Y, delays=True)._fitted
    wanted = result.spreads
    monkeypatch.setattr(laplace, limit, 10 * data.Y.size if limit == "MOST_WORK" else 5)
    found = result.quantities.spreads(laplace.Laplace.of(result.evaluation()))
    assert found.keys() == wanted.keys()
    *outputs, lengthscale = (found[key][0] / std for key, (std, _) in wanted.items() if std)
    assert_allclose(outputs, 1, rtol=0.15)
    assert 0.85 < lengthscale < (1.15 if limit == "MOST_WORK" else 1.25)  # a documented limit


def test_the_table_follows_a_model(model, tmp_path):
    later = model.condition(DATA.X[:20], DATA.Y[:20] * [1, np.nan, 1])
    later.save(tmp_path / "later")
    for each in (later, IBPConvGP.load(tmp_path / "later")):
        pd.testing.assert_frame_equal(each.parameters(), model.parameters())


@pytest.mark.parametrize("options", [{"method": "paper", "max_iter": 40}, {"prior": "dense"}])
def test_other_methods_have_error_bars_too(model, options):
    own, other = (each.parameters().xs("period", level=1) for each in (model, fit(**options)))
    assert_allclose(other["std"], own["std"], rtol=0.3)


def test_a_rhythm_has_a_period_with_an_error():
    t, rng = np.arange(100.0), np.random.default_rng(0)
    y = np.sin(2 * np.pi * t / 12.3) + 0.3 * rng.normal(size=100)
    period = fit("delta", t, y, latent=latents.Periodic()).parameters().loc[("u1", "period")]
    least = 12.3**2 / (2 * np.pi) * np.sqrt(24 * 0.3**2 / 100**3)  # Cramér–Rao, for a pure sine
    assert period["lower"] < 12.3 < period["upper"] and 0.8 < period["std"] / least < 3


@pytest.mark.parametrize("seed", range(4))
def test_the_fitted_graph_is_ranked_first(seed):
    data = datasets.simulate("delta", n_outputs=6, n_points=20, noise=0.6, random_state=seed)
    model = fit("delta", data.X, data.Y, max_latents=4)
    weight, graph = model.alternatives_[0]
    assert weight < 0.9 and metrics.edge_errors(model.edge_probabilities_, graph) == 0


def test_a_kernel_pays_for_a_parameter_that_it_does_not_need():
    data = datasets.simulate("delta", edges=np.ones((4, 1)), n_points=60, random_state=0)
    plain, delayed = (fit("delta", data.X, data.Y, delays=each) for each in (False, True))
    assert delayed.lower_bound_ > plain.lower_bound_
    assert delayed.log_evidence_ < plain.log_evidence_ - 3 * 3
