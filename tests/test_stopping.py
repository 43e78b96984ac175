"""A fit that is stopped, by the clock, by Ctrl-C or by rounding, keeps its best state so far."""

import time
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from ibp_convgp import AutoIBPConvGP, IBPConvGP, _running, datasets, metrics, plots
from ibp_convgp._engines.basis.engine import BasisTerm
from ibp_convgp._fitting import evidence, search, trust_region
from ibp_convgp._results import alternatives
from ibp_convgp._running import MemoryLimitError

DATA = datasets.simulate("delta", n_outputs=4, n_latents=2, n_points=50, random_state=0)


def fail_at(monkeypatch, module, name, call, error):
    """That call of a function, counted from one, raises the error, or first calls it."""
    function, calls = getattr(module, name), []

    def failing(*args, **kwargs):
        calls.append(None)
        if len(calls) == call:
            if isinstance(error, type):
                raise error
            error()
        return function(*args, **kwargs)

    monkeypatch.setattr(module, name, failing)
    return calls


def assert_usable(model, cause, tmp_path):
    mean, std = model.predict(DATA.X, return_std=True)
    assert np.isfinite(mean).all() and np.all(std > 0) and np.isfinite(model.lower_bound_)
    assert metrics.edge_errors(model.edge_probabilities_, model.alternatives_[0][1]) == 0
    assert np.isfinite(model.parameters()["estimate"]).all()
    plots.outputs(model)
    plt.close("all")
    model.save(tmp_path / "model")
    loaded = IBPConvGP.load(tmp_path / "model")
    assert_allclose(loaded.predict(DATA.X), mean, atol=1e-9)
    for each in (model, loaded, model.condition(DATA.X, DATA.Y)):
        assert cause in each.check().loc[0, "remedy"] and cause in each._repr_html_()
        assert cause in each.summary()["stopped"].iloc[0]


@pytest.mark.parametrize(
    "model",
    [
        IBPConvGP("delta"),
        IBPConvGP("ode1", method="paper"),
        IBPConvGP("delta", basis="fourier", likelihood="student", n_jobs=2),
        AutoIBPConvGP("ode1"),
    ],
    ids=repr,
)
def test_no_time_at_all_still_gives_a_model(model, tmp_path):
    with pytest.warns(ConvergenceWarning, match="stopped by max_time") as said:
        model.set_params(max_time=1e-6, random_state=0).fit(DATA.X, DATA.Y)
    assert len(said) == 1 and len(model.restart_bounds_) == 1
    assert_usable(model, "max_time", tmp_path)


@pytest.mark.parametrize(
    ("module", "name"), [(search, "birth"), (alternatives, "explore")], ids=["search", "ranking"]
)
def test_the_clock_stops_a_fit_at_its_next_step(module, name, monkeypatch, tmp_path):
    now, steps = time.time, []

    def an_hour_passes():
        monkeypatch.setattr(time, "time", lambda: now() + 3600)
        monkeypatch.setattr(trust_region, "count_step", lambda: steps.append(None))

    fail_at(monkeypatch, module, name, 1, an_hour_passes)
    with pytest.warns(ConvergenceWarning, match="stopped by max_time"):
        model = IBPConvGP("delta", max_time=1000, random_state=0).fit(DATA.X, DATA.Y)
    assert not steps and metrics.edge_errors(model.edge_probabilities_, DATA.edges) == 0
    assert_usable(model, "max_time", tmp_path)


def test_ample_time_changes_nothing():
    fits = [IBPConvGP("delta", max_time=each, random_state=0) for each in (None, 1e6)]
    first, second = (each.fit(DATA.X, DATA.Y) for each in fits)
    assert first.lower_bound_ == second.lower_bound_ and "stopped" not in second.summary()


@pytest.mark.parametrize(
    ("module", "name", "call", "starts"),
    [(search, "birth", 1, 1), (search, "first_fit", 2, 1), (alternatives, "explore", 1, 2)],
    ids=["in a start", "between starts", "in the ranking"],
)
def test_ctrl_c_carries_the_best_so_far(module, name, call, starts, monkeypatch, tmp_path):
    fail_at(monkeypatch, module, name, call, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        (model := IBPConvGP("delta", random_state=0)).fit(DATA.X, DATA.Y)
    with pytest.raises(NotFittedError):
        model.predict(DATA.X)
    so_far = caught.value.model
    assert len(so_far.restart_bounds_) == starts and so_far.get_params() == model.get_params()
    assert metrics.edge_errors(so_far.edge_probabilities_, DATA.edges) == 0
    assert_usable(so_far, "interrupt", tmp_path)


def test_ctrl_c_before_any_state_carries_none(monkeypatch):
    fail_at(monkeypatch, search, "first_fit", 1, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        IBPConvGP("delta").fit(DATA.X, DATA.Y)
    assert caught.value.model is None


def test_a_start_that_fails_leaves_the_others(monkeypatch):
    fail_at(monkeypatch, search, "finished", 1, np.linalg.LinAlgError)
    model = IBPConvGP("delta", n_restarts=2, random_state=0).fit(DATA.X, DATA.Y)
    assert len(model.restart_bounds_) == 1 and "stopped" not in model.summary()


@pytest.mark.parametrize(
    ("error", "cause"), [(np.linalg.LinAlgError, "factorised"), (MemoryLimitError, "more memory")]
)
def test_a_lone_start_that_fails_keeps_its_best(error, cause, monkeypatch, tmp_path):
    fail_at(monkeypatch, search, "finished", 1, error)
    with pytest.warns(ConvergenceWarning, match=cause):
        model = IBPConvGP("delta", n_restarts=1, random_state=0).fit(DATA.X, DATA.Y)
    assert_usable(model, cause, tmp_path)


def test_failure_from_the_outset_is_named(monkeypatch):
    fail_at(monkeypatch, search, "first_fit", 1, np.linalg.LinAlgError)
    with pytest.raises(ValueError, match="Every start met a matrix") as caught:
        IBPConvGP("delta", n_restarts=1).fit(DATA.X, DATA.Y)
    assert not isinstance(caught.value, np.linalg.LinAlgError)


@pytest.mark.parametrize(("max_time", "warned"), [(None, 1), (1e6, 0)])
def test_a_long_fit_says_so_after_a_few_steps(max_time, warned, monkeypatch):
    monkeypatch.setattr(_running, "LONG_FIT", 0.0)
    fail_at(monkeypatch, trust_region, "count_step", 6, KeyboardInterrupt)
    with warnings.catch_warnings(record=True, action="always") as said:  # noqa: SIM117
        with pytest.raises(KeyboardInterrupt):
            IBPConvGP("delta", max_time=max_time).fit(DATA.X, DATA.Y)
    assert len(said) == warned
    assert all("minutes. To shorten it, set max_time" in str(each.message) for each in said)


@pytest.mark.parametrize(("agree", "starts"), [(True, 2), (False, 4)])
def test_spare_starts_follow_a_disagreement(agree, starts, monkeypatch):
    if not agree:
        monkeypatch.setattr(search, "SAME_MAXIMUM", 0.0)
        monkeypatch.setattr(search, "PER_VALUE", 0.0)
    assert len(IBPConvGP("delta", random_state=0).fit(DATA.X, DATA.Y).restart_bounds_) == starts


def test_a_dask_frame_stops_after_one_pass():
    dd = pytest.importorskip("dask.dataframe")
    data = datasets.simulate("delta", n_outputs=4, n_points=800, span=200, random_state=0)
    frame = dd.from_pandas(pd.DataFrame(data.Y, data.X), npartitions=2)
    with pytest.warns(ConvergenceWarning, match="stopped by max_time"):
        model = IBPConvGP("delta", max_time=1e-6, random_state=0).fit(frame)
    assert model.n_iter_ == 1 and "stopped" in model.summary()


def test_a_start_whose_evidence_is_not_finite_leaves_the_others(monkeypatch):
    settled_well, calls = search.settled_well, []

    def ruined_once(point, tol):
        calls.append(point := settled_well(point, tol))
        if len(calls) == 1:
            evidence.SCORES[point] = np.nan
        return point

    monkeypatch.setattr(search, "settled_well", ruined_once)
    model = IBPConvGP("delta", n_restarts=2, random_state=0).fit(DATA.X, DATA.Y)
    assert len(model.restart_bounds_) == 1 and np.isfinite(model.log_evidence_)
    assert metrics.edge_errors(model.edge_probabilities_, DATA.edges) == 0


def test_residuals_that_are_not_finite_end_no_fit_with_a_raw_error(monkeypatch):
    t = np.linspace(0, 20, 80)
    y = np.tanh(2 * np.sin(t))[:, None] * [1, 0, 0] + np.sin(t)[:, None] * [0, 1, -1]
    y += 0.03 * np.random.default_rng(0).normal(size=y.shape)
    residuals = BasisTerm.residuals

    def spoilt(self):
        linked = not all(kind.linear for kind in self.spectrum.state.likelihoods)
        return [(np.nan * r if linked else r, leverage) for r, leverage in residuals(self)]

    monkeypatch.setattr(BasisTerm, "residuals", spoilt)
    with pytest.warns(UserWarning):
        model = IBPConvGP("delta", likelihood="auto", n_restarts=1, random_state=0).fit(t, y)
    assert np.isfinite(model.lower_bound_)
