"""The scores on small cases worked out by hand, and on bad input."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from ibp_convgp import metrics

NAN = np.nan
Y = np.array([[0, 10, NAN], [2, 20, NAN], [NAN, 30, NAN]])
MEAN = np.array([[1, 10, 5], [2, 20, 5], [99, 40, NAN]])
STD = np.full((3, 3), 2.0)
TRAIN = np.array([[-1, 0, NAN], [1, 40, NAN]])


def test_scores_are_taken_per_output_and_ignore_nan():
    first, second = -norm.logpdf([1, 0], 0, 2).mean(), -norm.logpdf([0, 0, 10], 0, 2).mean()
    naive = -norm.logpdf([0, 2]).mean() - norm.logpdf([10, 20, 30], 20, 20).mean()
    assert metrics.smse(Y, MEAN) == pytest.approx((0.5 / 1 + 100 / 200) / 2)
    assert metrics.nlpd(Y, MEAN, STD) == pytest.approx((first + second) / 2)
    assert metrics.msll(Y, MEAN, STD, TRAIN) == pytest.approx((first + second - naive) / 2)
    assert metrics.coverage(Y, MEAN, STD) == pytest.approx((1 + 2 / 3) / 2)
    assert metrics.coverage(Y, MEAN, STD, level=0.1) == pytest.approx((1 / 2 + 2 / 3) / 2)


def test_pandas_and_single_outputs():
    frame = pd.DataFrame(Y, columns=["a", "b", "c"]).astype("Int64")
    assert metrics.smse(frame, MEAN) == metrics.smse(Y, MEAN)
    assert metrics.smse(frame["a"], MEAN[:, :1]) == pytest.approx(0.5)
    with pytest.raises(ValueError, match="same order"):
        metrics.smse(frame, frame[["b", "a", "c"]])


@pytest.mark.parametrize(
    ("found", "truth", "errors"),
    [
        ([[0.9, 0.5], [0.6, 0.2]], [[1], [1]], 0),
        ([[1, 1], [1, 1]], [[1], [1]], 2),
        ([[1], [0]], [[0, 1], [1, 0]], 1),
        (np.empty((2, 0)), np.empty((2, 0)), 0),
        ([[1], [1]], np.empty((2, 0)), 2),
    ],
)
def test_edge_errors(found, truth, errors):
    assert metrics.edge_errors(found, truth) == errors


@pytest.mark.parametrize(
    ("score", "arguments", "message"),
    [
        (metrics.smse, (Y, MEAN[:2]), "mean must have the shape"),
        (metrics.smse, (Y, MEAN * NAN), "mean is NaN"),
        (metrics.smse, (Y * NAN, MEAN), "no test value"),
        (metrics.smse, (["a", "b"], [1, 2]), "y must be a table of numbers"),
        (metrics.smse, ([1, np.inf], [1, 2]), "infinity"),
        (metrics.smse, ([0.1] * 3, [1, 2, 3]), "no spread"),
        (metrics.nlpd, (Y, MEAN, 0 * STD), "std must be positive"),
        (metrics.msll, (Y, MEAN, STD, TRAIN[:, :2]), "y_train must have 3 columns"),
        (metrics.msll, (Y, MEAN, STD, TRAIN * NAN), "y_train needs two"),
        (metrics.edge_errors, ([[1]], [[1], [0]]), "equally many rows"),
        (metrics.edge_errors, ([[NAN]], [[1]]), "between 0 and 1"),
        (metrics.edge_errors, ([[1]], [[2.5]]), "only 0 and 1"),
    ],
)
def test_bad_input_is_named(score, arguments, message):
    with pytest.raises(ValueError, match=message):
        score(*arguments)


def test_level_is_a_fraction():
    with pytest.raises(ValueError, match="level"):
        metrics.coverage(Y, MEAN, STD, level=95)
