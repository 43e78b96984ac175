"""Follow each message's advice to the letter, and the call must work.

Advice on text in tables, on Dask frames, on memory and on files is followed in the tests of those.
"""

import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from ibp_convgp import IBPConvGP, kernels, latents, plots

RNG, T = np.random.default_rng(0), np.arange(30.0)
Y = np.outer(np.sin(T / 3), [1, -0.8, 0.6]) + 0.1 * RNG.normal(size=(30, 3))
FRAME = pd.DataFrame(Y, T, list("abc"))
DAYS = pd.date_range("2024-01-01", periods=30)
PLANE, SPACE = RNG.uniform(0, 5, (30, 2)), RNG.uniform(0, 5, (30, 3))
COUNTS, FIRST, HALVES = RNG.poisson(np.exp(2 + Y)), T == 0, T % 2
KNOWN = pd.DataFrame({"force": [1, 1, np.nan]}, list("xyz"))
LONG = FRAME.set_axis(DAYS).rename_axis("day").melt(ignore_index=False).reset_index()
NUMBERED = LONG.assign(variable=np.repeat([0, 1, 2], 30))
BY_ROW = "noise_var", "groups", "exposure"


def fit(X=T, y=Y, **arguments):
    by_row = {name: arguments.pop(name) for name in BY_ROW if name in arguments}
    options = {"kernel": "delta", "n_restarts": 1, "random_state": 0} | arguments
    with warnings.catch_warnings(action="ignore"):
        return IBPConvGP(**options).fit(X, y, **by_row)


def with_first(values, entry):
    return np.where(FIRST[:, None], entry, values)


# The advice; arguments that earn it; and what following it changes in them.
OF_FIT = [
    ("Pass an array of shape (N,)", {"y": 1.0}, {"y": Y[:, 0]}),
    ("as X a pandas or xarray table", {"y": None}, {"X": FRAME}),
    ("toarray()", {"y": sparse.csr_array(Y)}, {"y": sparse.csr_array(Y).toarray()}),
    ("collect()", {"y": pl.LazyFrame(Y)}, {"y": pl.LazyFrame(Y).collect()}),
    ("the real part", {"y": Y + 1j}, {"y": (Y + 1j).real}),
    (
        "mark a missing value of y with NaN",
        {"y": with_first(Y, np.inf)},
        {"y": with_first(Y, np.nan)},
    ),
    ("Rescale it", {"y": 1e200 * Y}, {"y": 1e90 * Y}),
    ("leave this one out", {"y": FRAME.assign(d=np.nan)}, {"y": FRAME}),
    (
        "Pad them with NaN",
        {"y": [[0.0], *Y[1:].tolist()]},
        {"y": [[0, np.nan, np.nan], *Y[1:].tolist()]},
    ),
    ("Pass y as a dict", {"X": dict.fromkeys("abc", T)}, {"y": dict(zip("abc", Y.T, strict=True))}),
    ("Align them with .loc", {"X": pd.Series(T, T), "y": FRAME[::-1]}, {"y": FRAME[::-1].loc[T]}),
    ("Pass times as X", {"y": FRAME.assign(day=DAYS)}, {"X": DAYS, "y": FRAME}),
    (
        "pivot the table",
        {"X": NUMBERED[["day", "variable"]], "y": LONG["value"]},
        {"X": LONG.pivot(index="day", columns="variable", values="value"), "y": None},
    ),
    (
        "pass that as groups=",
        {"X": NUMBERED[["day", "variable"]], "y": LONG["value"]},
        {"X": LONG["day"], "groups": LONG["variable"]},
    ),
    ("Pass numbers", {"X": np.arange(30).astype("timedelta64[M]")}, {"X": np.arange(30)}),
    ("one for each of the 3 outputs", {"noise_var": [0.01] * 2}, {"noise_var": [0.01] * 3}),
    (
        "noise_var.to_numpy()",
        {"y": FRAME, "noise_var": pd.Series(0.01, list("xyz"))},
        {"noise_var": pd.Series(0.01, list("xyz")).to_numpy()},
    ),
    (
        "Use one type",
        {"groups": pd.Series([DAYS[0], str(DAYS[0])] * 15)},
        {"groups": ["1", "2"] * 15},
    ),
    ("Pass an object: ODE1()", {"kernel": kernels.ODE1}, {"kernel": kernels.ODE1()}),
    ("Pass an object: Matern()", {"latent": latents.Matern}, {"latent": latents.Matern()}),
    ("Give one for each", {"kernel": ["gs"] * 2}, {"kernel": ["gs"] * 3}),
    ("pass one column, or use", {"X": PLANE, "kernel": "ode1"}, {"kernel": "gs"}),
    ('Use basis="inducing"', {"X": SPACE, "basis": "spectral"}, {"basis": "inducing"}),
    ('Use basis="inducing"', {"X": PLANE, "basis": "fourier"}, {"basis": "inducing"}),
    ("Leave n_basis out", {"basis": "fourier", "n_basis": 20}, {"n_basis": None}),
    ('Use basis="auto"', {"basis": "exact", "method": "paper", "max_iter": 10}, {"basis": "auto"}),
    (
        "Leave method and basis at their defaults",
        {"groups": HALVES, "replicates": "shared", "basis": "fourier"},
        {"basis": "auto"},
    ),
    ("Leave it out", {"X": PLANE, "delays": True}, {"delays": False}),
    ("Change the method", {"method": "paper", "latent": "auto"}, {"method": "search"}),
    (
        "choose latent yourself",
        {"method": "paper", "latent": "auto", "max_iter": 10},
        {"latent": "matern32"},
    ),
    ('Use method="search"', {"method": "paper", "latent": "intermittent"}, {"method": "search"}),
    ("Lower t0", {"kernel": "ode1", "t0": 5}, {"t0": -1}),
    ("Raise it to at least that", {"drivers": [0, 1], "max_latents": 1}, {"max_latents": 2}),
    ("Raise max_latents", {"known_edges": np.ones((3, 2)), "max_latents": 1}, {"max_latents": 2}),
    (
        "known_edges.to_numpy()",
        {"y": FRAME, "known_edges": KNOWN},
        {"known_edges": KNOWN.to_numpy()},
    ),
    (
        "leave its row NaN",
        {"drivers": [0], "known_edges": [[0], [1], [1]]},
        {"known_edges": [[np.nan], [1], [1]]},
    ),
    (
        "Put None in place of the kernel",
        {"drivers": {0: "ode1"}, "noise_var": [0.01] * 3},
        {"drivers": {0: None}},
    ),
    ("Set that", {"y": COUNTS, "exposure": 1 + HALVES}, {"likelihood": "poisson"}),
    (
        "make the value NaN",
        {"y": COUNTS, "likelihood": "poisson", "exposure": T},
        {"y": with_first(COUNTS, np.nan)},
    ),
    (
        "Replace those with NaN",
        {"y": with_first(np.exp(Y), 0), "likelihood": "lognormal"},
        {"y": with_first(np.exp(Y), np.nan)},
    ),
    (
        'use likelihood="poisson" for counts',
        {"y": with_first(COUNTS, 0), "likelihood": "lognormal"},
        {"likelihood": "poisson"},
    ),
    (
        "list one likelihood per output",
        {"y": np.c_[COUNTS[:, :2], Y[:, 2]], "likelihood": "poisson"},
        {"likelihood": ["poisson", "poisson", "gaussian"]},
    ),
    (
        "Set it to zero there",
        {"y": COUNTS, "likelihood": ["poisson", "gaussian", "gaussian"], "noise_var": [1, 1, 1]},
        {"noise_var": [0, 1, 1]},
    ),
    (
        "pass distant stretches as groups",
        {"X": T + 1e9 * (T > 14), "latent": "intermittent"},
        {"groups": T > 14},
    ),
]


@pytest.mark.parametrize(("advice", "wrong", "followed"), OF_FIT, ids=[row[0] for row in OF_FIT])
def test_advice_of_fit(advice, wrong, followed):
    with pytest.raises((ValueError, TypeError), match=re.escape(advice)):
        fit(**wrong)
    assert np.isfinite(fit(**wrong | followed).lower_bound_)


# The advice; the arguments of a fit; a call that earns it; and one that follows it.
OF_A_MODEL = [
    ("Ask for one of them", {}, lambda m: m.predict(T, True, True), lambda m: m.predict(T, True)),
    ("Reshape your data", {}, lambda m: m.predict(T[None]), lambda m: m.predict(T[:, None])),
    (
        "pass the frame's index",
        {"y": FRAME},
        lambda m: m.predict(FRAME),
        lambda m: m.predict(FRAME.index),
    ),
    ("Use the same kind", {"X": DAYS}, lambda m: m.predict(T), lambda m: m.predict(DAYS)),
    ("Pass a list", {}, lambda m: m.predict(T, outputs={0}), lambda m: m.predict(T, outputs=[0])),
    (
        "Pass the name '1'",
        {"y": pd.DataFrame(Y, columns=[1, 2, 3])},
        lambda m: m.predict(T, outputs=[1]),
        lambda m: m.predict(T, outputs=["1"]),
    ),
    (
        "Pass one of their positions",
        {"y": FRAME.set_axis(list("aab"), axis=1)},
        lambda m: m.predict(T, outputs=["a"]),
        lambda m: m.predict(T, outputs=[1]),
    ),
    (
        "pass its data to condition",
        {"groups": HALVES},
        lambda m: m.predict(T, group="new"),
        lambda m: m.condition(T, Y, groups=["new"] * 30).predict(T, group="new"),
    ),
    (
        "with NaN for one that was not measured",
        {},
        lambda m: m.condition(T, Y[:, :2]),
        lambda m: m.condition(T, Y * [1, 1, np.nan]).predict(T),
    ),
    (
        "both need groups",
        {"groups": HALVES},
        lambda m: m.condition(T + 30, Y, append=True),
        lambda m: m.condition(T + 30, Y, groups=HALVES, append=True).predict(T, group=0),
    ),
    (
        "Fit with an earlier t0",
        {"kernel": "ode1"},
        lambda m: m.predict(T - 1),
        lambda m: m.set_params(t0=-1).fit(T, Y).predict(T - 1),
    ),
    ("Use predict", {"X": PLANE}, lambda m: m.forecast(3), lambda m: m.predict(PLANE + 1)),
    (
        "with NaN if it is unknown",
        {"y": FRAME, "drivers": ["a", "b"]},
        lambda m: m.forecast(2, drivers=pd.DataFrame({"a": [1, 2]})),
        lambda m: m.forecast(2, drivers=pd.DataFrame({"a": [1, 2], "b": np.nan})),
    ),
    (
        "or index them by time",
        {"y": FRAME, "drivers": ["a"]},
        lambda m: m.forecast(3, drivers=pd.DataFrame({"a": [1, 2]})),
        lambda m: m.forecast(3, drivers=pd.DataFrame({"a": [1, 2]}, [30.0, 32.0])),
    ),
    (
        "Give its values",
        {"y": FRAME, "drivers": {"a": "ode1"}},
        lambda m: m.condition(FRAME[["b", "c"]]),
        lambda m: m.condition(FRAME[["a", "b"]]).predict(T),
    ),
    (
        "Leave it out",
        {},
        lambda m: m.parameters(time_unit="h"),
        lambda m: m.parameters()["estimate"],
    ),
    (
        "along a line of your choice",
        {"X": SPACE},
        plots.outputs,
        lambda m: m.predict(np.linspace(SPACE[0], SPACE[1])),
    ),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("advice", "arguments", "wrong", "followed"), OF_A_MODEL, ids=[row[0] for row in OF_A_MODEL]
)
def test_advice_of_a_model(advice, arguments, wrong, followed):
    model = fit(**arguments)
    with pytest.raises(ValueError, match=re.escape(advice)):
        wrong(model)
    assert np.isfinite(np.asarray(followed(model), float)).all()


FINE = np.arange(300.0)
FAST = np.outer(np.sin(FINE / 1.5), [1, -0.8]) + 0.1 * RNG.normal(size=(300, 2))
THREE = np.sin(T[:, None] / [1.5, 3, 6]).repeat(2, axis=1) + 0.05 * RNG.normal(size=(30, 6))
TWICE = {"X": np.tile(T, 2), "y": np.r_[Y, -Y]}
OF_WARNINGS = [
    ("Label them with groups=", TWICE, {"groups": np.repeat([0, 1], 30)}),
    ("Raise max_latents", {"y": THREE, "max_latents": 2}, {"max_latents": 5}),
    ("Raise max_iter", {"method": "paper", "max_iter": 5}, {"max_iter": 2000}),
    ("Raise max_time, or leave it out", {"max_time": 1e-6}, {"max_time": None}),
    ("Set n_basis=240", {"X": FINE, "y": FAST, "n_basis": 60}, {"n_basis": 240}),
    ("Set t0 closer", {"kernel": "ode1", "t0": -1e5}, {"t0": -1}),
    (
        'use basis="auto"',
        {"method": "paper", "basis": "fourier", "max_iter": 10},
        {"basis": "auto"},
    ),
]


@pytest.mark.parametrize(
    ("advice", "wrong", "followed"), OF_WARNINGS, ids=[row[0] for row in OF_WARNINGS]
)
def test_advice_of_warnings(advice, wrong, followed):
    def said(X=T, y=Y, groups=None, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            IBPConvGP(**{"kernel": "delta", "n_restarts": 1, "random_state": 0} | options).fit(
                X, y, groups=groups
            )
        return " ".join(str(each.message) for each in caught)

    assert advice in said(**wrong)
    assert advice.rstrip("0123456789") not in said(**wrong | followed)
