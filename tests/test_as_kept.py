"""Records as people keep them, and tables as other libraries mean them."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy.signal import lfilter

from ibp_convgp import IBPConvGP, ModelCheckWarning, metrics, plots
from ibp_convgp._estimator import read_data

RNG, DAYS = np.random.default_rng(0), pd.date_range("2023-05-01", periods=90, name="time")
WAVE = np.sin(np.arange(90) / 4) + np.cos(np.arange(90) / 9)
FRAME = pd.DataFrame(np.outer(WAVE, [1, 2, -1]) + 0.1 * RNG.normal(size=(90, 3)), DAYS, [*"pqr"])


def fit(*data, noise_var=None, **options):
    return IBPConvGP("delta", n_restarts=1, random_state=0, **options).fit(
        *data, noise_var=noise_var
    )


def read(X, y=None, noise_var=None):
    return read_data(X, y, noise_var, None, None)[1]


def same(first, second):
    pairs = zip(first.series[0], second.series[0], strict=True)
    return all(np.array_equal(vars(a)[name], vars(b)[name]) for a, b in pairs for name in vars(a))


ALONG_ROWS = {"time": ("row", DAYS)}
LIKE_THE_FRAME = {
    "a time along another dimension": xr.Dataset(
        {k: ("row", v.values) for k, v in FRAME.items()}, ALONG_ROWS
    ),
    "the same in an array": xr.DataArray(FRAME.values.T, ALONG_ROWS, ("sensor", "row")),
    "a scalar variable": FRAME.to_xarray().assign(projection=3857),
    "dated columns": xr.DataArray(FRAME.values, {"time": DAYS, "issued": DAYS[:3].values}),
}


@pytest.mark.parametrize("kind", LIKE_THE_FRAME)
def test_xarray(kind):
    assert same(read(LIKE_THE_FRAME[kind]), read(FRAME))


def test_xarray_variances_go_by_their_labels():
    variances = pd.Series([3.0, 1, 2], [*"rpq"])
    assert same(read(FRAME, noise_var=xr.DataArray(variances)), read(FRAME, noise_var=[1, 2, 3]))


def test_arrow_and_polars():
    some = FRAME.reset_index(drop=True).iloc[[0, 3, 4, 9]]
    assert read(some.index, pa.Table.from_pandas(some)).output_names == ("p", "q", "r")
    wide = pl.DataFrame({"n": pl.Series([3, None, 2**70], dtype=pl.Int128)})
    assert read([0, 1, 2], wide).series[0][0].y.tolist() == [3, 2**70]
    first, second = (pa.Table.from_pandas(FRAME * k, preserve_index=False) for k in (1, 2))
    assert metrics.smse(first, second) == metrics.smse(FRAME, 2 * FRAME)


@pytest.fixture(scope="module")
def model():
    return fit(FRAME, delays=np.False_)


@pytest.mark.parametrize("X", [FRAME, FRAME[["q"]], FRAME["q"], pl.from_pandas(FRAME)], ids=type)
def test_outputs_are_never_read_as_times(model, X):
    for call in (model.predict, model.forces, lambda X: plots.latents(model, X)):
        with pytest.raises(ValueError, match=r"holds the output.*index"):
            call(X)


@pytest.mark.parametrize("y", [np.zeros((4, 90, 3)), [FRAME.values, FRAME.values[:30]]], ids=type)
def test_trials_are_pointed_to_groups(y):
    with pytest.raises(ValueError, match="groups="):
        read(DAYS, y)


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), index_col=0, **options)


def test_a_detection_limit_is_not_called_missing():
    with pytest.raises(ValueError, match="detection limit") as caught:
        read(csv("t,lead\n0,3.1\n1,n.d.\n2,< 0.5\n3,2.2\n"))
    assert "na_values" not in str(caught.value)


def test_advice_on_files_works():
    text = "Station 4,,,\n,,,\n" + FRAME.reset_index(drop=True).to_csv(index_label="step")
    with pytest.raises(ValueError, match="skiprows=2"):
        read(np.arange(92), csv(text))
    assert read(csv(text, skiprows=2)).output_names == ("p", "q", "r")
    with pytest.raises(ValueError, match="sep=';'"):
        read(csv(FRAME.to_csv(sep=";")))
    dates = DAYS.strftime("%d/%m/%Y")
    with pytest.raises(ValueError, match="dayfirst=True"):
        read(dates, FRAME.values)
    assert same(read(pd.to_datetime(dates, dayfirst=True), FRAME.values), read(FRAME))


def stuck_for_a_while(frame):
    return frame.assign(q=frame["q"].mask((DAYS > "2023-06") & (DAYS < "2023-06-20")).ffill())


FAULTS = {  # each with its remedy, as the finding words it
    "stuck or filled forward": (stuck_for_a_while, lambda f: (f.mask(f.diff() == 0), None)),
    "an angle that wraps": (
        lambda f: f.assign(q=30 * f["q"] % 360),
        lambda f: (f.assign(q=np.unwrap(f["q"], period=360)), None),
    ),
    "coarse rounding": (
        lambda f: f.assign(q=2 * (f["q"] / 2).round() + 0.5),
        lambda f: (f, [0, 4 / 12, 0]),
    ),
    "a combination of other outputs": (
        lambda f: f.assign(both=f["p"] + f["r"] / 2),
        lambda f: (f.drop(columns="both"), None),
    ),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("finding", FAULTS)
def test_a_trace_of_handling_is_named_and_its_remedy_works(finding):
    spoil, mend = FAULTS[finding]
    with pytest.warns(ModelCheckWarning, match=finding):
        fit(spoil(FRAME))
    frame, noise_var = mend(spoil(FRAME))
    mended = fit(frame, noise_var=noise_var)
    assert mended.n_latents_ == 1 and not mended.check()["finding"].str.startswith(finding).any()


def test_longer_periods_stand_at_their_middles(tmp_path):
    monthly = pd.Series(WAVE, pd.period_range("2015-01", periods=90, freq="M"))
    quarterly = monthly.groupby(monthly.index.asfreq("Q")).mean()
    series = {
        "m": monthly + 0.02 * RNG.normal(size=90),
        "q": quarterly + 0.02 * RNG.normal(size=30),
    }
    with pytest.warns(UserWarning, match="periods of different lengths"):
        model = fit({name: each.index for name, each in series.items()}, series, delays=True)
    model.save(tmp_path / "model")
    found = IBPConvGP.load(tmp_path / "model").predict(monthly.index)[:, 1]
    assert model.delays_.max() < 3 * 86400 and np.abs(found - WAVE).max() < 0.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_some_columns_of_parquet_files_which_dask_fuses(tmp_path):
    forces = lfilter([1], [1, -0.85], RNG.normal(size=(1500, 2)), axis=0)
    table = pd.DataFrame(
        forces[:, [0, 0, 1, 1]] + 0.3 * RNG.normal(size=(1500, 4)), columns=[*"wxyz"]
    )
    table.iloc[:750, 2:] = np.nan
    wide = table.assign(**{f"spare {i}": 0.0 for i in range(8)})
    dd.from_pandas(wide, npartitions=6).to_parquet(tmp_path)
    model = fit(dd.read_parquet(tmp_path, columns=[*table]), latent="matern12")
    assert metrics.edge_errors(model.edge_probabilities_, np.eye(2)[[0, 0, 1, 1]]) == 0
