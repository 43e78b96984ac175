"""`AutoIBPConvGP` on simulated data that break the paper's assumptions, and on data that do not.

Seeds below 1000 were used to develop it. Every figure here comes from seeds above that.
"""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from sklearn.utils import Bunch

from benchmarks.common import AUTO, RESIDUAL, Row, each, fit, timed
from benchmarks.recovery import FIRST_SEED, draw
from ibp_convgp import IBPConvGP, latents, metrics
from ibp_convgp._linalg import Array

N, STEP, FINE, BURN_IN = 120, 0.25, 16, 60  # samples; their spacing; steps in each; samples
EDGES = np.array([[1, 0]] * 3 + [[0, 1]] * 3 + [[1, 1]] * 2)
DEPARTURES = (
    "none", "steps", "pulses", "rough forces", "outliers", "delays", "correlated noise", "drift",
    "jump", "saturation", "counts", "outliers, delays, drift",
)  # fmt: skip


def force(kind: str, rng: np.random.Generator) -> Array:
    """One force on the fine grid, with variance one."""
    size, length = (N + BURN_IN) * FINE, rng.uniform(0.7, 1.8) * FINE / STEP
    white, events = rng.normal(size=size), rng.random(size) < 1 / (2 * length)
    if kind == "steps":
        values = white[np.cumsum(events)]
    elif kind == "pulses":
        values = gaussian_filter1d(events * np.abs(white), FINE)
    elif kind == "rough forces":
        values = lfilter([1], [1, -np.exp(-1 / length)], white)
    else:
        values = gaussian_filter1d(white, length / 2)
    return np.asarray((values - values.mean()) / values.std())


def departure(kind: str, seed: int) -> Any:
    """Eight ODE1 outputs of two forces, of variance one and with noise 0.1, but for one change."""
    rng = np.random.default_rng(seed)
    forces = np.array([force(kind, rng) for _ in range(2)])
    weights = EDGES * rng.uniform(0.6, 1.4, EDGES.shape) * rng.choice([-1, 1], EDGES.shape)
    delays, clean = rng.integers(0, 9, 8) * ("delays" in kind), np.zeros((N, 8))
    decays = rng.permutation(np.linspace(0.5, 3, 8))
    for d, a in enumerate(np.exp(-STEP / FINE * decays)):
        response = lfilter([1, a], [1, -a], weights[d] @ forces)[::FINE]
        clean[:, d] = response[BURN_IN - delays[d] :][:N]
    clean = (clean - clean.mean(axis=0)) / clean.std(axis=0)
    noise = 0.1 * rng.normal(size=clean.shape)
    if "outliers" in kind:
        size = rng.uniform(3, 8, clean.shape) * rng.choice([-1, 1], clean.shape)
        noise += size * (rng.random(clean.shape) < 0.02)
    if "drift" in kind:
        clean += 1.5 / np.sqrt(N) * rng.normal(size=clean.shape).cumsum(axis=0)
    if kind == "correlated noise":
        noise = lfilter([0.2 * 0.6], [1, -0.8], rng.normal(size=(N + 50, 8)), axis=0)[50:]
    if kind == "jump":
        clean[rng.integers(N // 4, 3 * N // 4) :, rng.integers(8)] += 3
    if kind == "saturation":
        clean = 2 * np.tanh(0.7 * clean + rng.normal(0, 0.4, 8))
    if kind == "counts":
        clean = np.exp(clean + rng.uniform(0.5, 2, 8))
    y = rng.poisson(clean) if kind == "counts" else clean + noise
    truth = {"edges": EDGES, "delays": STEP * delays, "decays": decays}
    return Bunch(
        X=STEP * np.arange(N), Y=y, clean=clean, forces=forces[:, BURN_IN * FINE :: FINE].T, **truth
    )


def unrelated(seed: int) -> Any:
    """Six series of 200 points: white noise, autoregressions or random walks, in turn."""
    white = np.random.default_rng(seed).normal(size=(200, 6))
    y = lfilter([1], [1, -(0, 0.8, 1)[seed % 3]], white, axis=0)
    return Bunch(X=np.arange(200), Y=y, edges=np.zeros((6, 0)))


def terms(model: IBPConvGP) -> Row:
    """How many of each are switched on."""
    table = model.summary()
    return {
        "delays": np.count_nonzero(model.delays_),
        "student": int(np.sum(table["likelihood"] == "student")),
        "links": int(table.filter(["saturates_above"]).count().sum()),
        "private": np.count_nonzero(table["residual_std"]),
        "rough": sum(isinstance(each, latents.Matern) for each in model.latents_),
        "periodic": sum(isinstance(each, latents.Periodic) for each in model.latents_),
    }


def case(problem: str, seed: int, timing: bool = False) -> list[Row]:
    """One fit; with `timing`, the same with `residual="matern32"` too."""
    if problem in DEPARTURES:
        data, kernel = departure(problem, seed), "ode1"
    else:
        data, kernel = (
            (unrelated(seed), "gs") if problem == "unrelated" else draw(problem, seed)[:2]
        )
    model, seconds = timed(
        fit, data, kernel, **AUTO | ({"likelihood": "poisson"} if problem == "counts" else {})
    )
    errors = metrics.edge_errors(model.edge_probabilities_, data.edges)
    row = {"problem": problem, "seed": seed, "errors": errors, "seconds": seconds} | terms(model)
    if timing:
        other, row["seconds with residual"] = timed(fit, data, kernel, **RESIDUAL)
        row["errors with residual"] = metrics.edge_errors(other.edge_probabilities_, data.edges)
    return [row]


def departures() -> list[Row]:
    return each(case, [(name, FIRST_SEED + i, i < 3) for name in DEPARTURES for i in range(20)])


def own_draws() -> list[Row]:
    draws = {"example 1": 20, "example 2": 20, "random graphs": 21, "unrelated": 21}
    return each(
        case, [(name, FIRST_SEED + i, i < 3) for name, n in draws.items() for i in range(n)]
    )


def seasonal(seed: int) -> Any:
    """Three outputs of one force with three harmonics, for 11 periods; the last 3 are hidden."""
    rng = np.random.default_rng(seed)
    period = rng.uniform(12, 30)
    t = np.arange(round(11 * period))
    phase = 2 * np.pi * t[:, None] / period * [1, 2, 3] + rng.uniform(0, 2 * np.pi, 3)
    wave = np.sin(phase) @ (rng.uniform(0.5, 1, 3) * [1, 0.5, 0.25])
    clean, cut = np.outer(wave / wave.std(), [1, -0.8, 0.6]), round(8 * period)
    y = clean[:cut] + 0.1 * rng.normal(size=(cut, 3))
    return Bunch(X=t[:cut], Y=y, X_test=t[cut:], clean=clean[cut:], period=period)


def season_case(seed: int) -> list[Row]:
    data = seasonal(seed)
    model, seconds = timed(fit, data, **AUTO)
    periods = [each.period for each in model.latents_ if isinstance(each, latents.Periodic)]
    error = np.sqrt(np.mean((model.predict(data.X_test) - data.clean) ** 2))
    found = {"latents": model.n_latents_, "period found": periods[0] if periods else np.nan}
    return [{"seed": seed, "period": data.period, **found, "RMSE": error, "seconds": seconds}]


def seasons() -> list[Row]:
    return each(season_case, [(FIRST_SEED + i,) for i in range(10)])


def swinging(seed: int) -> Any:
    """A force that swings with a period near 3, at 40 points; a copy is 0.3 to 0.7 periods late."""
    rng, t = np.random.default_rng(seed), 0.5 * np.arange(40)
    omega, phase, delay = (
        rng.normal(2, 0.5, 200),
        rng.uniform(0, 2 * np.pi, 200),
        rng.uniform(1, 2.2),
    )
    clean = np.cos((t[:, None] - [0, delay])[..., None] * omega + phase).sum(axis=2) / 10
    return Bunch(X=t, Y=clean * [1, 0.8] + 0.1 * rng.normal(size=clean.shape), delay=delay)


def swing_case(seed: int, setting: str) -> list[Row]:
    model = fit(data := swinging(seed), "delta", **AUTO if setting == "auto" else {"delays": True})
    found = {"delay": data.delay, "found": model.delays_[1] - model.delays_[0]}
    return [{"setting": setting, "seed": seed, "latents": model.n_latents_} | found]


def swings() -> list[Row]:
    return each(
        swing_case, [(FIRST_SEED + i, s) for s in ("delays=True", "auto") for i in range(10)]
    )


BENCHMARKS = {
    "swings": swings,
    "departures": departures,
    "own_draws": own_draws,
    "seasons": seasons,
}
