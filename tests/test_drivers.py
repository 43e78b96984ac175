"""Measured forces."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from benchmarks.departures import departure
from benchmarks.known_causes import twins
from ibp_convgp import AutoIBPConvGP, IBPConvGP, ModelCheckWarning, kernels, plots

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


@pytest.mark.slow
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
        ({"drivers": {"rain": "gamma ray"}}, r"drivers\['rain'\]='gamma ray' is not valid"),
        ({"drivers": {"rain": kernels.ODE1}}, "is a class"),
        (
            {"drivers": {"rain": "ode1"}, "likelihood": ["student"] * 9},
            "needs an exact record.*Gaussian",
        ),
        ({"known_edges": np.ones((9, 2))}, "contradicts the driver 'rain'"),
    ],
)
def test_bad_drivers(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**options)


def showers(n, seed):
    rng = np.random.default_rng(seed)
    return rng.exponential(5, n) * (rng.random(n) < 0.35)


def tank(rain, decay, gain=1.0):
    """The response to the straight lines between the samples, to second order in the decay."""
    a = np.exp(-decay)
    return gain * lfilter([(1 - a) / 2] * 2, [1, -a], rain - rain.mean()) + gain * rain.mean()


def noisy(values, std=0.05):
    return values + std * np.random.default_rng(9).normal(size=np.shape(values))


def covered(table, owner, name, truth):
    estimate, std = table.loc[(owner, name), ["estimate", "std"]]
    return abs(estimate - truth) < 3 * std < 0.5 * abs(truth)


@pytest.fixture(scope="module")
def wells():
    """Daily rain, and two heads read every fortnight."""
    rain, dates = showers(1500, 0), pd.date_range("2001", periods=1500)
    heads = noisy(np.c_[tank(rain, 0.05, 2), tank(rain, 0.1, -1)])
    frame = pd.DataFrame(heads, dates, ["deep", "shallow"]).iloc[200::14].reindex(dates)
    frame["rain"] = rain
    return frame, fit(frame)


def test_a_daily_driver_serves_fortnightly_outputs(wells):
    frame, model = wells
    table = model.parameters(time_unit="D")
    assert model.n_latents_ == 1 and model.noise_std_[2] == 0
    assert covered(table, "deep", "gain from rain", 2) and covered(table, "deep", "decay", 0.05)
    assert covered(table, "shallow", "gain from rain", -1)
    assert_allclose(model.predict(frame.index, outputs=["rain"])[:, 0], frame["rain"], atol=1e-6)


def test_a_scenario_at_a_new_level_moves_the_outputs_by_their_gains(wells, tmp_path):
    frame, model = wells
    usual, wet = (model.condition(frame[["rain"]] + extra) for extra in (0, 2))
    wet.save(tmp_path / "wet")
    late, wet = frame.index[500:], IBPConvGP.load(tmp_path / "wet")
    mean, std = wet.predict(late, return_std=True)
    assert_allclose(mean - usual.predict(late), np.tile([4, -2, 2], (1000, 1)), rtol=0.03)
    assert_allclose(usual.predict(late), model.predict(late), atol=0.05)
    assert std.max() < 0.15


def test_a_change_in_the_driver_does_nothing_before_it_comes(wells):
    frame, model = wells
    flood = frame[["rain"]].copy()
    flood.iloc[700] += 100
    before, after = (
        model.condition(each).predict(frame.index) for each in (frame[["rain"]], flood)
    )
    assert_allclose(after[:699], before[:699], atol=1e-9)
    assert after[702, 0] > before[702, 0] + 5


def test_a_driver_that_is_left_out_is_inferred():
    later = fit().condition(FRAME.drop(columns="rain"))
    assert np.corrcoef(later.predict(FRAME.index, outputs=["rain"])[:, 0], FRAME.rain)[0, 1] > 0.95


@pytest.mark.parametrize("basis", ["spectral", "fourier"])
@pytest.mark.slow
def test_a_hidden_cause_with_the_driver_s_spectrum_keeps_its_share(basis):
    data = twins("plain", 0)
    model = fit(data.table, basis=basis)
    assert np.abs(model.explained_variance_[:5, 0] - data.shares).max() < 0.1
    for output, gain in zip("abcde", data.truth["gain from rain"], strict=True):
        assert covered(model.parameters(), output, "gain from rain", gain)


def test_a_known_noise_is_all_the_noise_that_a_driver_has():
    data = twins("plain", 1)
    table = data.table.assign(rain=noisy(data.table["rain"], 0.3))
    model = IBPConvGP("ode1", drivers=["rain"], n_restarts=1, random_state=0)
    model.fit(table, noise_var=np.array([0, 0, 0, 0, 0, 0.09]))
    found = model.predict(table.index, outputs=["rain"])[:, 0]
    assert model.noise_std_[5] == 0 and np.std(found - data.table["rain"]) < 0.2
    assert np.abs(model.explained_variance_[:5, 0] - data.shares).max() < 0.15


def test_drivers_with_kernels_of_their_own(tmp_path):
    rain, pump = showers(400, 1), np.sign(np.sin(np.arange(400) / 9))
    heads = noisy(np.c_[tank(rain, 0.08) - 0.5 * pump, tank(rain, 0.3, 2)])
    frame = pd.DataFrame(heads, columns=["a", "b"]).iloc[80:].reindex(range(400))
    frame = frame.assign(rain=rain, pump=pump)
    model = IBPConvGP(
        "delta", drivers={"rain": "ode1", "pump": "delta"}, n_restarts=1, random_state=0
    )
    model.fit(frame).save(tmp_path / "own")
    table, loaded = model.parameters(), IBPConvGP.load(tmp_path / "own")
    assert (model.edge_probabilities_[:2] > 0.5).tolist() == [[1, 1], [1, 0]]
    assert covered(table, "a", "gain from pump", -0.5) and covered(table, "b", "gain from rain", 2)
    assert_allclose(table.xs("decay from rain", level=1)["estimate"], [0.08, 0.3], rtol=0.03)
    assert loaded.drivers == model.drivers
    assert_allclose(loaded.predict(frame.index), model.predict(frame.index))
    assert [len(line.get_xdata()) for line in plots.responses(model)[0].lines[:2]] == [1003, 2]
    with pytest.raises(ValueError, match="'pump' has a kernel of its own"):
        model.condition(frame.drop(columns="pump"))


def test_a_driver_s_kernel_may_share_a_parameter():
    rain = showers(200, 2)
    frame = (
        pd.DataFrame(noisy(np.c_[tank(rain, 0.3), tank(rain, 0.3, 2)]))
        .iloc[30:]
        .reindex(range(200))
    )
    drivers = {"rain": kernels.ODE1(shared=("decay",))}
    table = fit(frame.assign(rain=rain), drivers=drivers).parameters()
    first, second = table.xs("decay from rain", level="parameter")["estimate"]
    assert first == second == pytest.approx(0.3, rel=0.03)


def test_each_group_has_its_own_driver_values():
    t, doses = np.arange(40.0), [0.5, 1, 2, 4]
    dose = np.concatenate([each * (t > 10) for each in doses])
    response = np.concatenate([lfilter([0.1, 0.1], [1, -0.8], own) for own in np.split(dose, 4)])
    frame = pd.DataFrame({"level": noisy(7 + 3 * response), "dose": dose}, np.tile(t, 4))
    model = IBPConvGP("ode1", drivers=["dose"], n_restarts=1, random_state=0)
    model.fit(frame, groups=np.repeat(doses, 40))
    assert covered(model.parameters(), "level", "gain from dose", 3)
    new = model.condition(pd.DataFrame({"dose": 3.0 * (t > 10)}, t))
    assert_allclose(new.predict([10, 39])[:, 0], [7, 16], atol=0.2)


@pytest.mark.parametrize("delays", [True, "auto"])
def test_no_output_answers_a_driver_before_it_acts(delays):
    force = twins("plain", 2).table["rain"].to_numpy()
    frame = pd.DataFrame({"early": force[4:-2], "late": force[:-6], "rain": force[2:-4]})
    model = IBPConvGP("delta", drivers=["rain"], delays=delays, n_restarts=1, random_state=0)
    model.fit(frame.assign(early=noisy(frame["early"]), late=noisy(frame["late"])))
    assert model.delays_[1] - model.delays_[2] == pytest.approx(2, abs=0.1)
    assert model.edge_probabilities_[0, 0] < 0.5 or model.delays_[0] >= model.delays_[2]


def test_from_rest_a_driver_acts_from_its_own_zero():
    t = np.linspace(0, 10, 101)
    frame = pd.DataFrame({"level": noisy(4 * (1 - np.exp(-t / 2)), 0.02), "dose": 2 + 0 * t}, t)
    table = fit(frame, drivers=["dose"], initial_conditions="zero").parameters()
    assert covered(table, "level", "gain from dose", 2) and covered(table, "level", "decay", 0.5)


@pytest.mark.slow
def test_what_a_rough_driver_does_between_its_samples_is_named_and_the_remedy_works():
    rng, t = np.random.default_rng(0), np.arange(1200) / 8
    rough = lfilter([1], [1, -0.97], rng.normal(size=1200))
    kept = np.exp(-np.array([0.3, 0.5, 0.8, 1.0]) / 8)
    levels = pd.DataFrame(np.transpose([lfilter([1], [1, -a], rough) for a in kept]), t)
    table = (levels / levels.std() + 0.03 * rng.normal(size=levels.shape))[::8].rename(columns=str)
    driver, model = pd.Series(rough, t, name="x"), IBPConvGP("ode1", drivers=["x"], random_state=0)

    with pytest.warns(ModelCheckWarning, match="a driver between its samples"):
        model.fit(table.join(driver))
    assert model.check().query("output == 'x'")["remedy"].str.contains("more often").any()
    assert model.fit(table.join(driver, how="outer")).n_latents_ == 1


def with_first_force(data, gap=0):
    measured = data.forces[:, 0].copy()
    measured[50 : 50 + gap] = np.nan
    return np.column_stack([data.Y, measured])


def test_a_delayed_output_starts_with_what_the_driver_did_before_its_record():
    data = departure("delays", 2)
    model = IBPConvGP("ode1", drivers=[8], delays=True, n_restarts=1, random_state=0)
    assert model.fit(data.X, with_first_force(data)).n_latents_ == 2
    assert_allclose(model.delays_[[0, 1, 2, 6, 7]], data.delays[[0, 1, 2, 6, 7]], atol=0.1)


@pytest.mark.slow
def test_a_force_that_fills_a_drivers_gap_is_named_and_the_remedy_works():
    data, model = departure("none", 1), IBPConvGP("ode1", drivers=[8], n_restarts=1, random_state=0)
    assert model.fit(data.X, with_first_force(data, gap=4)).n_latents_ == 2
    with pytest.warns(ModelCheckWarning, match="a driver in its gaps.*small noise_var"):
        model.fit(data.X, with_first_force(data, gap=30))
    model.fit(data.X, with_first_force(data, gap=30), noise_var=[0] * 8 + [1e-3])
    assert model.n_latents_ == 2 and model.check().empty


def test_a_delayed_output_keeps_its_driver_beside_a_hidden_twin():
    """The twin can stand in for the driver's unknown past, which must not cost the edge."""
    data = twins("delays", 1001)
    model = IBPConvGP("ode1", drivers=["rain"], delays=True, n_restarts=1, random_state=0)
    assert_allclose(model.fit(data.table).explained_variance_[:5, 0], data.shares, atol=0.1)
