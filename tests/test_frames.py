"""`forces`, `impute`, `forecast` and `condition(append=True)`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal
from scipy.signal import lfilter

from ibp_convgp import IBPConvGP

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG, STEPS = np.random.default_rng(0), np.arange(43)
CLEAN = np.outer(np.sin(STEPS / 3), [1, -2]) + np.array([5, 0])
VALUES = (CLEAN + 0.05 * RNG.normal(size=CLEAN.shape))[:40]
VALUES[10:14, 0], VALUES[20] = np.nan, np.nan
INDEXES = {
    "month ends": pd.date_range("2020", periods=43, freq="ME", name="when"),
    "business days": pd.bdate_range("2024-03-01", periods=43),
    "days over a clock change": pd.date_range("2024-02-20", periods=43, tz="Europe/Berlin"),
    "hours": pd.date_range("2024-10-25 12:00", periods=43, freq="h", tz="Europe/Berlin"),
    "periods": pd.period_range("2010Q1", periods=43, freq="Q"),
    "durations": pd.to_timedelta(STEPS * 100, unit="ms"),
    "whole numbers": pd.Index(1980 + STEPS, name="year"),
    "halves": pd.Index(STEPS / 2),
}


def fit(*data, kernel="delta", groups=None, exposure=None, **options):
    model = IBPConvGP(kernel, n_restarts=1, random_state=0, **options)
    return model.fit(*data, groups=groups, exposure=exposure)


def table(index=INDEXES["halves"]):
    return pd.DataFrame(VALUES, index[:40], ["head", "flow"])


@pytest.fixture(scope="module")
def plain():
    return fit(table())


@pytest.mark.parametrize("kind", INDEXES)
def test_every_table_has_the_user_s_index_also_after_saving(kind, tmp_path):
    frame = table(INDEXES[kind])
    fit(frame).save(tmp_path / "model")
    model = IBPConvGP.load(tmp_path / "model")
    filled = model.impute()
    assert_frame_equal(filled.where(frame.notna()), frame)
    assert np.abs(filled - CLEAN[:40]).to_numpy().max() < 0.3
    assert_index_equal(model.forces().index, frame.index)
    assert_index_equal(model.forecast(3).index, INDEXES[kind][40:])


def test_bands_are_those_of_the_predictions(plain):
    ahead, forces = plain.forecast(2, level=0.9), plain.forces([1.25], level=0.9)
    mean, std = plain.predict([20, 20.5], return_std=True)
    assert [*ahead["flow"]] == ["mean", "lower", "upper"]
    assert_allclose(ahead.xs("upper", axis=1, level=1), mean + 1.644854 * std)
    mean, std = plain.predict_latent([1.25], return_std=True)
    assert_allclose(
        forces["u1"], np.c_[mean, mean - 1.644854 * std, mean + 1.644854 * std, 1], 1e-6
    )


def test_rows_keep_their_order_and_repeats():
    frame = table().iloc[np.r_[RNG.permutation(40), 3]]
    frame.iloc[-1] = [np.nan, frame.iloc[-1, 1] + 0.01]
    assert_frame_equal(fit(frame).impute().where(frame.notna().to_numpy()), frame)


def test_outputs_with_their_own_times_are_joined():
    model = fit({"a": STEPS[::2], "b": STEPS[1::2]}, {"a": CLEAN[::2, 0], "b": CLEAN[1::2, 1]})
    assert model.impute().index.tolist() == STEPS.tolist()
    assert np.abs(model.impute() - CLEAN).to_numpy().max() < 0.05


def test_groups():
    frame, groups = pd.concat([table(), -table().iloc[:30]]), ["x"] * 40 + ["y"] * 30
    model = fit(frame, groups=groups)
    assert model.impute().iloc[50, 0] == pytest.approx(-CLEAN[10, 0], abs=0.2)
    assert_frame_equal(model.forces(group="y"), model.forces().iloc[40:])
    assert model.forecast(1, group="y").index.tolist() == [15.0]
    longer = model.condition(table(), groups=["z"] * 40, append=True)
    assert len(longer.impute()) == 110
    assert_allclose(longer.predict([3], group="y"), model.predict([3], group="y"), atol=1e-3)
    with pytest.raises(ValueError, match="both need groups"):
        model.condition(table(), append=True)


@pytest.mark.parametrize("likelihood", ["poisson", "lognormal"])
def test_bands_of_positive_outputs_stay_above_zero(likelihood):
    rate = np.exp(2 * np.outer(np.sin(STEPS / 3), [1, -1]))
    y = RNG.poisson(rate) if likelihood == "poisson" else RNG.lognormal(np.log(rate), 0.2)
    ahead = fit(STEPS, y, likelihood=likelihood).forecast(20)
    assert ahead.to_numpy().min() >= 0 and np.all(ahead["y0"]["upper"] > ahead["y0"]["lower"])


def test_counts_are_filled_at_their_row_s_exposure():
    depth = 10 ** RNG.uniform(2, 4, 43)
    counts = RNG.poisson(np.outer(depth, [0.5, 0.1])).astype(float)
    counts[[4, 9], 0] = np.nan
    filled = fit(STEPS, counts, likelihood="poisson", exposure=depth).impute()
    assert_allclose(filled.iloc[[4, 9], 0], 0.5 * depth[[4, 9]], rtol=0.05)


@pytest.mark.parametrize("kernel", ["delta", "ode1"])
def test_appending_is_conditioning_on_all_the_rows(kernel):
    frame = table(INDEXES["month ends"])
    model = fit(frame.iloc[:30], kernel=kernel)
    longer, whole = model.condition(frame.iloc[25:], append=True), model.condition(frame)
    assert_frame_equal(longer.impute(), whole.impute())
    assert_frame_equal(longer.forecast(2), whole.forecast(2))


def test_a_forecast_follows_the_planned_driver():
    days, rain = pd.date_range("2024", periods=160), RNG.exponential(size=160)
    rain[150:] += 3
    level = lfilter([0.15, 0.15], [1, -0.7], rain) + 0.02 * RNG.normal(size=160)
    frame = pd.DataFrame({"level": level, "rain": rain}, days)
    model = fit(frame.iloc[20:150], kernel="ode1", drivers=["rain"])
    planned = model.forecast(10, drivers=frame.iloc[150:])["level"]
    assert_allclose(planned["mean"], level[150:], atol=0.1)
    numbered = model.forecast(10, drivers=pd.DataFrame({"rain": rain[150:]}))["level"]
    assert_frame_equal(numbered, planned)
    blind = model.forecast(10)["level"]
    assert (blind["upper"] - blind["lower"]).iloc[-1] > 5 * (
        planned["upper"] - planned["lower"]
    ).max()
    for drivers, message in [(frame[["level"]], "lacks the column 'rain'"), ([1.0], "data frame")]:
        with pytest.raises(ValueError, match=message):
            model.forecast(10, drivers=drivers)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.forecast(0), "steps=0"),
        (lambda model: model.forecast(None), "steps=None"),
        (lambda model: model.forecast(2, level=95), "level=95"),
        (lambda model: model.forces(level=0), "level=0"),
        (lambda model: model.forecast(2, drivers=table()), "no drivers"),
        (lambda model: model.condition(table(), append="yes"), "append='yes'"),
    ],
)
def test_bad_arguments(plain, call, message):
    with pytest.raises(ValueError, match=message):
        call(plain)
