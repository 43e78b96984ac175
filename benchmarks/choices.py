"""What `"auto"` chooses on simulated data: responses, resting forces, or nothing at all.

Seeds below 1000 were used to develop the search. Every figure here comes from seeds above that.
"""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve, lfilter
from sklearn.utils import Bunch

from benchmarks.common import AUTO, Row, each, fit, timed
from benchmarks.recovery import FIRST_SEED, KINDS, matched
from ibp_convgp import datasets, kernels, latents, metrics
from ibp_convgp._linalg import Array
from ibp_convgp.datasets._simulate import _random_edges
from ibp_convgp.latents._intermittent import Chain

FAMILIES = "delta", "gs", "ode1", "ode2", "derivative", "gamma"
STEP, SPAN, BEFORE = 0.01, 20.0, 15.0  # of the fine grid; the record; the run-up to it


def response(family: str, force: Array, rng: np.random.Generator) -> Array:
    """Of a random kernel of this family to each row of `force`, on the fine grid."""

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    if family == "delta":
        return force
    if family == "gs":
        return np.asarray(gaussian_filter1d(force, between(0.15, 0.6) / STEP))
    if family == "derivative":
        return np.asarray(force * rng.uniform(-0.5, 0.5) + np.gradient(force, STEP, axis=1))
    lag = STEP * np.arange(round(BEFORE / STEP))
    greens = {
        "ode1": np.exp(-between(0.4, 2.5) * lag),
        "ode2": kernels.ODE2(between(1, 6), between(0.7, 4)).green(lag),
        "gamma": lag ** between(1, 3) * np.exp(-between(1.5, 4) * lag),
    }
    return np.asarray(fftconvolve(force, greens[family][None])[:, : force.shape[1]])


def random_graph(kind: str, seed: int) -> Any:
    """Ten outputs of three forces, as in `simulate`, with kernels of one family or "mixed"."""
    rng, first = np.random.default_rng(seed), round(BEFORE / STEP)
    edges, white = _random_edges(10, 3, rng), rng.normal(size=(3, 2 * first + round(SPAN / STEP)))
    forces = np.array([gaussian_filter1d(w, rng.uniform(0.35, 0.9) / STEP) for w in white])
    families = rng.choice(FAMILIES, 10).tolist() if kind == "mixed" else [kind] * 10
    samples = first + 25 * np.arange(80)
    parts = np.array([response(family, forces, rng)[:, samples] for family in families])
    weights = edges * rng.uniform(0.5, 1, edges.shape) * rng.choice([-1, 1], edges.shape)
    clean = np.einsum("dq,dqt->td", weights / parts.std(axis=2), parts)
    y = clean + 0.1 * clean.std(axis=0) * rng.normal(size=clean.shape)
    return Bunch(X=STEP * (samples - first), Y=y, edges=edges, families=families)


def kernel_case(kind: str, seed: int) -> list[Row]:
    data, row = random_graph(kind, seed), {"kernels": kind, "seed": seed}
    for name, kernel in {"named": data.families, "auto": "auto"}.items():
        model, row[f"{name} seconds"] = timed(fit, data, kernel, max_latents=6)
        row[f"{name} errors"] = metrics.edge_errors(model.edge_probabilities_, data.edges)
        row[f"{name} evidence"] = model.log_evidence_
    return [row]


def auto_kernels() -> list[Row]:
    draws = dict.fromkeys(FAMILIES, 6) | {"mixed": 20}
    return each(kernel_case, [(k, FIRST_SEED + i) for k, n in draws.items() for i in range(n)])


FINE = 4  # steps in each sample


def switches(seed: int, n: int = 400) -> Any:
    """Eight first-order outputs of two forces, each on for 30% of the time, 20 samples at once."""
    rng = np.random.default_rng(seed)
    edges, decays = _random_edges(8, 2, rng), rng.uniform(0.1, 0.5, 8)
    draws = [Chain(0.3, 20 * FINE, 0.99).draw(n * FINE, rng) for _ in range(2)]
    on, forces = np.transpose(draws, (1, 0, 2))
    inflow = (edges * rng.uniform(0.5, 1, edges.shape) * rng.choice([-1, 1], edges.shape)) @ forces
    kept = np.exp(-decays / FINE)
    clean = np.transpose([lfilter([1, 1], [1, -a], u) for a, u in zip(kept, inflow, strict=True)])
    y = clean[::FINE] / clean.std(axis=0) + 0.15 * rng.normal(size=(n, 8))
    return Bunch(X=np.arange(n), Y=y, edges=edges, decays=decays, on=on[:, ::FINE].T > 0)


def switch_case(seed: int) -> list[Row]:
    data = switches(seed)
    model, seconds = timed(fit, data, "ode1", **AUTO)
    found, true = matched(model.edge_probabilities_, data.edges)
    active = model.forces().xs("active", axis=1, level=1, drop_level=False).to_numpy()
    decays = model.parameters().xs("decay", level="parameter")
    row = {"seed": seed, "errors": metrics.edge_errors(model.edge_probabilities_, data.edges)}
    right = np.mean((active[:, found] > 0.5) == data.on[:, true], axis=0)
    busy = data.on[:, true].mean(axis=0) > 0.4  # and so as likely the other way up
    row["on/off right"] = np.where(busy, np.maximum(right, 1 - right), right).mean()
    row["decays covered"] = np.mean((decays.lower <= data.decays) & (data.decays <= decays.upper))
    return [row | {"seconds": seconds}]


def on_and_off() -> list[Row]:
    """From `2 * FIRST_SEED`: the first twenty draws served to mend the race."""
    return each(switch_case, [(2 * FIRST_SEED + i,) for i in range(30)])


def invention_case(problem: str, seed: int) -> list[Row]:
    kernel = KINDS[seed % 3]
    if problem == "unrelated series":
        steps = np.random.default_rng(seed).normal(size=(200, 6))
        y = lfilter([1], [1, -(0.0, 0.8, 0.95, 1.0)[seed % 4]], steps, axis=0)
        data = Bunch(X=np.arange(200), Y=y, edges=np.zeros((6, 0)))
    elif problem == "example 1":
        data, kernel = datasets.toy1(seed), "gs"
    else:
        data = datasets.simulate(kernel, n_points=200, span=50, random_state=seed)
    model, seconds = timed(fit, data, kernel, **AUTO)
    row = {"problem": problem, "seed": seed, "latents": model.n_latents_}
    row["errors"] = metrics.edge_errors(model.edge_probabilities_, data.edges)
    row["invented"] = sum(isinstance(u, latents.Intermittent | latents.Sum) for u in model.latents_)
    return [row | {"seconds": seconds}]


def inventions() -> list[Row]:
    """Data in which no force rests or has parts."""
    draws = {"Gaussian draws": 40, "unrelated series": 20, "example 1": 30}
    return each(invention_case, [(p, FIRST_SEED + i) for p, n in draws.items() for i in range(n)])


BENCHMARKS = {each.__name__: each for each in (auto_kernels, on_and_off, inventions)}
