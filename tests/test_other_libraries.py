"""A table of another library gives what the same table in pandas gives."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_equal

from ibp_convgp import IBPConvGP, metrics
from ibp_convgp._data.arguments import check_observations, inputs_and_values

TIME = pd.date_range("2024-03-30", periods=4, freq="D", name="time", unit="us")
FRAME = pd.DataFrame({"flow": [1.5, np.nan, 3, 4], "n": [1, 2, 3, 5]}, TIME)


def masked_records(frame):
    records = np.ma.array(frame.fillna(-9999).to_records(index=False).view(np.ndarray))
    for name in frame:
        records[name][frame[name].isna().to_numpy()] = np.ma.masked
    return records


TABLES = {
    "polars": pl.from_pandas,
    "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    "batch": lambda frame: pa.RecordBatch.from_pandas(frame, preserve_index=False),
    "records": lambda frame: frame.to_records(index=False),
    "masked records": masked_records,
    "dataset": lambda frame: frame.to_xarray(),
    "data array": xr.DataArray,
}


def read(X, y=None, **options):
    return check_observations(*inputs_and_values(X, y), **options).to_arrays()


@pytest.mark.parametrize("make", TABLES.values(), ids=TABLES)
def test_names_values_and_gaps(make):
    assert_equal(read(TIME, make(FRAME)), read(FRAME))
    noise = make(FRAME.fillna(1)[["n", "flow"]])  # matched by name
    assert_equal(read(TIME, make(FRAME), noise_var=noise), read(FRAME, noise_var=FRAME.fillna(1)))


@pytest.mark.parametrize("kind", ["polars", "arrow", "records", "dataset"])
def test_a_date_or_a_word_among_the_outputs_is_named(kind):
    with pytest.raises(ValueError, match=r"'date'.? holds times"):
        read(TIME, TABLES[kind](FRAME.assign(date=TIME)))
    with pytest.raises(ValueError, match=r"'site'.? holds text such as 'p'"):
        read(TIME, TABLES[kind](FRAME.assign(site=list("pqpq"))))


@pytest.mark.parametrize("column", [pl.from_pandas, pa.array, lambda x: pa.chunked_array([x])])
@pytest.mark.parametrize(
    "inputs",
    [TIME, TIME.tz_localize("Europe/Zurich"), TIME - TIME[0], TIME.date, [0, 1, 2, 7]],
    ids=["naive", "zoned", "durations", "dates", "numbers"],
)
def test_columns_as_inputs_and_groups(column, inputs):
    X, groups, y = pd.Series(inputs), pd.Series(list("pqpq")), FRAME.to_numpy()
    found, wanted = read(column(X), y, groups=column(groups)), read(X, y, groups=groups)
    assert_equal(found, wanted)


def test_xarray_alone_in_either_order():
    for table in (FRAME.to_xarray(), xr.DataArray(FRAME), xr.DataArray(FRAME).T):
        assert_equal(read(table), read(FRAME))
    with pytest.raises(ValueError, match="dimensions"):
        read(xr.Dataset({"a": xr.DataArray(FRAME)}))


def test_polars_types_and_tables_without_an_index():
    frame = pl.DataFrame({"on": [True, None], "cost": pl.Series([1, 2]).cast(pl.Decimal(5, 2))})
    assert read([0, 1], frame)[1]["observed_y"].tolist() == [1, 1, 2]
    with pytest.raises(ValueError, match="collect"):
        read([0, 1], frame.lazy())
    with pytest.raises(ValueError, match="whose index is the input"):
        read(frame)


def test_masks_in_metrics_and_known_edges():
    y = np.ma.masked_equal([1.0, -9999, 3.0], -9999)
    assert metrics.smse(y, [1.0, 0.0, 2.0]) == 0.5
    known = np.ma.masked_equal([[1], [7]], 7)
    model = IBPConvGP(known_edges=known, n_restarts=1, random_state=0).fit(FRAME)
    assert_equal(model._fitted.model.graph.known.given, [[1], [np.nan]])
