"""Every form of training data gives the series of the clean array; bad data are refused."""

import copy
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal, assert_equal
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import estimator_checks

from ibp_convgp._data.arguments import check_observations
from ibp_convgp._data.observations import Observations

T = np.array([2.0, 0.0, 1.0, 1.0])
Y = np.array([[1.0, 0.0], [np.nan, 1.0], [3.0, 1.0], [2.0, np.nan]])
FRAME = pd.DataFrame(Y, columns=["a", "b"])
NOISE = Y / 10
OWN_X = {"b": T[:3], "a": T[[0, 2, 3]]}
OWN_Y = {"a": [1, 3, 2], "b": [0, 1, 1]}


def arrays(*args, **kwargs):
    return check_observations(*args, **kwargs).to_arrays()[1]


def test_series_hold_sorted_observed_rows():
    data = check_observations(T, Y, NOISE)
    ((first, second),) = data.series
    assert_equal((first.x, first.y, first.noise_var), ([[1], [1], [2]], [2, 3, 1], [0.2, 0.3, 0.1]))
    assert_equal((second.x, second.y), ([[0], [1], [2]], [1, 1, 0]))
    assert (data.output_names, data.group_labels, data.single_output) == (("y0", "y1"), (), False)
    assert not check_observations(T, Y).series[0][0].noise_var.any()


MASKED = np.ma.array(np.nan_to_num(Y, nan=99).astype(int), mask=np.isnan(Y))
FORMS = {
    "lists": (list(T), [[1, 0], [None, True], [3, 1], [2, pd.NA]]),
    "masked": (T, MASKED),
    "masked rows": (T, list(MASKED)),
    "masked infinities": (T, np.ma.masked_invalid(np.nan_to_num(Y, nan=np.inf))),
    "nullable": (pd.Series(T), FRAME.astype({"a": "Int64", "b": "boolean"})),
    "objects": (T, FRAME.astype(object)),
    "sparse columns": (T, FRAME.astype(pd.SparseDtype(float))),
    "other row labels": (pd.Series(T, index=[3, 2, 1, 9]), FRAME),
    "empty rows": ([*T, None, -5], [*Y, [None, None], [np.nan, np.nan]]),
    "dicts": (OWN_X, OWN_Y),
    "shared inputs": (T, dict(FRAME.items())),
}


@pytest.mark.parametrize(("X", "y"), FORMS.values(), ids=FORMS)
def test_forms_agree_and_are_left_alone(X, y):
    before = repr(copy.deepcopy((X, y)))
    assert_equal(arrays(X, y), arrays(T, Y))
    assert repr((X, y)) == before


def test_arrow_columns():
    pytest.importorskip("pyarrow")
    days = pd.Series(pd.to_datetime(T, unit="D", utc=True))
    y = FRAME.astype({"a": "int64[pyarrow]", "b": "double[pyarrow]"})
    assert_equal(arrays(days.astype("timestamp[ms, tz=UTC][pyarrow]"), y), arrays(days, Y))


def test_series_share_no_memory_with_the_arguments():
    x, y, noise_var = np.arange(3.0), np.ones(3), np.ones(3)
    series = check_observations(x, y, noise_var).series[0][0]
    for ours, theirs in [(series.x, x), (series.y, y), (series.noise_var, noise_var)]:
        assert not np.shares_memory(ours, theirs)


def test_the_origin_is_the_first_observation_of_any_output():
    days = pd.date_range("2024-01-01", periods=4)
    data = check_observations({"a": days[2:], "b": days[:2]}, {"a": [1, 2], "b": [None, 3]})
    assert [(s.x[:, 0] / 86400).tolist() for s in data.series[0]] == [[1, 2], [0]]


@pytest.mark.parametrize("p", [1, 2])
def test_permuted_rows_give_the_same_bytes(p):
    rng = np.random.default_rng(0)
    X = rng.choice([-0.0, 0.0, 1.0], (200, p))
    y = rng.choice([np.nan, -0.0, 0.0, 1.0], (200, 3))
    columns = X, y, rng.integers(3, size=y.shape), rng.choice(np.array(["b", 2, "a"], object), 200)
    order = rng.permutation(200)
    first, second = arrays(*columns), arrays(*(column[order] for column in columns))
    assert all(first[name].tobytes() == second[name].tobytes() for name in first)
    for series in check_observations(*columns).series[0]:
        rows = np.column_stack([series.x, series.y, series.noise_var]).tolist()
        assert rows == sorted(rows)


@pytest.mark.parametrize(
    ("y", "names", "single"),
    [
        (T, ("y0",), True),
        (T[:, None], ("y0",), False),
        (pd.Series(T), ("y0",), True),
        (pd.Series(T, name="温度"), ("温度",), True),
        (pd.DataFrame(Y, columns=[7, 5]), (7, 5), False),
        (pd.DataFrame(Y, columns=["a", "a"]), ("a", "a"), False),
        ({1.5: T, ("a", 1): T}, ("1.5", "('a', 1)"), False),
    ],
)
def test_names(y, names, single):
    data = check_observations(T, y)
    assert (data.output_names, data.single_output) == (names, single)


@pytest.mark.parametrize(
    ("X", "y", "noise_var", "expected"),
    [
        (T, Y, 0.5, np.full((4, 2), 0.5)),
        (T, Y, [1, 2], [[1, 2]] * 4),
        (T, FRAME, pd.Series({"b": 2, "a": 1}), [[1, 2]] * 4),
        (T, FRAME, {"b": 2, "a": 1}, [[1, 2]] * 4),
        (T, FRAME, FRAME[["b", "a"]] / 10, NOISE),
        (T, dict(FRAME.items()), FRAME[["b", "a"]] / 10, NOISE),
        (OWN_X, OWN_Y, {"b": [0, 0.1, 0.1], "a": [0.1, 0.3, 0.2]}, NOISE),
        (OWN_X, OWN_Y, [1, 2], [[1, 2]] * 4),
    ],
)
def test_noise_forms(X, y, noise_var, expected):
    assert_equal(arrays(X, y, noise_var), arrays(T, Y, expected))


def test_noise_of_a_single_output():
    for y in (T, T[:, None], pd.Series(T, name="a")):
        for noise_var in (T, T[:, None], pd.Series(T, name="variance")):
            assert_array_equal(arrays(T, y, noise_var)["observed_noise_var"], np.sort(T))


def test_groups():
    data = check_observations([*T, 5], [*Y, [None, None]], groups=[10, 9, 10, 10, None])
    assert data.group_labels == (9, 10)
    assert [[s.y.tolist() for s in group] for group in data.series] == [
        [[], [1]],
        [[2, 3, 1], [1, 0]],
    ]
    assert data.series[0][0].x.shape == (0, 1)
    assert_equal(
        arrays(OWN_X, OWN_Y, groups={"a": [10, 10, 10], "b": [10, 9, 10]}), data.to_arrays()[1]
    )
    assert data.group_index(np.int64(10)) == data.group_index(10.0) == 1
    for group in (None, 0, "10", [9, 10]):
        with pytest.raises(ValueError, match="group must be one of 9, 10"):
            data.group_index(group)


def test_one_group():
    assert check_observations(T, Y, groups=["a"] * 4).group_index(None) == 0
    with pytest.raises(ValueError, match="fitted without groups"):
        check_observations(T, Y).group_index(0)


@pytest.mark.parametrize(
    "groups",
    [
        np.array(["b", "a", "b", "a"]),
        pd.Categorical(["b", "a", "b", "a"], categories=["unused", "a", "b"]),
        [True, False, True, False],
        [0.5, 0.25, 0.5, 0.25],
        [("m", 2), ("m", 1), ("m", 2), ("m", 1)],
        np.array(["2024-02", "2024-01", "2024-02", "2024-01"], dtype="datetime64[D]"),
    ],
)
def test_saving_keeps_data_and_labels(groups):
    data = check_observations(T, FRAME.set_axis([7, "b"], axis=1), NOISE, groups)
    header, stored = data.to_arrays()
    loaded = Observations.from_arrays(json.loads(json.dumps(header)), stored)
    assert_equal(loaded.to_arrays(), (header, stored))
    assert [loaded.group_index(group) for group in groups] == [1, 0, 1, 0]
    assert loaded.series[1][0].y.tolist() == [3, 1]


@pytest.mark.parametrize(
    "change",
    [
        {"output_names": ["a"]},
        {"output_names": [["a"], "b"]},
        {"group_labels": [1, 2]},
        {"single_output": True},
        {"encoding": None},
        {"observed_x": np.zeros((6, 2))},
        {"observed_y": np.full(6, np.nan)},
        {"observed_y": np.zeros(6, dtype=int)},
        {"observed_noise_var": -np.ones(6)},
        {"observed_counts": np.array([[7, -1]])},
        {"observed_counts": np.array([[3.0, 3.0]])},
    ],
)
def test_damaged_arrays(change):
    header, stored = check_observations(T, Y).to_arrays()
    with pytest.raises(ValueError, match="damaged"):
        Observations.from_arrays(header | change, stored | change)


def named(*labels):
    return check_observations([0], pd.DataFrame([[0] * len(labels)], columns=list(labels)))


@pytest.mark.parametrize(
    ("labels", "outputs", "expected"),
    [
        ("abc", None, [0, 1, 2]),
        ("abc", "b", [1]),
        ("abc", np.int64(2), [2]),
        ("abc", ["c", 0, -2], [2, 0, 1]),
        ("abc", np.array(["c", "a"]), [2, 0]),
        ("abc", range(2), [0, 1]),
        ("aab", [1, "b"], [1, 2]),
        ([0, 1, 2], [2, 1], [2, 1]),
        ([1, 2, 30], ["1", 30, 0], [0, 2, 0]),
        ([("a", 1), ("a", 2)], ("a", 2), [1]),
    ],
)
def test_select(labels, outputs, expected):
    assert named(*labels).select(outputs) == expected


@pytest.mark.parametrize(
    ("labels", "outputs", "message"),
    [
        *[("abc", bad, "'a', 'b', 'c' or the indices 0 to 2") for bad in ("d", 3, -4, 1.0, [True])],
        ("abc", [], "empty"),
        ("abc", {"a"}, "no order"),
        ("aab", "a", "ambiguous.*0, 1"),
        ([1, 2, 3], 1, "ambiguous.*'1'.*'2'"),
        ([-1, 5], -1, "ambiguous"),
    ],
)
def test_bad_selection(labels, outputs, message):
    with pytest.raises(ValueError, match=f"outputs.*{message}"):
        named(*labels).select(outputs)


DATED = FRAME.set_axis(pd.date_range("2024-01-01", periods=4))
BAD = [
    ({"y": None}, "y is None"),
    ({"y": 1.0}, "single value"),
    ({"y": {}}, "no outputs"),
    ({"y": np.zeros((4, 0))}, "no outputs"),
    ({"X": [], "y": []}, "y has no data"),
    ({"y": Y[:3]}, "X has 4 rows but y has 3"),
    ({"y": Y.T}, "transposing"),
    ({"y": Y[..., None]}, "y has shape"),
    ({"y": Y * 1j}, "Complex data.*y column 0"),
    ({"y": FRAME.assign(b=np.inf)}, "y column 'b' contains infinity"),
    ({"y": FRAME.assign(b=None)}, "y column 'b' has no data"),
    (
        {"y": FRAME.assign(b=["1", "1.234,5", None, "2"])},
        "column 'b'.*'1.234,5'.*thousands='.', decimal=','",
    ),
    ({"y": FRAME.assign(b=[1, 2, "n/a", 3])}, "column 'b'.*'n/a'"),
    ({"y": FRAME.assign(b=DATED.index)}, "y column 'b' holds times"),
    ({"X": [0, None, 1, 2]}, "X is missing.*row 1, where y column 'b' has a value"),
    ({"X": OWN_X}, "X is a dict but y is not"),
    ({"X": {"a": T}, "y": OWN_Y}, "X has the keys 'a', but the outputs are 'a', 'b'"),
    ({"y": OWN_Y}, r"X has 4 rows but y\['a'\] has 3"),
    ({"y": {"a": Y}}, r"y\['a'\] has shape"),
    ({"X": OWN_X | {"b": np.ones((3, 2))}, "y": OWN_Y}, r"X\['b'\] has 2 column"),
    ({"X": OWN_X | {"b": DATED.index[:3]}, "y": OWN_Y}, "same kind of input"),
    (
        {"X": {"a": FRAME, "b": FRAME[["b", "a"]]}, "y": dict.fromkeys("ab", Y.sum(axis=1))},
        "same order",
    ),
    ({"X": pd.Series(T).sort_values()}, "X and y.* different orders"),
    ({"X": DATED.index[::-1], "y": DATED}, "different orders"),
    ({"y": {"a": FRAME["a"], "b": FRAME["b"][::-1]}}, "different orders"),
    ({"noise_var": FRAME[::-1]}, "noise_var.* different orders"),
    ({"groups": pd.Series(T)[::-1]}, "groups.* different orders"),
    ({"noise_var": -1}, "noise_var is negative"),
    ({"noise_var": np.inf}, "noise_var contains infinity"),
    ({"noise_var": NOISE[::-1]}, "noise_var column 0 is NaN in row 2"),
    ({"noise_var": T}, r"noise_var has shape \(4,\)"),
    ({"noise_var": NOISE[:3]}, "noise_var.* has 3 rows"),
    ({"noise_var": FRAME.add_suffix("_var")}, "noise_var is labelled 'a_var'"),
    ({"noise_var": {"a": 1}}, "noise_var has the keys"),
    ({"X": T[:2], "y": Y[:2], "noise_var": [1, 2]}, "noise_var.*ambiguous"),
    ({"groups": [0, 1]}, "groups has 2 rows"),
    ({"groups": [0, 1, None, 1]}, "groups is missing in row 2"),
    ({"groups": "site"}, "groups must hold one label per row"),
    ({"groups": Y}, "groups must hold one label per row"),
    ({"groups": Y.tolist()}, "groups must hold one label per row"),
    ({"groups": {"a": T, "b": T}}, "groups is a dict but y is not"),
]


@pytest.mark.parametrize(("change", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_data(change, message):
    with pytest.raises(ValueError, match=message):
        check_observations(**({"X": T, "y": FRAME} | change))


class MeanRegressor(RegressorMixin, BaseEstimator):
    """The least estimator that reads its data through this layer."""

    def fit(self, X, y):
        self.data_ = check_observations(X, y)
        self.n_features_in_ = self.data_.encoding.n_features
        self.feature_names_in_ = np.array(self.data_.encoding.feature_names, dtype=object)
        return self

    def predict(self, X):
        return np.full(len(self.data_.encoding.encode(X)), self.data_.series[0][0].y.mean())


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_complex_data,
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_dtype_object,
        estimator_checks.check_estimator_sparse_array,
        estimator_checks.check_estimator_sparse_tag,
        estimator_checks.check_estimators_empty_data_messages,
        estimator_checks.check_estimators_nan_inf,
        estimator_checks.check_fit2d_predict1d,
        estimator_checks.check_n_features_in_after_fitting,
        estimator_checks.check_regressor_data_not_an_array,
        estimator_checks.check_requires_y_none,
        estimator_checks.check_supervised_y_no_nan,
    ],
)
def test_errors_are_worded_as_scikit_learn_expects(check):
    check("MeanRegressor", MeanRegressor())
