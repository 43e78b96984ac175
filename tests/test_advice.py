"""Follow each message's advice to the letter, and the call must work.

Advice on text in tables, Dask frames, memory, files and a reader's kernel is followed in the tests
of those.
"""

import re
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import sparse

from ibp_convgp import IBPConvGP, datasets, kernels, latents, metrics, paper, plots

RNG, T = np.random.default_rng(0), np.arange(30.0)
Y = np.outer(np.sin(T / 3), [1, -0.8, 0.6]) + 0.1 * RNG.normal(size=(30, 3))
FRAME = pd.DataFrame(Y, T, list("abc"))
DAYS = pd.date_range("2024-01-01", periods=30)
PLANE, SPACE = RNG.uniform(0, 5, (30, 2)), RNG.uniform(0, 5, (30, 3))
COUNTS, FIRST, HALVES = RNG.poisson(np.exp(2 + Y)), T == 0, T % 2
KNOWN = pd.DataFrame({"force": [1, 1, np.nan]}, list("xyz"))
LONG = FRAME.set_axis(DAYS).rename_axis("day").melt(ignore_index=False).reset_index()
NUMBERED = LONG.assign(variable=np.repeat([0, 1, 2], 30))
COLUMNS = dict(zip("abc", Y.T, strict=True))
CUBE = xr.Dataset({"level": (("time", "well"), Y), "depth": ("well", [1, 2, 3])}, {"time": T})
PLACES, AWARE = pd.DataFrame(PLANE, columns=["east", "north"]), DAYS.tz_localize("UTC")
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
    (
        "Pass one stretch",
        {"X": T + 1e9 * (T > 14), "latent": "intermittent"},
        {"X": T[:15], "y": Y[:15]},
    ),
    ("one label per row", {"groups": np.c_[HALVES, HALVES]}, {"groups": HALVES}),
    ("Label the row", {"groups": np.where(FIRST, np.nan, HALVES)}, {"groups": HALVES}),
    (
        "exactly one entry for each output",
        {"X": {"a": T}, "y": COLUMNS},
        {"X": dict.fromkeys("abc", T)},
    ),
    ("Pass at least one column", {"X": np.zeros((30, 0))}, {"X": T[:, None]}),
    ("Pass at least one column of values", {"y": FRAME[[]]}, {"y": FRAME[["a"]]}),
    ("Give every output at least one value", {"y": np.nan * Y}, {"y": Y}),
    (
        "Pass an array shaped like y",
        {"X": T[:3], "y": Y[:3], "noise_var": [0.01] * 3},
        {"noise_var": np.full((3, 3), 0.01)},
    ),
    (
        "a column for each of the 3 outputs",
        {"y": COUNTS, "likelihood": "poisson", "exposure": np.ones((30, 2))},
        {"exposure": np.ones((30, 3))},
    ),
    ("pass .to_numpy()", {"X": pd.Series(T, T), "y": FRAME[::-1]}, {"y": FRAME.to_numpy()}),
    ("Remove that row", {"y": with_first(Y, np.inf)}, {"X": T[1:], "y": Y[1:]}),
    ("Rescale it", {"y": [10**400, *Y[1:, 0]]}, {"y": [10**40, *Y[1:, 0]]}),
    ("Give all a zone", {"X": [DAYS[0], *AWARE[1:]]}, {"X": [*AWARE]}),
    ("Pass that column alone", {"X": PLACES.assign(day=DAYS)}, {"X": DAYS}),
    (
        "or convert it to numbers",
        {"X": PLACES.assign(day=DAYS)},
        {"X": PLACES.assign(day=DAYS.day)},
    ),
    (
        "Give all inputs the same columns",
        {"X": {"a": PLACES, "b": PLACES, "c": PLACES.iloc[:, ::-1]}, "y": COLUMNS},
        {"X": dict.fromkeys("abc", PLACES)},
    ),
    (
        "the same kind of input",
        {"X": {"a": T, "b": DAYS, "c": DAYS}, "y": COLUMNS},
        {"X": dict.fromkeys("abc", DAYS)},
    ),
    ("one row per observation", {"y": Y[:, :, None]}, {"y": Y}),
    ("Pass an array, a list", {"X": {*T}}, {"X": [*T]}),
    ("or one of its variables", {"X": CUBE, "y": None}, {"X": CUBE["level"]}),
    ("Pass one like X's", {"X": DAYS, "kernel": "ode1", "t0": "soon"}, {"t0": "2023-12-31"}),
    ("Leave t0 out", {"X": PLANE, "t0": 0}, {"t0": None}),
    ("Give one row for each", {"known_edges": [[1], [1]]}, {"known_edges": [[1], [1], [1]]}),
    (
        "Use the same labels",
        {"y": FRAME, "known_edges": KNOWN},
        {"known_edges": KNOWN.set_axis(FRAME.columns)},
    ),
    (
        "Put the drivers' columns first",
        {"drivers": [0], "known_edges": [[0, 1], [1, 0], [1, 0]]},
        {"known_edges": [[1, 0], [0, 1], [0, 1]]},
    ),
    (
        "Name only hidden forces",
        {"y": FRAME, "drivers": ["a"], "latent": {"a": "matern32"}},
        {"latent": {"tide": "matern32"}},
    ),
    ("Name each driver once", {"drivers": [0, 0]}, {"drivers": [0]}),
    ("Leave at least one column", {"drivers": [0, 1, 2]}, {"drivers": [0, 1]}),
    ("Use text for its keys", {"latent": {0: "matern32"}}, {"latent": {"0": "matern32"}}),
    ("Give one for each", {"likelihood": ["student"] * 2}, {"likelihood": ["student"] * 3}),
    ("leave exposure out", {"y": COUNTS, "exposure": 1 + HALVES}, {"exposure": None}),
    ("Use a whole number from 1", {"n_restarts": 0}, {"n_restarts": 1}),
    ("Use a positive number", {"alpha": 0}, {"alpha": 0.5}),
    ("Use a whole number from 0 up", {"random_state": -1}, {"random_state": 0}),
    ("Choose from 'ibp', 'dense'", {"prior": "full"}, {"prior": "dense"}),
    ("such as kernels.ODE1()", {"kernel": "ode"}, {"kernel": kernels.ODE1()}),
    ("such as latents.Matern()", {"latent": "matern"}, {"latent": latents.Matern()}),
    (
        "give one width",
        {"X": PLANE, "kernel": kernels.GaussianSmoothing((1, 1, 1))},
        {"kernel": kernels.GaussianSmoothing(1)},
    ),
    (
        "or one for each column",
        {"X": PLANE, "latent": latents.SquaredExponential((1, 1, 1))},
        {"latent": latents.SquaredExponential((1, 1))},
    ),
    (
        "or use SquaredExponential",
        {"latent": latents.Matern(1e4)},
        {"latent": latents.SquaredExponential()},
    ),
]


@pytest.mark.parametrize(("advice", "wrong", "followed"), OF_FIT, ids=[row[0] for row in OF_FIT])
def test_advice_of_fit(advice, wrong, followed):
    with pytest.raises((ValueError, TypeError), match=re.escape(advice)):
        fit(**wrong)
    assert np.isfinite(fit(**wrong | followed).lower_bound_)


def drawn(plot, model, **arguments):
    """The limits of the axes in the figure that it makes."""
    plot(model, **arguments)
    return [ax.get_xlim() for ax in plt.gcf().axes] or np.nan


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
    ("Remove that row", {}, lambda m: m.predict([1, np.nan]), lambda m: m.predict([1])),
    (
        "tz_localize",
        {"X": AWARE},
        lambda m: m.predict(DAYS),
        lambda m: m.predict(DAYS.tz_localize("UTC")),
    ),
    (
        "Give X the columns east, north",
        {"X": PLACES},
        lambda m: m.predict(PLACES.iloc[:, ::-1]),
        lambda m: m.predict(PLACES[["east", "north"]]),
    ),
    (
        "Use the names",
        {"y": FRAME},
        lambda m: m.predict(T, outputs="z"),
        lambda m: m.predict(T, outputs="a"),
    ),
    (
        "Choose from 'a'",
        {"y": FRAME},
        lambda m: m.predict(T, outputs=[]),
        lambda m: m.predict(T, outputs=["a"]),
    ),
    ("Omit it", {}, lambda m: m.predict(T, group=0), lambda m: m.predict(T)),
    (
        "must be one of 0, 1",
        {"groups": HALVES},
        lambda m: m.predict(T),
        lambda m: m.predict(T, group=1),
    ),
    (
        "Pass one, or one per row",
        {"groups": HALVES},
        lambda m: m.predict(T, group=[0, 1]),
        lambda m: m.predict(T, group=HALVES),
    ),
    (
        "Pass one for each",
        {"y": COUNTS, "likelihood": "poisson"},
        lambda m: m.predict(T, exposure=[1, 2]),
        lambda m: m.predict(T, exposure=1 + HALVES),
    ),
    (
        "Pass positive numbers",
        {"y": COUNTS, "likelihood": "poisson"},
        lambda m: m.predict(T, exposure=-HALVES - 1),
        lambda m: m.predict(T, exposure=HALVES + 1),
    ),
    (
        "call condition or forecast",
        {"y": FRAME},
        lambda m: m.predict(FRAME),
        lambda m: m.condition(FRAME).predict(T),
    ),
    (
        "Give one weight for each row",
        {},
        lambda m: m.score(T, Y, [1, 2]),
        lambda m: m.score(T, Y, 1 + T),
    ),
    (
        "Pass more",
        {"groups": HALVES},
        lambda m: m.score(T[:1], Y[:1] * [1, np.nan, np.nan], groups=["new"]),
        lambda m: m.score(T, Y, groups=["new"] * 30),
    ),
    ("Leave it out", {}, lambda m: m.forecast(2, drivers=FRAME[:2]), lambda m: m.forecast(2)),
    (
        "a data frame with the columns 'a'",
        {"y": FRAME, "drivers": ["a"]},
        lambda m: m.forecast(2, drivers="wet"),
        lambda m: m.forecast(2, drivers=pd.DataFrame({"a": [1, 2]})),
    ),
    (
        "Ask for nearer times",
        {"y": FRAME, "drivers": {"a": "ode1"}},
        lambda m: m.predict([1e9]),
        lambda m: m.predict([1e3]),
    ),
    (
        "Use predict",
        {},
        lambda m: m.condition(T[:1], Y[:1]).forecast(2),
        lambda m: m.condition(T[:1], Y[:1]).predict([1, 2]),
    ),
    ("such as 0.95", {}, lambda m: m.forces(level=95), lambda m: m.forces(level=0.95)),
    ("or None for a grid", {}, lambda m: plots.outputs(m, []), lambda m: drawn(plots.outputs, m)),
    (
        "must hold 3 Matplotlib Axes",
        {},
        lambda m: plots.outputs(m, ax=plt.subplots(2)[1]),
        lambda m: drawn(plots.outputs, m, ax=plt.subplots(3)[1]),
    ),
    (
        "must be one Matplotlib Axes",
        {},
        lambda m: plots.graph(m, ax=plt.subplots(2)[1]),
        lambda m: drawn(plots.graph, m, ax=plt.subplots()[1]),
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


ODE, EDGES, STD = kernels.ODE1(1.0), np.ones((3, 1)), np.ones(Y.shape)
SHORT = {"n_restarts": 1, "max_latents": 1, "n_inducing": 4}
# The advice; a function; arguments that earn it; and arguments that follow it.
OF_FUNCTIONS = [
    (
        "the same columns in the same order",
        metrics.smse,
        (FRAME, FRAME.iloc[:, ::-1]),
        (FRAME, FRAME),
    ),
    (
        "Use NaN for a missing value",
        metrics.smse,
        (with_first(Y, np.inf), Y),
        (with_first(Y, np.nan), Y),
    ),
    ("Predict every test value", metrics.smse, (Y, with_first(Y, np.nan)), (Y, with_first(Y, 0))),
    ("Set that column of y to NaN", metrics.smse, (Y * [0, 1, 1], Y), (Y * [np.nan, 1, 1], Y)),
    ("Include the noise in it", metrics.nlpd, (Y, Y, 0 * STD), (Y, Y, 0.1 * STD)),
    ("must have 3 columns", metrics.msll, (Y, Y, STD, Y[:, :2]), (Y, Y, STD, Y)),
    ("Pass edge_probabilities_", metrics.edge_errors, (2 * EDGES, EDGES), (EDGES, EDGES)),
    ("pass S != 0", metrics.edge_errors, (EDGES, 2 * EDGES), (EDGES, 2 * EDGES != 0)),
    ("give a positive number", kernels.ODE1, (-1,), (1,)),
    ("or None to start it from the data", kernels.ODE1, (-1,), (None,)),
    ("give one number", kernels.ODE1, ((1, 2),), (1,)),
    ("give one number", latents.Matern, ((1, 2),), (1,)),
    ("give one number", latents.Periodic, ((1, 2),), (1,)),
    ("give one number", latents.Intermittent, ((0.1, 0.2),), (0.1,)),
    ("give one inside", latents.Intermittent, (2,), (0.2,)),
    ("give one, of either sign", kernels.Derivative, (np.inf,), (-1,)),
    ("give 1 to", kernels.Modes, (0,), (1,)),
    ("give n=2 numbers", kernels.Modes, (2, (1, 2, 3)), (2, (1, 2))),
    ("finite limits with low < high", kernels.bounded, (0.5, 1, 0), (0.5, 0, 1)),
    ("give it a value to hold", lambda x: kernels.ODE1(x, fixed=("decay",)), (None,), (1,)),
    ("choose from ('decay',)", lambda x: kernels.ODE1(1, fixed=(x,)), ("rate",), ("decay",)),
    (
        "Write one as Periodic(24) + Matern()",
        lambda part: part + latents.Matern(),
        (latents.Intermittent(),),
        (latents.Periodic(24),),
    ),
    ("give a non-empty", ODE.cov_ff_diag, ([], 1), (T, 1)),
    ("remove those entries", ODE.cov_ff_diag, ([1, np.nan], 1), ([1], 1)),
    ("subtract the origin first", ODE.cov_ff_diag, (T - 5, 1), (T, 1)),
    ("convert it first", ODE.cov_ff_diag, (DAYS, 1), (DAYS.day, 1)),
    ("give one positive number", ODE.cov_ff_diag, (T, -1), (T, 1)),
    ("give each the same", kernels.Delta().cov_fu, (T, PLANE, 1), (PLANE, PLANE, 1)),
    ("such as ODE1(decay=1)", ODE.cov_ff, (T, "ode1", T, 1), (T, kernels.ODE1(decay=1), T, 1)),
    ("give it a value to get", lambda x: kernels.ODE1(x).cov_ff_diag(T, 1), (None,), (1,)),
    ("must be a matrix of 0 and 1", lambda x: datasets.simulate(edges=x), (2 * EDGES,), (EDGES,)),
    ("Give a row for each of x", partial(paper.fit, **SHORT), (T[1:], Y), (T, Y)),
    ("Choose from gs", partial(paper.fit, **SHORT), (T, Y, ODE), (T, Y, "gs")),
    ("from 2 up", lambda x: paper.fit(T, Y, **SHORT | {"n_inducing": x}), (1,), (2,)),
    (
        "For gaps or dates, use IBPConvGP",
        lambda fitter: fitter(T, with_first(Y, np.nan)),
        (paper.fit,),
        (fit,),
    ),
]


@pytest.mark.parametrize(
    ("advice", "function", "wrong", "followed"), OF_FUNCTIONS, ids=[row[0] for row in OF_FUNCTIONS]
)
def test_advice_of_functions(advice, function, wrong, followed):
    with pytest.raises(ValueError, match=re.escape(advice)):
        function(*wrong)
    found = function(*followed)
    assert np.isfinite(found).all() if isinstance(found, float | np.ndarray) else found is not None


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
