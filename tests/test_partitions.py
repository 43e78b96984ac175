"""Fits to Dask frames, whose rows stay on the workers."""

import pickle

import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from benchmarks.departures import EDGES
from benchmarks.partitions import write
from ibp_convgp import AutoIBPConvGP, IBPConvGP, metrics, plots


@pytest.fixture(scope="module")
def frame(tmp_path_factory):
    write(folder := tmp_path_factory.mktemp("record"), 3000, 0.05)
    times = pd.date_range("2024-01-01", periods=3000, freq="250ms", tz="UTC", name="time")
    table = pd.read_parquet(folder).set_axis(times)
    table.iloc[:750, 1] = np.nan  # a sensor that came late
    return table.drop(times[1600:1640])


def fit(data, kind=IBPConvGP, kernel="ode1", **options):
    return kind(kernel, **{"latent": "matern12", "n_restarts": 1, "random_state": 0} | options).fit(
        data
    )


@pytest.fixture(scope="module")
def model(frame):
    return fit(dd.from_pandas(frame, npartitions=4))


def test_it_finds_what_the_fit_in_memory_does(frame, model):
    whole = fit(frame)
    assert metrics.edge_errors(whole.edge_probabilities_, EDGES) == 0
    assert metrics.edge_errors(model.edge_probabilities_, EDGES) == 0
    ours, theirs = (each.summary() for each in (model, whole))
    assert_array_equal(ours["observations"], frame.count())
    assert_allclose(ours[["decay", "noise_std"]], theirs[["decay", "noise_std"]], rtol=0.05)
    assert abs(model.lower_bound_ - whole.lower_bound_) < 0.02 * frame.count().sum()
    assert_allclose(
        np.sort(model.explained_variance_), np.sort(whole.explained_variance_), atol=0.05
    )
    some = frame.iloc[1000:1200]
    (mean, std), found = (
        each.predict(some.index[20:-5], True) for each in (whole, model.condition(some))
    )
    assert np.all(np.abs(np.array(found) - [mean, std]) < 0.3 * std)


@pytest.mark.slow
def test_a_cluster_gives_the_same_and_sends_no_partition(frame, model, tmp_path):
    dd.from_pandas(frame, npartitions=4).to_parquet(tmp_path)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    status = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, scheduler_kwargs=status, **options) as cluster,
        distributed.Client(cluster) as client,
        distributed.get_task_stream(client) as stream,
    ):
        spread = fit(dd.read_parquet(tmp_path))
    assert len({task["worker"] for task in stream.data}) == 2
    kinds = {task["typename"] for task in stream.data}
    assert any(kind.endswith("Sums") for kind in kinds) and not any(
        "pandas" in kind for kind in kinds
    )
    assert metrics.edge_errors(spread.edge_probabilities_, EDGES) == 0
    assert_allclose(spread.sensitivities_, model.sensitivities_, atol=1e-6)


def test_it_keeps_no_rows_and_says_so(frame, model, tmp_path):
    model.save(tmp_path / "model")
    assert (tmp_path / "model").stat().st_size < 20_000 > len(pickle.dumps(model))
    t = frame.index[:5]
    for each in (model, IBPConvGP.load(tmp_path / "model")):
        for method in (each.predict, each.predict_latent, each.sample_y, each.contributions):
            with pytest.raises(ValueError, match=r"keeps no rows.*condition"):
                method(t)
        for function in (
            plots.outputs,
            plots.latents,
            plots.contributions,
            lambda m: m.score(frame),
        ):
            with pytest.raises(ValueError, match=r"keeps no rows.*condition"):
                function(each)
        assert len(plots.responses(each)) == 8 and "<svg" in each._repr_html_()
    with pytest.raises(ValueError, match=r"compute\(\)"):
        model.condition(dd.from_pandas(frame, npartitions=2))


@pytest.mark.slow
def test_delays_outliers_and_a_driver(frame):
    table = frame[["a", "c"]].iloc[:1500].copy()
    rain = np.random.default_rng(0).normal(size=1500)
    table["d"], table["e"] = rain, lfilter([1, 0.7], [1, -0.7], rain) + 0.3 * rain[::-1]
    table["c"], table.iloc[::97, 0] = table["c"].shift(6), 40.0
    model = fit(dd.from_pandas(table, npartitions=2), AutoIBPConvGP, latent="auto", drivers="d")
    assert (model.edge_probabilities_ > 0.5).tolist() == [[0, 1], [0, 1], [1, 0], [1, 0]]
    assert abs(model.delays_[1] - 1.5) < 0.1 and model.summary()["likelihood"]["a"] == "student"


@pytest.mark.slow
def test_counts_and_sensors_that_never_overlap():
    rng, t = np.random.default_rng(0), np.arange(2000)
    force = np.convolve(rng.normal(size=2039), np.hanning(40) / 4, "valid")
    table = pd.DataFrame(force[:, None] * [1, -1, 1] + 0.2 * rng.normal(size=(2000, 3)))
    table[3], table.loc[t < 1000, 1], table.loc[t >= 1000, 2] = (
        rng.poisson(np.exp(1 + force)),
        np.nan,
        np.nan,
    )
    options = {
        "kernel": "delta",
        "latent": "matern52",
        "likelihood": ["gaussian"] * 3 + ["poisson"],
    }
    model = fit(dd.from_pandas(table, npartitions=2), **options)
    assert_allclose(
        model.sensitivities_ / model.sensitivities_[0], [[1], [-1], [1], [1]], atol=0.07
    )


SMALL = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 2)), columns=["a", "b"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SMALL.set_axis(np.arange(400) ** 1.1), r"evenly sampled.*step"),
        (SMALL.set_axis(np.r_[:200, 200:600:2]), r"2 times that elsewhere.*step"),
        (SMALL[::-1], r"rising throughout.*set_index"),
        (SMALL.set_axis(np.r_[:200, :200]), r"a partition starts at 0.*set_index"),
        (SMALL.set_axis(np.arange(400) // 2), "repeated times"),
        (SMALL.assign(b=np.nan), "'b' has no data"),
        (SMALL.assign(b="x"), "'b' holds text"),
        (SMALL[:100], "repartition"),
        (SMALL[:0], "no rows"),
    ],
)
def test_bad_frames(table, message):
    with pytest.raises(ValueError, match=message):
        fit(dd.from_pandas(table, npartitions=2, sort=False))


def test_bad_arguments():
    data = dd.from_pandas(SMALL, npartitions=2)
    for options in ({"basis": "spectral"}, {"method": "paper"}, {"n_basis": 8}):
        with pytest.raises(ValueError, match=f"{next(iter(options))}.*Dask frame"):
            fit(data, **options)
    with pytest.raises(ValueError, match="groups cannot"):
        IBPConvGP().fit(data, groups=np.zeros(400))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("advice", "table", "options", "follow"),
    [
        ("repartition", SMALL, {}, lambda frame: frame.repartition(npartitions=1)),
        ("frame.compute", SMALL, {}, lambda frame: frame.compute()),
        ("Leave it out", SMALL.assign(c=np.nan), {}, lambda frame: frame[["a", "b"]]),
        ("Rescale it", SMALL * 1e120, {}, lambda frame: frame / 1e120),
        ("frame.compute", SMALL, {"latent": "intermittent"}, lambda frame: frame.compute()),
    ],
)
def test_other_advice_works(advice, table, options, follow):
    frame = dd.from_pandas(table, npartitions=8 if table is SMALL else 2)
    with pytest.raises(ValueError, match=advice):
        fit(frame, **options)
    assert np.isfinite(fit(follow(frame), **options).lower_bound_)


DATES = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(1200) ** 1.03, unit="s")
WALK = np.random.default_rng(0).normal(size=1200).cumsum()
PAIR = pd.DataFrame(np.outer(WALK, [1, -1]) + np.random.default_rng(1).normal(size=(1200, 2)))


@pytest.mark.parametrize(
    ("table", "step"),
    [
        (PAIR[::-1], None),
        (PAIR.set_axis(np.arange(1200) // 2), None),
        (PAIR.set_axis(np.where(np.arange(1200) == 9, np.nan, np.arange(1200))), None),
        (PAIR.set_axis(np.arange(1200) ** 1.03), 2.0),
        (PAIR.set_axis(DATES).rename_axis("time"), "2s"),
        (PAIR.set_axis(DATES - DATES[0]), "2s"),
    ],
)
def test_the_advice_on_an_index_works(table, step):
    frame = dd.from_map(lambda part: part, [table[:600], table[600:]]).rename(columns=str)
    with pytest.raises(ValueError, match="`frame") as refused:
        fit(frame)
    mended = eval(str(refused.value).split("`")[1], {"frame": frame, "step": step})
    assert fit(mended, latent="matern12").n_latents_ == 1
