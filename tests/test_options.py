"""Every argument of the estimator does what it says, and a bad value gets a helpful error."""

import inspect
import re
import threading
import time
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from ibp_convgp import (
    AutoIBPConvGP,
    IBPConvGP,
    ModelCheckWarning,
    _running,
    datasets,
    kernels,
    latents,
    metrics,
)
from ibp_convgp._fitting import search

pytestmark = pytest.mark.filterwarnings("error")

TOY = datasets.toy1(random_state=0)
NAN = np.nan


def fit(X=TOY.X, y=TOY.Y, **options):
    return IBPConvGP(**{"n_restarts": 1, "random_state": 0} | options).fit(X, y)


@pytest.fixture(scope="module")
def plain():
    return fit()


@pytest.fixture
def no_fitting(monkeypatch):
    monkeypatch.setattr(search, "run_start", lambda *_: pytest.fail("a start was run"))


def test_the_published_defaults():
    published = {
        "kernel": "gs", "max_latents": None, "alpha": 1.0, "prior": "ibp", "method": "search",
        "basis": "auto", "n_basis": None, "latent": "squared_exponential", "residual": None,
        "initial_conditions": "free", "t0": None, "known_edges": None, "n_restarts": None,
        "max_iter": None, "tol": 0.02, "n_jobs": None, "random_state": None, "progress": "auto",
        "likelihood": "gaussian", "delays": False, "drivers": None, "max_time": None,
        "replicates": "independent",
    }  # fmt: skip
    assert IBPConvGP().get_params() == published
    automatic = dict.fromkeys(["latent", "residual", "likelihood", "delays", "replicates"], "auto")
    assert AutoIBPConvGP().get_params() == published | automatic
    distinct = {name: object() for name in published}
    assert AutoIBPConvGP(**distinct).get_params() == distinct
    parameters = inspect.signature(IBPConvGP).parameters.values()
    assert [p.name for p in parameters if p.kind is not p.KEYWORD_ONLY] == ["kernel"]
    section = inspect.getdoc(IBPConvGP).partition("Parameters\n")[2].partition("Attributes\n")[0]
    assert re.findall(r"^(\w+) : ", section, re.MULTILINE) == [p.name for p in parameters]


BAD = {
    "kernel": ["rbf", "GS", None, 3, kernels.ODE1, ["gs"], ["gs", "gs", "x"], [], {"y0": "gs"}],
    "max_latents": [0, -1, 2.5, "3", True, [2], 10**400],
    "alpha": [0, -1.0, NAN, np.inf, "1", None, True, 10**400],
    "prior": ["sparse", None, 0, ["ibp"]],
    "method": ["em", None, np.array(["paper", "search"])],
    "basis": ["wavelet", None],
    "n_basis": [1, 0, 10.0, "auto"],
    "latent": ["rbf", None, latents.Matern, kernels.ODE1(), ["auto"]],
    "residual": ["white", True, False, latents.Periodic],
    "likelihood": ["t", None, ["student"], ["gaussian", "poisson", 3], "poisson"],
    "delays": [1, "yes", None, [0.0, 1.0, 2.0]],
    "drivers": ["rain", [7], [0, 0], True, 1.5, [0, 1, 2], [[0]]],
    "replicates": ["same", None, True, 0.5],
    "initial_conditions": ["rest", None, 0],
    "t0": ["soon", NAN, np.inf, [0, 1], pd.Timestamp("2024-01-01")],
    "known_edges": [
        [1, 0, 0],
        np.ones((2, 1)),
        np.full((3, 1), 2.0),
        [["a"], ["b"], ["c"]],
        np.ones((3, 1, 1)),
        pd.DataFrame({"u": [1, 0, 0]}, index=["y0", "y1", "other"]),
    ],
    "n_restarts": [0, 1.5],
    "max_iter": [0, np.inf],
    "max_time": [0, -1, "1 min", True, np.nan],
    "tol": [0, -1, None],
    "n_jobs": [0, 1.5, "all", True],
    "random_state": [-1, 0.5, "seed", True],
    "progress": ["yes", None, 2],
}


@pytest.mark.parametrize("name", IBPConvGP().get_params())
def test_a_bad_value_is_refused_by_name(name, no_fitting):
    for value in BAD[name]:
        with pytest.raises(ValueError, match=name):
            fit(**{name: value})


PLANE = np.random.default_rng(0).uniform(size=(30, 2))


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (PLANE, {"kernel": "ode1"}, "ODE1 needs one-dimensional inputs"),
        (PLANE, {"kernel": ["gs", "gs", "ode2"]}, "ODE2 needs one-dimensional inputs"),
        (PLANE, {"kernel": kernels.GaussianSmoothing((1, 2, 3))}, "width has 3 entries"),
        (np.c_[PLANE, TOY.X], {"basis": "spectral"}, 'Use basis="inducing"'),
        (TOY.X, {"kernel": "ode1", "t0": 0.5}, "before t0=0.5. Lower t0"),
        (TOY.X, {"known_edges": np.ones((3, 3)), "max_latents": 2}, "Raise max_latents"),
        (TOY.X, {"n_basis": 10**7}, "GiB.*Lower n_basis"),
        (TOY.X, {"n_basis": 10**7, "basis": "inducing"}, "GiB.*Lower n_basis"),
        (TOY.X, {"max_latents": 10**7}, "GiB.*Lower max_latents"),
    ],
)
def test_what_cannot_work_is_refused_before_any_start(X, options, message, no_fitting):
    with pytest.raises(ValueError, match=message):
        fit(X, **options)


def test_numpy_scalars_are_numbers(plain):
    model = fit(max_latents=np.int8(4), alpha=np.float32(1), random_state=np.uint8(0))
    assert model.lower_bound_ == plain.lower_bound_


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "delta"},
        {"kernel": "ode1"},
        {"basis": "inducing"},
        {"n_basis": 40},
        {"latent": "matern12"},
        {"latent": "matern32"},
        {"latent": "matern52"},
        {"alpha": 2},
        {"max_latents": 7},
    ],
    ids=str,
)
def test_an_option_changes_the_bound_and_still_finds_the_graph(plain, options):
    model = fit(**options)
    assert model.lower_bound_ != plain.lower_bound_
    assert metrics.edge_errors(model.edge_probabilities_, TOY.edges) == 0
    assert metrics.smse(TOY.clean, model.predict(TOY.X)) < 0.05
    assert "residual_std" not in model.summary()


def test_a_residual_changes_the_bound_and_still_finds_what_is_shared(plain):
    """TOY's first output has a latent to itself, which is nearly the same model as a private GP."""
    model = fit(residual="matern32")
    assert model.lower_bound_ != plain.lower_bound_ and "residual_std" in model.summary()
    assert (model.edge_probabilities_[:, 0] > 0.5).tolist() == [False, True, True]
    assert metrics.smse(TOY.clean, model.predict(TOY.X)) < 0.05
    shared = datasets.simulate(n_outputs=4, n_latents=2, n_points=40, random_state=0)
    model = fit(shared.X, shared.Y, residual="matern32")
    assert metrics.edge_errors(model.edge_probabilities_, shared.edges) == 0


@pytest.mark.parametrize("method", ["search", "paper"])
def test_the_dense_prior_connects_everything_with_point_estimates(method):
    model = fit(prior="dense", max_latents=2, method=method)
    assert_array_equal(model.edge_probabilities_, np.ones((3, 2)))
    assert_array_equal(model.sensitivities_std_, 0)
    assert metrics.smse(TOY.clean, model.predict(TOY.X)) < 0.05


def test_a_kernel_for_each_output_with_a_fixed_parameter():
    given = [kernels.ODE2(spring=900, damper=50, fixed=("spring",)), "delta", "gs"]
    model = fit(kernel=given)
    assert [type(k).__name__ for k in model.kernels_] == ["ODE2", "Delta", "GaussianSmoothing"]
    assert model.kernels_[0].spring == 900 and model.kernels_[0].damper != 50
    table = model.summary()
    assert table["spring"].tolist()[0] == 900 and table["width"].notna().tolist() == [0, 0, 1]
    assert model.predict([-0.1], outputs=[1, 2]).shape == (1, 2)  # only the ODE starts at t0
    with pytest.raises(ValueError, match="before t0"):
        model.predict([-0.1])


def test_zero_initial_conditions_start_at_rest():
    t, h = np.linspace(0, 5, 40), 1e-6
    y = np.exp(-t / 4) * np.sin(2 * t)  # a free oscillation, which starts at speed 2

    def speed(start):
        model = fit(t, y, kernel="ode2", initial_conditions=start)
        return np.diff(model.predict([t[0], t[0] + h])).item() / h

    assert speed("free") == pytest.approx(2, rel=0.01)
    assert abs(speed("zero")) < 0.02


def test_t0_opens_earlier_times():
    model = fit(kernel="ode1", t0=-0.5)
    std = model.predict([-0.5, 0.0], return_std=True)[1]
    assert np.all(std[0] > std[1])
    with pytest.raises(ValueError, match="before t0"):
        model.sample_y([-0.51])


def test_known_columns_come_first_even_if_less_used(plain):
    assert (plain.edge_probabilities_ > 0.5).tolist() == [[0, 1], [1, 0], [1, 0]]
    for known in ([[1], [0], [0]], [[1, 0], [0, NAN], [NAN, 1]]):
        model, given = fit(known_edges=known), ~np.isnan(known)
        assert (model.edge_probabilities_ > 0.5).tolist() == [[1, 0], [0, 1], [0, 1]]
        first = model.edge_probabilities_[:, : given.shape[1]]
        assert_array_equal(first[given], np.array(known)[given])
        assert_allclose(
            model.predict_latent(TOY.X)[:, 1], plain.predict_latent(TOY.X)[:, 0], atol=0.02
        )


def test_known_edges_overrule_the_data_and_are_matched_by_name():
    model = fit(known_edges=pd.DataFrame({"u": [0, 1, 1]}, index=["y2", "y0", "y1"]))
    assert model.edge_probabilities_[:, 0].tolist() == [1, 1, 0]


def test_the_paper_method_warns_at_max_iter():
    unfinished = warnings.catch_warnings(action="ignore", category=ModelCheckWarning)
    with unfinished, pytest.warns(ConvergenceWarning, match="max_iter=12") as caught:
        model = fit(method="paper", max_iter=12, max_latents=6)
    assert caught[0].filename == __file__
    assert model.n_iter_ == 12 and len(model.lower_bound_history_) == 13


def test_the_search_warns_at_max_iter():
    shape = {"n_outputs": 5, "n_latents": 3, "n_points": 30}
    draws = (datasets.simulate("ode1", random_state=seed, **shape) for seed in range(1, 10))
    data = next(draw for draw in draws if fit(draw.X, draw.Y, kernel="ode1").n_iter_ > 1)
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        fit(data.X, data.Y, kernel="ode1", max_iter=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_latents": 2}, "All max_latents=2 latents are in use"),
        ({"n_basis": 4}, "Set n_basis=16 or more"),
        ({"n_basis": 3, "basis": "inducing"}, "Set n_basis=24 or more"),
        ({"kernel": "ode1", "t0": -1e4}, "Set t0 closer"),
    ],
)
def test_a_limit_that_shapes_the_fit_is_reported(options, message):
    with pytest.warns(UserWarning, match=message):
        fit(**options)


@pytest.mark.parametrize(
    "config",
    [{"backend": "threading"}, pytest.param({}, marks=pytest.mark.slow)],
    ids=["threads", "processes"],
)
def test_the_result_does_not_depend_on_n_jobs(config):
    serial = fit(n_restarts=2)
    with joblib.parallel_config(**config):
        other = fit(n_restarts=2, n_jobs=2)
    assert_array_equal(other.restart_bounds_, serial.restart_bounds_)
    assert_array_equal(other.predict(TOY.X, True), serial.predict(TOY.X, True))


@pytest.mark.parametrize("seeded", [int, np.random.default_rng, np.random.RandomState])
def test_random_state(seeded):
    before = np.random.get_bit_generator().state["state"]["pos"]
    first, again, other = (
        fit(prior="dense", max_latents=2, random_state=seeded(seed)) for seed in (1, 1, 2)
    )
    assert first.lower_bound_ == again.lower_bound_ != other.lower_bound_
    assert np.random.get_bit_generator().state["state"]["pos"] == before


@pytest.mark.parametrize(
    ("progress", "watched", "patience", "shown"),
    [
        (True, False, 60, True),
        (False, True, 0.01, False),
        ("auto", False, 0.01, False),
        ("auto", True, 60, False),
        ("auto", True, 0.01, True),
    ],
)
def test_the_bar_shows_during_a_single_start(
    plain, monkeypatch, capsys, progress, watched, patience, shown
):
    seen = []

    def slow_start(*_):
        time.sleep(0.5)
        seen.append(capsys.readouterr().err)
        return plain._fitted.best

    monkeypatch.setattr(search, "run_start", slow_start)
    monkeypatch.setattr(_running, "interactive", lambda: watched)
    monkeypatch.setattr(_running, "PATIENCE", patience)
    monkeypatch.setattr(_running, "TICK", 0.02)
    fit(progress=progress)
    assert seen[0].count("0%") >= 2 if shown else not seen[0]
    assert not any("tick" in thread.name for thread in threading.enumerate())


def test_a_warning_raised_as_an_error_leaves_the_estimator_unfitted():
    model = IBPConvGP(max_latents=1, n_restarts=1)
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning):
        model.fit(TOY.X, TOY.Y)
    assert not hasattr(model, "n_latents_")
