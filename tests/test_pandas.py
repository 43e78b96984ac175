"""Data as people have them in pandas give the result of the clean array."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ibp_convgp import IBPConvGP, datasets

pytestmark = pytest.mark.filterwarnings("error")

# Whole numbers, which every type holds exactly, at hourly times across a change of the clocks.
Y = np.round(100 * datasets.toy1(random_state=0).Y[:, 1:])
Y[[4, 11], 0] = np.nan
SECONDS = 3600.0 * np.arange(30)
UTC = pd.date_range("2024-03-30 12:00", periods=30, freq="h", tz="UTC")
NAIVE = UTC.tz_localize(None)
FRAME = pd.DataFrame(Y, columns=["température", "温度"])


def fit(X, y, **options):
    return IBPConvGP("ode1", n_restarts=1, random_state=0, **options).fit(X, y)


def assert_same(model, X, clean):
    assert model.lower_bound_ == clean.lower_bound_ and model.kernels_ == clean.kernels_
    assert_array_equal(model.predict(X, return_std=True), clean.predict(SECONDS, return_std=True))


@pytest.fixture(scope="module")
def clean():
    model = fit(SECONDS, Y)
    assert model.n_latents_ == 1
    return model


TIMES = {
    "index": NAIVE,
    "series in seconds": pd.Series(NAIVE.as_unit("s")),
    "frame in nanoseconds": pd.DataFrame({"when": NAIVE.as_unit("ns")}),
    "zone": UTC.tz_convert("Europe/Berlin"),
    "numpy hours": NAIVE.to_numpy().astype("datetime64[h]"),
    "datetime objects": list(UTC.to_pydatetime()),
    "periods": NAIVE.to_period("h"),
    "durations": NAIVE - NAIVE[0],
    "arrow": pd.Series(UTC).astype("timestamp[ms, tz=UTC][pyarrow]"),
    "nullable integers": pd.Series(SECONDS).astype("Int32"),
}


@pytest.mark.parametrize("form", TIMES)
def test_times_count_in_seconds(clean, form):
    model = fit(TIMES[form], FRAME)
    assert_same(model, TIMES[form], clean)
    assert model.output_names_.tolist() == model.summary().index.tolist() == list(FRAME)
    assert ("time is the second" in model._repr_html_()) == (form != "nullable integers")


@pytest.mark.parametrize("dtype", ["Int64", "Float32", "float32", object, "int64[pyarrow]"])
def test_types_of_values(clean, dtype):
    assert_same(fit(SECONDS, FRAME.astype(dtype)), SECONDS, clean)


def test_shuffled_and_empty_rows(clean):
    frame = FRAME.assign(when=NAIVE).reindex(range(34)).sample(frac=1, random_state=0)
    assert_same(fit(frame["when"], frame[list(FRAME)]), NAIVE, clean)


def test_repeated_times():
    rows = np.r_[0:30, 3, 3, 20]
    values = Y[rows] + np.arange(33)[:, None] // 30
    frame = pd.DataFrame(values, index=NAIVE[rows]).iloc[::-1]
    assert_same(fit(frame.index, frame), NAIVE, fit(SECONDS[rows], values))


def test_a_dict_of_series(clean):
    series = {name: column.dropna() for name, column in FRAME.set_index(UTC).items()}
    model = fit({name: values.index for name, values in series.items()}, series)
    assert_same(model, UTC.tz_convert("Asia/Tokyo"), clean)
    with pytest.raises(ValueError, match="without a time zone"):
        model.predict(NAIVE)
    with pytest.raises(ValueError, match="X holds numbers"):
        model.predict(SECONDS)


@pytest.fixture(scope="module")
def earlier():
    return fit(SECONDS, Y, t0=-7200)


@pytest.mark.parametrize(
    ("X", "t0"),
    [
        (NAIVE, pd.Timestamp("2024-03-30 10:00")),
        (NAIVE, np.datetime64("2024-03-30T10")),
        (NAIVE, "2024-03-30 10:00"),
        (UTC, dt.datetime(2024, 3, 30, 11, tzinfo=dt.timezone(dt.timedelta(hours=1)))),
        (NAIVE - NAIVE[0], dt.timedelta(hours=-2)),
        (NAIVE - NAIVE[0], np.timedelta64(-2, "h")),
        (NAIVE - NAIVE[0], "-2h"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_t0_as_a_time(earlier, X, t0, tmp_path):
    model = fit(X, Y, t0=t0)
    assert_same(model, X, earlier)
    model.save(tmp_path / "model")
    loaded = IBPConvGP.load(tmp_path / "model")
    assert loaded.t0 == t0
    assert_same(loaded, X, earlier)


@pytest.mark.parametrize(
    ("X", "t0"), [(NAIVE, 0), (NAIVE, "dawn"), (UTC, "2024-03-30"), (NAIVE, "2024-03-31")]
)
def test_a_t0_that_does_not_suit_the_times(X, t0):
    with pytest.raises(ValueError, match="t0"):
        fit(X, Y, t0=t0)


def test_decimal_commas():
    frame = pd.read_csv(io.StringIO("t;flow;level\n0;1;2,5\n1;2;3,25\n"), sep=";")
    with pytest.raises(ValueError, match=r"column 'level' holds text such as '2,5'.*decimal=','"):
        fit(frame["t"], frame[["flow", "level"]])


def test_columns_in_another_order_are_never_misread():
    X = pd.DataFrame(np.random.default_rng(0).uniform(size=(30, 2)), columns=["east", "north"])
    frame = pd.DataFrame({"a": np.sin(3 * X.east), "b": X.north})
    model = IBPConvGP("delta", prior="dense", max_latents=2, n_restarts=1).fit(X, frame)
    assert_array_equal(model.predict(X), model.predict(X.to_numpy()))
    for method in (model.predict, model.predict_latent, model.sample_y):
        with pytest.raises(ValueError, match="same order"):
            method(X[["north", "east"]])
    assert model.score(X, frame[["b", "a"]]) == model.score(X, frame) > 0.9
