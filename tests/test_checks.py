"""`check` names each kind of misfit with its output and place, and is silent on a good fit."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from benchmarks.departures import departure
from ibp_convgp import AutoIBPConvGP, IBPConvGP, ModelCheckWarning, datasets, latents, plots
from ibp_convgp._results.symptoms import derived

RNG, T = np.random.default_rng(0), np.linspace(0, 20, 100)
RATES, PHASES = RNG.normal(size=300), RNG.uniform(0, 2 * np.pi, 300)


def force(t):
    return np.cos(t[..., None] * RATES + PHASES).sum(axis=-1) / 12


CLEAN = np.outer(force(T), [1, -0.8, 0.7, 1.2])
NOISE = 0.1 * RNG.normal(size=CLEAN.shape)
GOOD = pd.DataFrame(CLEAN + NOISE, T, list("abcd"))


def fit(frame, kind=IBPConvGP, groups=None, **options):
    """The model, and the texts of its warnings about the data."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = kind(**{"kernel": "delta", "n_restarts": 1, "random_state": 0} | options)
        model.fit(frame, groups=groups)
    ours = [each for each in caught if each.category is ModelCheckWarning]
    assert all(each.filename == __file__ for each in ours)
    return model, [str(each.message) for each in ours]


def at(row):
    return np.arange(100) == row


FAULTS = {
    "sentinel (-9999": (GOOD.assign(b=np.where(at(30), -9999, GOOD.b)), T[30], "NaN"),
    "sentinel (0": (GOOD.assign(b=np.where(T < 1, 0, GOOD.b + 1013)), T[0], "NaN"),
    "outliers": (GOOD.assign(b=GOOD.b + 1.5 * at(70)), T[70], "student"),
    "jump": (GOOD.assign(b=GOOD.b + 3 * (T[40] <= T)), T[40], "residual"),
    "counts": (GOOD.assign(b=RNG.poisson(np.exp(1 + CLEAN[:, 1]))), None, "poisson"),
    "likely delay (about 0.4": (GOOD.assign(b=force(T - 0.4) + NOISE[:, 1]), None, "delays"),
    "likely delay (about 4": (GOOD.assign(b=force(T - 4) + NOISE[:, 1]), None, "delays"),
    "drift": (GOOD.assign(b=GOOD.b + 0.15 * RNG.normal(size=100).cumsum()), None, "residual"),
}


@pytest.mark.parametrize("finding", FAULTS)
def test_each_fault_is_named_with_its_place_and_remedy(finding):
    frame, where, remedy = FAULTS[finding]
    model, (said,) = fit(frame)
    (row,) = model.check().itertuples()
    assert row.finding.startswith(finding) and (row.output, row.where) == ("b", where)
    assert remedy in row.remedy and row.finding in said and row.remedy in said


@pytest.mark.parametrize("finding", ["outliers", "jump", "likely delay (about 4", "drift"])
def test_the_remedy_works(finding):
    model, said = fit(FAULTS[finding][0], AutoIBPConvGP)
    assert not said and model.check().empty and model.edge_support_.round().tolist() == [[1]] * 4


APART = pd.DataFrame({"a": GOOD.a.where(T < 7), "b": GOOD.b.where(T > 13)})
WRAPPED = GOOD.assign(b=60 * GOOD.b % 360)
SLOWLY = {"residual": latents.SquaredExponential(30, fixed=("lengthscale",))}
LONGER, DRAWS = np.arange(300.0), np.random.default_rng(1)
ROUGH = lfilter([1], [1, -0.97], DRAWS.normal(size=300)) / 4
LAGGING = np.transpose([lfilter([1 - a], [1, -a], ROUGH) for a in (0.3, 0.6, 0.8, 0.9)])
LAGGING = pd.DataFrame(LAGGING + 0.03 * DRAWS.normal(size=(300, 4)), LONGER)
DAILY = np.outer(np.exp(np.sin(2 * np.pi * LONGER / 24)) + ROUGH / 2, [1, -0.7, 0.5, 1.2])
DAILY = pd.DataFrame(DAILY + 0.15 * DRAWS.normal(size=(300, 4)), LONGER)
JUMPED = FAULTS["jump"][0]
WALK = RNG.normal(size=100).cumsum() / 3
# The finding; its remedy; the data and options that earn it; and those that follow the remedy.
OTHER_REMEDIES = [
    (
        "saturation",
        'likelihood="auto"',
        GOOD.assign(b=np.tanh(2 * CLEAN[:, 1]) + NOISE[:, 1] / 3),
        {},
        None,
        {"likelihood": "auto"},
    ),
    (
        "sentinel",
        "with NaN",
        FAULTS["sentinel (-9999"][0],
        {},
        GOOD.assign(b=GOOD.b.mask(at(30))),
        {},
    ),
    ("all zeros", "Leave it out", GOOD.assign(e=0.0), {}, GOOD, {}),
    (
        "counts",
        "poisson",
        FAULTS["counts"][0],
        {},
        None,
        {"likelihood": ["gaussian", "poisson", "gaussian", "gaussian"]},
    ),
    ("outliers", "student", FAULTS["outliers"][0], {}, None, {"likelihood": "student"}),
    ("outliers", "with NaN", FAULTS["outliers"][0], {}, GOOD.assign(b=GOOD.b.mask(at(70))), {}),
    ("jump", 'residual="auto"', JUMPED, {}, None, {"residual": "auto"}),
    (
        "jump",
        "as two outputs",
        JUMPED,
        {},
        JUMPED.assign(b=JUMPED.b.iloc[:40], e=JUMPED.b.iloc[40:]),
        {},
    ),
    (
        "likely delay",
        'delays="auto"',
        FAULTS["likely delay (about 4"][0],
        {},
        None,
        {"delays": "auto"},
    ),
    (
        "correlated residuals",
        'residual="auto"',
        GOOD.assign(b=CLEAN[:, 1] + lfilter([1], [1, -0.8], NOISE[:, 1])),
        {"max_latents": 1},
        None,
        {"residual": "auto"},
    ),
    (
        "correlated residuals",
        "or more latents",
        GOOD.assign(d=force(2 * T + 9) + NOISE[:, 3]),
        SLOWLY | {"max_latents": 1},
        None,
        {"max_latents": 3},
    ),
    (
        "correlated residuals",
        "Try another kernel",
        LAGGING,
        SLOWLY | {"max_latents": 1, "latent": "matern12"},
        None,
        {"kernel": "ode1"},
    ),
    ("rough force", 'latent="auto"', LAGGING, {"kernel": "ode1"}, None, {"latent": "auto"}),
    *[
        ("one force in two", advice, DAILY, {}, None, {"latent": new})
        for advice, new in [
            ('latent="auto"', "auto"),
            ("Periodic() + Matern()", latents.Periodic() + latents.Matern()),
        ]
    ],
    ("no overlap", "Measure them together", APART, {}, GOOD[["a", "b"]], {}),
    ("an angle", "np.unwrap", WRAPPED, {}, WRAPPED.assign(b=np.unwrap(WRAPPED.b, period=360)), {}),
    (
        "an angle",
        "its sine and cosine",
        WRAPPED,
        {},
        WRAPPED.assign(b=np.sin(np.radians(WRAPPED.b)), e=np.cos(np.radians(WRAPPED.b))),
        {},
    ),
    ("no overlap", "known_edges", APART, {}, None, {"known_edges": [[1], [1]]}),
    (
        "mostly its own",
        "residual=None",
        GOOD.assign(e=WALK),
        {"residual": "auto"},
        None,
        {"residual": None},
    ),
    (
        "the force 'tide'",
        "Leave it out",
        GOOD,
        {
            "latent": {
                "tide": latents.Periodic(0.77, lengthscale=50, fixed=("period", "lengthscale"))
            }
        },
        None,
        {"latent": "squared_exponential"},
    ),
]


@pytest.mark.parametrize(
    ("finding", "remedy", "frame", "options", "mended", "changes"), OTHER_REMEDIES
)
def test_each_other_remedy_works(finding, remedy, frame, options, mended, changes):
    def remedies(model):
        table = model.check()
        return " ".join(table["remedy"][table["finding"].str.startswith(finding)])

    assert remedy in remedies(fit(frame, **options)[0])
    assert not remedies(fit(frame if mended is None else mended, **options | changes)[0])


def test_a_force_that_steps_is_no_sensors_jump():
    """The outputs answer at different speeds, so that only the quickest seems to jump."""
    pushed = (T > 8) * (T < 20) + 0.05 * force(T)
    clean = np.transpose([lfilter([1], [1, -kept], pushed) for kept in (0.6, 0.85, 0.9, 0.95)])
    model = IBPConvGP("ode1", n_restarts=1, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        model.fit(T, clean / clean.std(axis=0) + NOISE / 2)
    assert not model.check()["finding"].str.startswith("jump").any()


def test_a_count_that_often_stays_the_same_hides_no_jump():
    events = 1.0 * (np.arange(100) % 5 == 0)  # one of which comes with the jump
    assert "jump" in " ".join(fit(JUMPED.assign(e=events))[0].check()["finding"])


def test_an_angle_wraps_where_most_times_repeat():
    thrice = WRAPPED.iloc[np.arange(300) // 3] + 1e-3 * np.c_[np.arange(300) % 3]
    assert "an angle" in " ".join(fit(thrice)[0].check()["finding"])


def test_a_burst_that_is_sharp_in_one_output_is_no_sensors_jump():
    data = departure("pulses", 1)
    assert IBPConvGP("ode1", n_restarts=1, random_state=0).fit(data.X, data.Y).check().empty


@pytest.mark.parametrize("options", [{}, {"basis": "fourier"}, {"basis": "inducing"}])
def test_a_good_fit_has_no_finding(options):
    model, said = fit(GOOD, **options)
    assert not said and model.check().empty
    assert model.check().columns.tolist() == ["finding", "output", "where", "remedy"]


def test_no_noise_and_no_latents_are_no_findings():
    toy = datasets.toy2(0)
    with warnings.catch_warnings(action="error"):
        assert IBPConvGP("ode2", n_restarts=1, random_state=0).fit(toy.X, toy.Y).check().empty
        assert IBPConvGP(n_restarts=1, random_state=0).fit(T, NOISE).check().empty


def test_correlated_residuals():
    frame = GOOD.assign(b=CLEAN[:, 1] + lfilter([1], [1, -0.8], NOISE[:, 1]))
    first = fit(frame, max_latents=1)[0].check().iloc[0]
    assert first["finding"].startswith("correlated residuals") and first["output"] == "b"


def test_a_spike_in_every_output_is_found_though_a_latent_swallows_it():
    model, said = fit(GOOD + 5 * at(30)[:, None], residual="matern32")
    table = model.check()
    assert len(said) == 1 and table["output"].tolist() == list("abcd")
    assert set(table["where"]) == {T[30]} and set(table["finding"]) == {"outliers (1 value)"}


def test_outputs_that_never_overlap():
    model, said = fit(APART)
    assert model.edge_probabilities_.round().tolist() == [[1], [1]] and "no overlap" in said[0]
    assert model.alternatives_[0][0] < 0.8
    assert not fit(APART.assign(c=GOOD.c))[1]  # a third that meets both links them


def test_places_are_in_the_users_terms():
    days = pd.date_range("2024-01-01", periods=100, tz="Europe/Zurich")
    frame = pd.concat([GOOD.set_axis(days), FAULTS["jump"][0].set_axis(days)])
    model = fit(frame[::-1], groups=["late"] * 100 + ["early"] * 100, max_latents=1)[0]
    assert model.check()["where"][0] == ("late", days[40])
    for group, marks in {"early": [], "late": [1]}.items():
        ax = plots.residuals(model, group=group)[1]
        assert [len(line.get_xdata()) for line in ax.lines] == [100, *marks]
    plt.close("all")


def test_new_data_are_checked_against_the_fit():
    model = fit(GOOD)[0]
    assert model.condition(GOOD.assign(a=np.nan)).check().empty
    later = model.condition(FAULTS["outliers"][0].assign(a=np.nan))
    assert later.check()[["output", "where"]].to_numpy().tolist() == [["b", T[70]]]
    assert len(plots.residuals(later)) == 4
    plt.close("all")


def test_in_a_plane():
    data = datasets.simulate(n_outputs=2, n_latents=1, n_dims=2, n_points=8, random_state=0)
    data.Y[9, 1] = -9999
    with pytest.warns(ModelCheckWarning, match="-9999"):
        model = IBPConvGP(n_restarts=1, random_state=0).fit(data.X, data.Y)
    assert model.check()["where"][0] == tuple(data.X[9])
    assert "sentinel" in plots.residuals(model)[1].get_title()
    plt.close("all")


def test_a_warning_raised_as_an_error_leaves_the_model_as_it_was():
    model = fit(GOOD)[0]
    before = model.lower_bound_
    with warnings.catch_warnings(action="error"), pytest.raises(ModelCheckWarning):
        model.fit(FAULTS["jump"][0])
    assert model.lower_bound_ == before


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_latents_that_died_are_not_compared_with_the_others():
    """Their weights are so small that their squares round to zero."""
    data = datasets.toy1(1)
    model = IBPConvGP(max_latents=4, method="paper", random_state=1).fit(data.X, data.Y)
    assert model.n_latents_ == 2 and "one force in two latents" not in [*model.check()["finding"]]


def test_two_precise_sensors_of_one_force_are_no_computed_column():
    assert [derived(datasets.toy1(seed).Y) for seed in range(200)].count([]) >= 198
