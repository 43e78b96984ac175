"""The loaders against the published files, read here in another way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from ibp_convgp import datasets
from ibp_convgp.datasets._download import fetch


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
