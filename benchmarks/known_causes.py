"""Drivers, counts and replicates, on simulated data whose causes are known.

Seeds below 1000 were used to develop them. Every figure here comes from seeds above that.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from sklearn.utils import Bunch

from benchmarks.common import Row, each, timed
from benchmarks.recovery import FIRST_SEED
from ibp_convgp import AutoIBPConvGP, metrics
from ibp_convgp._linalg import Array

FINE, BURN_IN = 8, 60  # steps in each sample; samples
TWINS = "plain", "drift", "delays", "counts"


def smooth(n: int, width: float, rng: np.random.Generator) -> Array:
    """A force of variance one on the fine grid, for n samples and the burn-in."""
    white = rng.normal(size=(n + BURN_IN) * FINE)
    scaling = np.sqrt(2 * np.sqrt(np.pi) * width * FINE)
    return np.asarray(scaling * gaussian_filter1d(white, width * FINE, mode="wrap"))


def filtered(force: Array, decay: float, delay: int = 0) -> Array:
    """The samples of a first-order response whose settled gain is one."""
    a = np.exp(-decay / FINE)
    response = lfilter([(1 - a) / 2] * 2, [1, -a], force)[::FINE]
    return np.asarray(response[BURN_IN - delay : len(response) - delay])


def twins(kind: str, seed: int, n: int = 200) -> Any:
    """Five outputs of a driver and of a hidden cause, which have the same spectrum."""
    rng = np.random.default_rng(seed)
    rain, hidden = smooth(n, 1.5, rng), smooth(n, 1.5, rng)
    decays, gains = rng.uniform(0.15, 0.6, 5), rng.uniform(0.6, 1.2, 5)
    others, delays = rng.uniform(0.8, 1.4, 5), rng.integers(0, 6, 5) * (kind == "delays")
    answers, rest = (
        np.transpose([*map(filtered, [force] * 5, decays, delays)]) for force in (rain, hidden)
    )
    answers, rest = answers * gains, rest * others + 0.1 * rng.normal(size=(n, 5))
    if kind == "drift":
        rest += rng.normal(size=(n, 5)).cumsum(axis=0) / np.sqrt(n)
    y = rng.poisson(np.exp(3 + answers + rest)) if kind == "counts" else answers + rest
    table = pd.DataFrame(y, columns=[*"abcde"]).assign(rain=rain[BURN_IN * FINE :: FINE])
    shares = answers.var(axis=0) / (answers.var(axis=0) + rest.var(axis=0))
    return Bunch(table=table, shares=shares, truth={"decay": decays, "gain from rain": gains})


def twin_case(kind: str, seed: int) -> list[Row]:
    data, likelihood = twins(kind, seed), "poisson" if kind == "counts" else "auto"
    model = AutoIBPConvGP("ode1", drivers=["rain"], likelihood=likelihood, random_state=0)
    seconds, table = timed(model.fit, data.table)[1], model.parameters()
    row = {"problem": kind, "seed": seed, "true share": data.shares.mean()}
    row["share"] = model.explained_variance_[:5, 0].mean()
    for name, truth in data.truth.items():
        found = table.reindex([(output, name) for output in "abcde"])
        row[f"{name} covered"] = np.mean((found["lower"] <= truth) & (truth <= found["upper"]))
    return [row | {"latents": model.n_latents_, "seconds": seconds}]


def driver_twins() -> list[Row]:
    return each(twin_case, [(kind, FIRST_SEED + i) for kind in TWINS for i in range(10)])


def empty_case(rate: float, n_groups: int, depths: bool, seed: int) -> list[Row]:
    """Eight independent series of 240 counts, in so many groups."""
    rng, length = np.random.default_rng(seed), 240 // n_groups
    depth = 10 ** rng.uniform(-0.5, 0.5, 240) if depths else np.ones(240)
    counts = rng.poisson(rate * np.outer(depth, rng.uniform(0.7, 1.4, 8)))
    model = AutoIBPConvGP("delta", likelihood="poisson", random_state=0)
    groups, t = np.divmod(np.arange(240), length)
    seconds = timed(model.fit, t, counts, groups=groups, exposure=depth)[1]
    row = {"rate": rate, "groups": n_groups, "depth varies": depths, "seed": seed}
    return [row | {"latents": model.n_latents_, "seconds": seconds}]


def empty_counts() -> list[Row]:
    settings = [(r, g, d) for r in (0.02, 0.1, 1, 20) for g in (1, 8) for d in (False, True)]
    cases = [(*one, FIRST_SEED + 3 * i + j) for i, one in enumerate(settings) for j in range(3)]
    return each(empty_case, cases)


EDGES = np.array([[1, 0]] * 2 + [[0, 1]] * 2 + [[1, 1]] * 2)


def trials(seed: int, n_groups: int = 6, n: int = 40) -> Any:
    """Six outputs with noise 0.2. All groups have the first force, and each its own second one."""
    rng = np.random.default_rng(seed)
    weights = EDGES * rng.uniform(0.6, 1.4, EDGES.shape) * rng.choice([-1, 1], EDGES.shape)
    decays, widths = rng.uniform(0.3, 1, 6), rng.uniform(1.5, 2.5, 2)
    common = smooth(n, widths[0], rng)
    drives = (weights @ [common, smooth(n, widths[1], rng)] for _ in range(n_groups))
    y = np.hstack([[*map(filtered, drive, decays)] for drive in drives]).T
    groups, t = np.divmod(np.arange(n_groups * n), n)
    return Bunch(X=t, Y=y + 0.2 * rng.normal(size=y.shape), groups=groups)


def sharing_case(seed: int) -> list[Row]:
    data, model = trials(seed), AutoIBPConvGP("ode1", random_state=0)
    seconds = timed(model.fit, data.X, data.Y, groups=data.groups)[1]
    parts = model.parameters().xs("shared", level="parameter")["estimate"].to_numpy()
    first, second = parts[np.abs(model.sensitivities_[[0, 2]]).argmax(axis=1)]
    errors = metrics.edge_errors(model.edge_probabilities_, EDGES)
    return [{"seed": seed, "errors": errors, "first": first, "second": second, "seconds": seconds}]


def shared_forces() -> list[Row]:
    return each(sharing_case, [(FIRST_SEED + i,) for i in range(20)])


BENCHMARKS = {each.__name__: each for each in (driver_twins, empty_counts, shared_forces)}
