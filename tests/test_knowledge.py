"""What a user can say of the forces and the kernels: names, covariances, chances, shared values."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d
from sklearn.base import clone

from ibp_convgp import AutoIBPConvGP, IBPConvGP, ModelCheckWarning, datasets, plots
from ibp_convgp._fitting import trust_region
from ibp_convgp.kernels import ODE1, ODE2
from ibp_convgp.latents import Matern, Periodic, SquaredExponential

QUICK = {"n_restarts": 1, "random_state": 0}
T, TIDE = np.arange(60.0), Periodic(12.4, fixed="period")


def shore(seed=0):
    """The wind drives a, b and c, and the tide drives c, d and e."""
    rng = np.random.default_rng(seed)
    wind, tide = gaussian_filter1d(rng.normal(size=len(T)), 3), np.sin(2 * np.pi * T / 12.4)
    weights = [[1, -1, 1, 0, 0], [0, 0, 1.4, 1.4, 1]]
    clean = np.c_[wind / wind.std(), tide] @ weights
    return pd.DataFrame(rng.normal(clean, 0.15), T, list("abcde"))


def reloaded(model, folder):
    model.save(folder / "model")
    return IBPConvGP.load(folder / "model")


def driven(model):
    return model.summary()["latents"].tolist()


@pytest.mark.parametrize("order", [["tide", "wind"], ["wind", "tide"]])
def test_named_forces_find_their_outputs_in_either_order(order, tmp_path):
    given = {name: {"tide": TIDE, "wind": "matern52"}[name] for name in order}
    model = IBPConvGP("delta", latent=given, **QUICK).fit(shore())
    assert driven(model) == ["wind", "wind", ", ".join(order), "tide", "tide"]
    assert model.latents_[order.index("tide")].period == 12.4
    assert model.parameters().loc[("wind", "lengthscale"), "std"] > 0
    again = reloaded(model, tmp_path)
    assert again.latent == given and again.summary().equals(model.summary())
    assert driven(model.condition(shore(1))) == driven(model)
    assert plots.latents(model)[0].get_title().startswith(order[0])


def test_further_forces_are_as_the_class_has_them_and_named_ones_stay(tmp_path):
    rng = np.random.default_rng(0)
    walk = rng.normal(size=len(T)).cumsum()
    frame = shore()[["d", "e"]].assign(f=walk, g=-walk) + rng.normal(0, 0.05, (len(T), 4))
    options = {"latent": {"tide": TIDE}, "residual": None, "delays": False, **QUICK}
    model = AutoIBPConvGP("delta", **options).fit(frame)
    tide, further = model.latents_
    assert type(tide) is Periodic and type(getattr(further, "parts", [further])[0]) is Matern
    assert reloaded(model, tmp_path).latents_ == model.latents_


def test_one_named_force_may_be_automatic():
    given = {"tide": "auto"}
    known = pd.DataFrame({"tide": {"d": 1, "a": 0}})
    model = IBPConvGP("delta", latent=given, known_edges=known, **QUICK).fit(shore())
    assert [type(each) for each in model.latents_] == [Periodic, SquaredExponential]


def test_chances_tell_which_force_is_which(tmp_path):
    known = pd.DataFrame({"moon": {"e": 0.9, "a": 0.1}, "storm": {"a": 0.9, "e": 0.1}})
    for table in (known, known[["storm", "moon"]]):
        model = IBPConvGP("delta", known_edges=table, **QUICK).fit(shore())
        assert driven(model)[::4] == ["storm", "moon"]
    again = reloaded(model, tmp_path)
    assert again.summary().equals(model.summary())
    assert driven(clone(again).fit(shore())) == driven(model)


def test_a_chance_multiplies_the_odds_of_an_edge():
    rng, frame, odds = np.random.default_rng(0), shore()[["a", "b"]], []
    noise, wind = rng.normal(size=len(T)), frame["a"] - frame["a"].mean()
    frame["weak"] = noise + (0.3 - noise @ wind / (wind @ wind)) * wind  # 2.3 standard errors
    for chance in (0.2, 0.5):
        known = pd.DataFrame({"wind": {"a": 1, "b": 1, "weak": chance}})
        model = IBPConvGP("delta", known_edges=known, max_latents=1, **QUICK).fit(frame)
        odds.append(1 / (1 / model.edge_support_[2, 0] - 1))
    assert odds[1] / odds[0] == pytest.approx(4, rel=0.1)


def test_columns_are_matched_with_drivers_by_name():
    known = pd.DataFrame({"moon": {"d": 1}, "a": {"e": 0}})
    model = IBPConvGP("delta", drivers=["a"], known_edges=known, **QUICK).fit(shore())
    assert driven(model) == ["a", "a", "a, moon", "moon", "moon"]


@pytest.mark.parametrize(
    "edges", [{"a": 1, "b": 0, "c": 0, "d": 0, "e": 1}, dict.fromkeys("abcde", 0)]
)
def test_a_force_that_explains_nothing_is_named(edges):
    known = pd.DataFrame({"wind": {"a": 1, "b": 1}, "tide": {"d": 1, "e": 1}, "ghost": edges})
    with pytest.warns(ModelCheckWarning, match="the force 'ghost' explains nothing"):
        model = IBPConvGP("delta", known_edges=known, **QUICK).fit(shore())
    assert model.check()["finding"].tolist() == ["the force 'ghost' explains nothing"]
    assert set(model.summary()["explains_nothing"]) == {"ghost"}
    if edges["a"]:
        panel = plots.latents(model)[2]
        assert "explains nothing" in panel.get_title() and panel.get_ylim()[1] > 1.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"known_edges": [[2]] * 5}, "It holds 2"),
        ({"known_edges": [[-0.1]] * 5}, "It holds -0.1"),
        ({"known_edges": pd.DataFrame({"u": {"z": 1}})}, "has the rows"),
        ({"latent": {0: "matern12"}}, "text for its keys"),
        ({"latent": {"u": "rough"}}, "latent='rough' is not valid"),
        ({"latent": {"a": "matern12"}, "drivers": ["a"]}, "names the driver 'a'"),
        ({"latent": {"u": TIDE, "v": TIDE}, "max_latents": 1}, "Raise max_latents"),
    ],
)
def test_bad_knowledge_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        IBPConvGP(**options).fit(shore())


def leaky(seed, decay=0.8, n=120):
    """Four outputs with one decay, of one force."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 40, n)
    omega, phase = rng.normal(0, 1.2, 300), rng.uniform(0, 2 * np.pi, 300)
    waves = np.exp(1j * (t[:, None] * omega + phase)) / 12
    response = (waves / (decay + 1j * omega)).real.sum(axis=1)
    clean = np.c_[np.outer(response, [1, -1, 0.5, 2]), waves.real.sum(axis=1)]
    return t, rng.normal(clean, 0.15)


@pytest.mark.parametrize(
    "options", [{"basis": "spectral"}, {"basis": "fourier", "delays": "auto"}, {"wide": True}]
)
def test_a_shared_decay_is_one_number_and_better_known(options, monkeypatch, tmp_path):
    if options.pop("wide", False):
        monkeypatch.setattr(trust_region, "MOST_DENSE", 0.5)
    tables = []
    for kernel in (ODE1(), ODE1(shared="decay")):
        model = IBPConvGP([kernel] * 4 + ["delta"], max_latents=2, **options, **QUICK)
        tables.append(model.fit(*leaky(0)).parameters().xs("decay", level="parameter"))
    own, shared = tables
    assert shared["estimate"].nunique() == 1 and np.ptp(shared["std"]) < 1e-9
    assert shared["lower"].iloc[0] < 0.8 < shared["upper"].iloc[0]
    assert shared["std"].iloc[0] < own["std"].min()
    assert reloaded(model, tmp_path).kernels_ == model.kernels_


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_only_the_named_parameters_and_equal_kernels_are_shared():
    data = datasets.simulate("ode2", edges=np.ones((4, 1)), n_points=30, random_state=0)
    given = [ODE2(spring=2.0, shared="damper")] * 2 + [ODE2(spring=3.0, shared="damper")] * 2
    model = IBPConvGP(given, max_latents=1, method="paper", max_iter=20, **QUICK)
    found = model.fit(data.X, data.Y).kernels_
    assert found[0].damper == found[1].damper != found[2].damper == found[3].damper
    assert len({kernel.spring for kernel in found}) == 4
    with pytest.raises(ValueError, match="shared names 'mass', which is no parameter of ODE2"):
        ODE2(shared="mass")
