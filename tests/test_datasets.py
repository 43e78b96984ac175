"""The loaders against the published files, read here in another way."""

import csv
import gzip
import tarfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from ibp_convgp import datasets
from ibp_convgp.datasets._loaders import fetch


@pytest.mark.data
@pytest.mark.parametrize(("subject", "n_frames", "n_train"), [(35, 358, 45), (2, 343, 43)])
def test_mocap(subject, n_frames, n_train):
    lines = fetch(f"{subject:02d}_01.amc").read_text().splitlines()[3:]
    table = np.array([word for line in lines for word in line.split()[1:]], float).reshape(-1, 62)
    data = datasets.load_mocap(subject, 20)
    assert data.Y.shape == (n_train, 20)
    assert len(data.X) + len(data.X_test) == n_frames
    assert_allclose(data.X, np.arange(n_train) / 15)
    assert_array_equal(data.Y.iloc[:, [0, -1]], table[::8, [4, 38]])
    assert_array_equal(data.Y_test.iloc[:, 0], table[np.rint(120 * data.X_test).astype(int), 4])
    assert not np.intersect1d(data.X, data.X_test).size
    assert list(data.Y.columns[[0, -1]]) == ["root_ry", "lhumerus_rx"]


@pytest.mark.parametrize("bad", [{"subject": 3}, {"subject": "02"}, {"n_outputs": 21}], ids=str)
def test_mocap_names_a_bad_argument(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must"):
        datasets.load_mocap(**bad)


@pytest.mark.data
def test_p53_is_on_the_linear_scale_in_the_files_gene_order():
    data, file = datasets.load_p53(), loadmat(fetch("barencoPUMAData.mat"), simplify_cells=True)
    for name, (_, label) in zip(data.Y.columns, file["gene"], strict=True):
        assert name.lower() in label.lower()
    assert_allclose(data.Y * file["scale"], np.exp(file["rawExp"] + file["rawVar"] / 2))
    assert_allclose(data.noise_var / data.Y**2, np.expm1(file["rawVar"]))
    assert_array_equal(data.X[data.groups == 2], np.arange(0, 13, 2))


@pytest.mark.data
def test_weather_hides_two_blocks():
    data = datasets.load_weather()
    assert list(data.Y.count()) == [1425, 1268, 1235, 1097]
    assert list(data.Y_test.count()) == [0, 173, 201, 0]
    assert 10 < data.Y.min().min() < data.Y.max().max() < 35
    for station, block in [("Cambermet", (10.2, 10.8)), ("Chimet", (13.5, 14.2))]:
        days = data.X_test[data.Y_test[station].notna()]
        assert_allclose(days[[0, -1]], block, atol=0.005)
        assert data.Y[station][np.isin(data.X, days)].isna().all()


@pytest.mark.data
def test_jura_hides_cadmium_at_the_validation_sites():
    data = datasets.load_jura()
    assert_array_equal(data.X[data.Y["Cd"].isna()], data.X_test)
    assert list(data.Y_test.count()) == [100, 0, 0]
    assert_allclose(np.exp(data.Y.iloc[0]), [1.74, 21.32, 92.56])
    assert_allclose(np.exp(data.Y_test["Cd"][0]), 1.57)


def read_rows(name, first_column):
    with fetch(name).open(encoding="utf-8") as file:
        header, *rows = (row[first_column:] for row in csv.reader(file))
    return header, np.array([[float(cell or "nan") for cell in row] for row in rows])


def assert_split(data, table, is_hidden):
    """`is_hidden(row, column)` says which values of `table` are the test set."""
    hidden = np.array([is_hidden(*place) for place in np.ndindex(table.shape)]).reshape(table.shape)
    test = np.where(hidden, table, np.nan)
    rows = np.isfinite(test).any(axis=1)
    assert_allclose(data.Y, np.where(hidden, np.nan, table), rtol=1e-12)
    assert_allclose(data.Y_test, test[rows], rtol=1e-12)
    assert_array_equal(data.X_test, data.X[rows])
    assert list(data.Y_test) == list(data.Y) and data.credit


@pytest.mark.data
def test_exchange_rates_hide_three_currencies_in_turn():
    data, (header, table) = datasets.load_exchange_rates(), read_rows("fxdata2007.csv", 3)
    days = {"CAD/USD": range(50, 101), "JPY/USD": range(100, 151), "AUD/USD": range(150, 201)}
    assert_split(data, 1 / table, lambda row, d: row + 1 in days.get(header[d], ()))
    assert_array_equal(data.X, range(1, 252))
    assert list(data.Y) == [name[:3] for name in header]


@pytest.mark.data
@pytest.mark.parametrize("trial", [None, 2, 16, 24, 26, 28, 30, 32, 34, np.int64(36)])
def test_eeg_hides_the_end_of_three_electrodes(trial):
    data = datasets.load_eeg() if trial is None else datasets.load_eeg(trial=trial)
    with tarfile.open(fetch("c_1_co2c0000337.tar.gz")) as archive:
        (member,) = (each for each in archive if each.name.endswith(f".{trial or 0:03d}.gz"))
        text = gzip.decompress(archive.extractfile(member).read()).decode()
    lines = [line.split() for line in text.splitlines() if not line.startswith("#")]
    assert list(data.Y) == ["F3", "F4", "F5", "F6", "FZ", "F1", "F2"]
    table = np.array([[line[3] for line in lines if line[1] == name] for name in data.Y], float).T
    assert_split(data, table, lambda row, d: row >= 156 and d >= 4)
    assert_array_equal(256 * data.X, range(256))


@pytest.mark.parametrize("trial", [1, -1, "0", 0.0, False, None], ids=repr)
def test_eeg_names_a_bad_trial(trial):
    with pytest.raises(ValueError, match=r"^trial must.*34, 36"):
        datasets.load_eeg(trial)


@pytest.mark.data
def test_wells_are_dated_and_lack_staggered_blocks():
    data, (header, table) = datasets.load_wells(), read_rows("heads.csv", 1)
    assert_split(data, table, lambda row, d: (row // 60 + 3 * d) % 10 == 5)
    assert isinstance(data.X, pd.DatetimeIndex) and isinstance(data.X_test, pd.DatetimeIndex)
    assert list(data.X) == list(pd.date_range("1990-01-01", "2020-12-31"))
    assert list(data.Y) == header


@pytest.mark.data
def test_traffic_lacks_staggered_blocks():
    data, (header, table) = datasets.load_traffic(), read_rows("los_speed.csv", 0)
    assert_split(data, table, lambda row, d: (row // 24 + 3 * d) % 10 == 5)
    assert_array_equal(data.X, range(0, 7 * 24 * 60, 5))
    assert list(data.Y) == header
