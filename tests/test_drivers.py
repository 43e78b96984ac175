"""Measured forces."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from benchmarks.departures import departure
from ibp_convgp import AutoIBPConvGP, IBPConvGP, plots

DATA = departure("none", 0)
NOISE = np.random.default_rng(0).normal(size=(120, 2))
FRAME = pd.DataFrame(DATA.Y, DATA.X, list("abcdefgh"))
FRAME.insert(2, "rain", 5 - 3 * DATA.forces[:, 0] + 0.1 * NOISE[:, 0])
EDGES = np.insert(DATA.edges, 2, [1, 0], axis=0) > 0
SETTINGS = [
    {},
    {"basis": "inducing"},
    {"basis": "fourier", "residual": "matern32"},
    {"delays": True, "likelihood": "student", "latent": "matern52"},
]


def fit(frame=FRAME, kind=IBPConvGP, **options):
    return kind("ode1", **{"drivers": ["rain"], "n_restarts": 1, "random_state": 0} | options).fit(
        frame
    )


@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_the_driver_comes_first_and_the_hidden_force_remains(options):
    model = fit(**options)
    assert np.array_equal(model.edge_probabilities_ > 0.5, EDGES)
    assert model.edge_probabilities_[2].tolist() == [1, 0]
    assert np.corrcoef(model.predict_latent(DATA.X)[:, 0], FRAME.rain)[0, 1] > 0.99
    table = model.summary()
    assert_allclose(
        table["decay"].drop("rain")[DATA.edges[:, 0] > 0],
        DATA.decays[DATA.edges[:, 0] > 0],
        rtol=0.3 if "delays" in options else 0.1,
    )
    assert table.loc["rain", ["latents", "drives", "kernel"]].tolist() == [
        "rain",
        "5 outputs",
        "Delta",
    ]
    assert table.loc["h", "latents"] == "rain, u2"
    assert table.get("residual_std", {"rain": 0})["rain"] == 0


@pytest.mark.parametrize(
    "options", [{"prior": "dense"}, {"method": "paper", "max_iter": 10}, {"basis": "exact"}]
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_driver_depends_on_no_other_latent(options):
    row = fit(FRAME.iloc[:30], max_latents=2, **options).edge_probabilities_[2]
    assert row[0] == 1 and not row[1:].any()


def test_future_values_give_a_forecast():
    past = FRAME.copy()
    past.iloc[90:, past.columns != "rain"], past.iloc[30:34, 2] = np.nan, np.nan
    for model in (fit(past), fit(past.iloc[:90]).condition(past)):
        error = model.predict(DATA.X[90:], outputs=list("abc")) - DATA.clean[90:, :3]
        assert np.abs(error).max() < 0.2


def test_a_driver_that_drives_nothing_and_its_name():
    name = r"$\sun{<b>$"
    frame = FRAME[["a", "b", "rain"]].assign(
        **{name: departure("none", 1).forces[:, 0] + 0.05 * NOISE[:, 1]}
    )
    model = fit(frame, AutoIBPConvGP, drivers=[name, 2])
    assert (model.edge_probabilities_ > 0.5).tolist() == [[0, 1], [0, 1], [0, 1], [1, 0]]
    assert model.summary()["drives"].tolist() == ["", "", "a, b", "nothing"]
    page = model._repr_html_()
    assert "drives nothing" in page and "<b>" not in page
    for plot in (plots.graph, plots.hinton, plots.latents, plots.contributions, plots.responses):
        np.ravel(plot(model))[0].figure.canvas.draw()  # a bad formula would raise
    assert plots.latents(model)[0].get_title().startswith(name)


def test_daily_rain_is_not_taken_for_noise():
    rng = np.random.default_rng(0)
    rain = rng.exponential(5, 500) * (rng.random(500) < 0.35)
    decays = np.array([0.3, 0.05])
    heads = np.array([lfilter([1, a], [1, -a], rain)[200:] for a in np.exp(-decays)]).T
    model = fit(pd.DataFrame(heads + rng.normal(size=heads.shape)).assign(rain=rain[200:]))
    assert (model.edge_probabilities_ > 0.5).tolist() == [[1], [1], [1]]
    assert_allclose(model.summary()["decay"][:2], decays, rtol=0.15)


def test_known_edges_describe_the_same_columns():
    known = np.full((9, 1), np.nan)
    known[0] = 0
    assert fit(known_edges=known).edge_probabilities_[0, 0] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drivers": ["snow"]}, "drivers has the entry 'snow'.*'rain'"),
        ({"drivers": ["rain", 2]}, "each driver once"),
        ({"drivers": list(FRAME)}, "at least one column"),
        ({"drivers": {"rain"}}, "drivers is a set"),
        ({"drivers": ["a", "b"], "max_latents": 1}, "counts the 2 drivers"),
        ({"known_edges": np.ones((9, 2))}, "contradicts the driver 'rain'"),
    ],
)
def test_bad_drivers(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**options)
