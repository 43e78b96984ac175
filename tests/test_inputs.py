"""Inputs of every accepted type give the floats of the clean array; the rest is refused."""

import datetime as dt
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from ibp_convgp._data.arguments import check_observations
from ibp_convgp._data.observations import InputEncoding

DAYS = pd.to_datetime(["2024-03-31", "2024-03-29", "2024-04-02"])
SECONDS = np.array([[2.0], [0.0], [4.0]]) * 86400
LAGS = DAYS - DAYS[1] + pd.Timedelta("1h")
SITES = pd.DataFrame({"east": [0.0, 1.0, 2.0], "north": [5.0, 7.0, 6.0]})


def learn(X):
    return check_observations(X, np.zeros(len(X))).encoding


NUMBERS = {
    "list": [3, 1, 2],
    "tuple of rows": ((3,), (1,), (2,)),
    "uint8": np.array([3, 1, 2], dtype=np.uint8),
    "float32": np.array([3, 1, 2], dtype=np.float32),
    "big-endian": np.array([3, 1, 2], dtype=">f8"),
    "objects": np.array([Decimal(3), 1, 2.0], dtype=object),
    "masked": np.ma.array([3, 1, 2]),
    "structured": np.array([(3,), (1,), (2,)], dtype=[("t", int)]),
    "index": pd.Index([3, 1, 2]),
    "nullable": pd.array([3, 1, 2], dtype="Int64"),
    "categorical": pd.Series([3, 1, 2], dtype="category"),
    "frame": pd.DataFrame({"t": [3, 1, 2]}),
}


@pytest.mark.parametrize("X", NUMBERS.values(), ids=NUMBERS)
def test_numbers_keep_their_units(X):
    encoding = learn(X)
    assert not encoding.is_time
    assert_array_equal(encoding.encode(X), np.array([[3.0], [1.0], [2.0]]), strict=True)


TIMES = {
    **{unit: DAYS.as_unit(unit) for unit in ("s", "ms", "us", "ns")},
    "days": DAYS.to_numpy().astype("datetime64[D]"),
    "column": DAYS.to_numpy()[:, None],
    "series": pd.Series(DAYS),
    "frame": pd.DataFrame({"day": DAYS}),
    "categorical": pd.Series(DAYS, dtype="category"),
    "datetimes": list(DAYS.to_pydatetime()),
    "dates": list(DAYS.date),
    "scalars": list(DAYS.to_numpy()),
    "periods": DAYS.to_period("D"),
    "utc": DAYS.tz_localize("UTC"),
    "zone": pd.Series(DAYS.tz_localize("UTC").tz_convert("Europe/Berlin")),
    "offset": DAYS.tz_localize(dt.timezone(dt.timedelta(hours=5, minutes=30))),
    "several zones": [
        day.tz_localize("UTC").tz_convert(zone)
        for day, zone in zip(DAYS, ["Asia/Tokyo", "UTC", "America/Bogota"], strict=True)
    ],
    "durations": LAGS,
    "numpy durations": LAGS.to_numpy().astype("timedelta64[h]"),
    "python durations": list(LAGS.to_pytimedelta()),
    "duration objects": np.array(list(LAGS.to_numpy()), dtype=object),
    "far past": np.array(["1200-01-03", "1200-01-01", "1200-01-05"], dtype="datetime64[D]"),
}


@pytest.mark.parametrize("X", TIMES.values(), ids=TIMES)
def test_times_become_seconds_and_come_back(X):
    encoding = learn(X)
    assert encoding.is_time
    assert_array_equal(encoding.encode(X), SECONDS, strict=True)
    loaded = InputEncoding.from_json(json.loads(json.dumps(encoding.to_json())))
    assert loaded == encoding
    x = np.array([-1.5, 0.0, 1e6 + 0.25])
    assert_array_equal(encoding.encode(loaded.decode(x))[:, 0], x)


def test_nanoseconds_survive():
    times = np.datetime64("2024-01-01T00:00:00.000000007") + np.arange(3)
    encoding = learn(times)
    assert_allclose(encoding.encode(times)[:, 0], [0, 1e-9, 2e-9], rtol=1e-15)
    assert_array_equal(encoding.decode(np.array([0, 1e-9, 2e-9])), times)
    far = encoding.encode(np.datetime64("2424-01-01"))
    assert_allclose(far, (dt.date(2424, 1, 1) - dt.date(2024, 1, 1)).total_seconds(), rtol=1e-15)


def test_decoding_keeps_the_zone_or_falls_back_to_its_offset():
    days = DAYS.tz_localize("Europe/Berlin")
    encoding = learn(days)
    x = encoding.encode(days)[:, 0]
    assert [day.isoformat() for day in encoding.decode(x)] == [day.isoformat() for day in days]
    unknown = InputEncoding.from_json(encoding.to_json() | {"zone": "Nowhere/Atlantis"})
    assert (unknown.decode(x) == days).all()


@pytest.mark.parametrize(
    ("train", "test"),
    [
        (DAYS, DAYS.tz_localize("UTC")),
        (DAYS.tz_localize("UTC"), DAYS),
        (DAYS, [1.0]),
        ([1.0, 2.0], DAYS),
        (DAYS, LAGS),
    ],
)
def test_kinds_cannot_be_mixed(train, test):
    with pytest.raises(ValueError, match=r"X_new holds .* but the training inputs are"):
        learn(train).encode(test, "X_new")


def test_scalars_and_no_rows():
    assert learn([0, 1]).encode(2).tolist() == [[2.0]]
    assert learn(DAYS).encode(DAYS[0]).tolist() == [[2 * 86400]]
    assert learn(DAYS).encode([]).shape == learn(DAYS).encode(DAYS[:0]).shape == (0, 1)
    assert learn(SITES).encode([]).shape == learn(SITES).encode(SITES[:0]).shape == (0, 2)


def test_points():
    assert learn([5, 6]).encode_point(np.int64(2), "t0") == 2.0
    for value in ("2024-03-28", dt.date(2024, 3, 28), np.datetime64("2024-03-28")):
        assert learn(DAYS).encode_point(value, "t0") == -86400
    assert learn(LAGS).encode_point("0s", "t0") == -3600
    bad = [(DAYS, 0.0), (DAYS, "soon"), ([1], [0, 1]), ([1], "0"), ([1], np.nan), (SITES, 0.0)]
    for X, value in bad:
        with pytest.raises(ValueError, match="t0"):
            learn(X).encode_point(value, "t0")


def test_result_is_a_fresh_array():
    X = np.ones((3, 1))
    assert not np.shares_memory(learn(X).encode(X), X)


@pytest.mark.parametrize("labels", [["east", "north"], [0, 1], [1, 0], ["east", 3]])
def test_reordered_columns_are_refused(labels):
    frame = SITES.set_axis(labels, axis=1)
    encoding = learn(frame)
    assert encoding.feature_names == (("east", "north") if labels[1] == "north" else None)
    assert_array_equal(encoding.encode(frame.to_numpy()), encoding.encode(frame))
    with pytest.raises(ValueError, match="same order"):
        encoding.encode(frame[labels[::-1]])


def test_other_columns_are_refused():
    encoding = learn(SITES)
    assert_array_equal(encoding.encode(pd.DataFrame(SITES.to_numpy())), SITES)
    with pytest.raises(ValueError, match=r"unseen at fit time:\n- up\n.*missing:\n- north"):
        encoding.encode(SITES.rename(columns={"north": "up"}))
    with pytest.raises(ValueError, match=r"X has 1 features, but \w+ is expecting 2.*Reshape your"):
        encoding.encode([1.0, 2.0])


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([1.0, np.nan], "X is missing.*NaN.* row 1"),
        (np.ma.array([1, 2], mask=[0, 1]), "X is missing.* row 1"),
        ([1.0, -np.inf], "X contains infinity in row 1"),
        ([1, 10**400], "too large"),
        ([1j, 2], "Complex data not supported"),
        (sparse.eye_array(2), "X is sparse"),
        (np.zeros((2, 1, 1)), r"shape \(2, 1, 1\)"),
        ([[1, 2], [3]], "different lengths"),
        (None, "X is None"),
        ({"a": [1]}, "X is a dict"),
        (["1.5", "2"], r"text such as '1\.5'"),
        ([b"1", b"2"], "text such as '1'"),
        ([1.0, "2,5"], "'2,5'.*decimal comma"),
        (["2024-01-01"], "pd.to_datetime"),
        ([1.0, DAYS[0]], "of type Timestamp"),
        ([DAYS[0], DAYS[1].tz_localize("UTC")], "with and without a time zone"),
        (np.array([1, 2], dtype="timedelta64[M]"), "months or years"),
    ],
)
def test_bad_inputs(X, message):
    with pytest.raises(ValueError, match=message):
        learn([0.0, 1.0]).encode(X)


def test_times_must_be_the_only_column():
    with pytest.raises(ValueError, match="X column 'day' holds times"):
        learn(SITES.assign(day=DAYS))


@pytest.mark.parametrize(
    "change",
    [
        {"n_features": 0},
        {"n_features": 2},
        {"labels": [1]},
        {"labels": ["a", "b"]},
        {"kind": "other"},
        {"origin": [0]},
        {"origin": [10**30, 0]},
        {"zone": 3},
        {"utc_offset": 10**6},
    ],
)
def test_damaged_json(change):
    with pytest.raises(ValueError, match="damaged"):
        InputEncoding.from_json(learn(DAYS).to_json() | change)
