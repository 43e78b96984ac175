"""The Fourier engine on simulated records: its growth, its graphs, and its distance from exact."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.signal import lfilter
from sklearn.utils import Bunch

from benchmarks.common import Row, each, fit, isolated, timed
from benchmarks.recovery import FIRST_SEED, draw
from ibp_convgp import IBPConvGP, metrics, plots
from ibp_convgp._engines.elbo import evaluate
from ibp_convgp._engines.fourier.grid import Grid
from ibp_convgp._engines.fourier.posterior import FourierPosterior
from ibp_convgp._linalg import Array

STEP, FINE, BURN_IN = 0.25, 32, 100  # between samples; simulated steps in each; samples


def rough_forces(n_points: int, n_outputs: int = 8, pattern: str = "even", seed: int = 0) -> Any:
    """ODE1 outputs of two Ornstein-Uhlenbeck forces. Of each eight, two depend on both."""
    rng, dt = np.random.default_rng(FIRST_SEED + seed), STEP / FINE
    white = rng.normal(size=(2, (n_points + BURN_IN) * FINE))
    keeps = np.exp(-dt / np.array([1.0, 2.0]))
    forces = [lfilter([np.sqrt(1 - a**2)], [1, -a], w) for a, w in zip(keeps, white, strict=True)]
    edges = np.resize([[1, 0]] * 3 + [[0, 1]] * 3 + [[1, 1]] * 2, (n_outputs, 2))
    weights = edges * rng.uniform(0.6, 1.4, edges.shape) * rng.choice([-1, 1], edges.shape)
    data = Bunch(X={}, Y={}, edges=edges)
    for d, a in enumerate(np.exp(-dt * rng.permutation(np.linspace(0.5, 3, n_outputs)))):
        f = lfilter([1, a], [1, -a], weights[d] @ np.array(forces))[BURN_IN * FINE :]
        every = np.arange(n_points) * FINE
        at = {
            "even": every,
            "30% missing": every[rng.random(n_points) > 0.3],
            "three rates": every[:: (1, 4, 1, 10)[d % 4]],
            "uneven": np.sort(rng.choice(len(f), n_points, replace=False)),
        }[pattern]
        data.X[d], data.Y[d] = dt * at, f[at] / f.std() + 0.1 * rng.normal(size=len(at))
    return data


def rough_fit(n_points: int, n_outputs: int, pattern: str) -> Row:
    """A default fit, and then each question of a fresh copy, so that it pays for all it needs."""
    data = rough_forces(n_points, n_outputs, pattern)
    model, seconds = timed(fit, data, "ode1", latent="matern12")
    questions: dict[str, Callable[[IBPConvGP], Any]] = {
        "predict": lambda each: each.predict(data.X[0], return_std=True),
        "predict_latent": lambda each: each.predict_latent(data.X[0], return_std=True),
        "summary": IBPConvGP.summary,
        "plot outputs": plots.outputs,
    }
    about = {"times": pattern, "points": n_points, "outputs": n_outputs}
    errors = metrics.edge_errors(model.edge_probabilities_, data.edges)
    later = {name: timed(ask, deepcopy(model))[1] for name, ask in questions.items()}
    return about | {"starts": len(model.restart_bounds_), "errors": errors, "fit": seconds} | later


def rough_growth() -> list[Row]:
    cases = [(n, 8, "even") for n in (400, 1_000, 4_000, 10_000, 40_000, 100_000)]
    cases += [(n, 8, "uneven") for n in (500, 5_000)] + [(400, d, "even") for d in (30, 100, 1_000)]
    cases += [(2_000, 8, "30% missing")]
    return [isolated(rough_fit, *case) for case in cases]


def nights() -> list[Row]:
    """Six nights of 15 points and one force, on consecutive days or spread over a year."""
    rng, hours, rows = np.random.default_rng(0), np.linspace(0, 0.3, 15), []
    waves = [
        np.cos(np.outer(hours, rng.normal(size=200) / 0.05) + rng.uniform(0, 2 * np.pi, 200))
        for _ in range(6)
    ]
    clean = np.outer(np.vstack(waves).sum(axis=1) / 10, [1, 0.8, -0.6])
    y = clean + 0.05 * rng.normal(size=clean.shape)
    for days in (1, 73):
        t = np.ravel(days * np.arange(6)[:, None] + hours)
        model, seconds = timed(fit, Bunch(X=t, Y=y), "delta")
        error = np.sqrt(np.mean((model.predict(t) - clean) ** 2))
        rows.append({"days apart": days, "seconds": seconds, "RMSE": error})
    return rows


def graph_case(problem: str, seed: int) -> list[Row]:
    if problem == "random graphs":
        data, kernel, max_latents = draw(problem, FIRST_SEED + seed)
        model = fit(data, kernel, max_latents=max_latents, basis="fourier")
    elif problem == "random walks":
        walks = np.random.default_rng(FIRST_SEED + seed).normal(size=(500, 6)).cumsum(axis=0)
        data = Bunch(X=np.arange(500), Y=walks, edges=np.zeros((6, 0)))
        model = fit(data, residual="matern12")
    else:
        data = rough_forces(400, pattern=problem, seed=seed)
        model = fit(data, "ode1", latent="matern12")
    errors = metrics.edge_errors(model.edge_probabilities_, data.edges)
    return [{"problem": problem, "seed": FIRST_SEED + seed, "errors": errors}]


def rough_graphs() -> list[Row]:
    draws = {"random graphs": 30, "random walks": 20, "even": 10, "30% missing": 6}
    draws |= {"three rates": 6, "uneven": 3}
    return each(
        graph_case, [(name, seed) for name, count in draws.items() for seed in range(count)]
    )


def agreement_case(kernel: str, pattern: str) -> list[Row]:
    """At a fitted state: the bound and both kinds of prediction, less the exact engine's."""
    data = rough_forces(400, 4, pattern)
    for d, (start, stop) in enumerate([(20, 30), (50, 53), (50, 53), (90, 100)]):
        keep = (data.X[d] < start) | (data.X[d] > stop)
        data.X[d], data.Y[d] = data.X[d][keep], data.Y[d][keep]
    result = fit(data, kernel, latent="matern32", basis="fourier", n_restarts=1)._fitted
    problem, state = (
        result.problem,
        replace(result.best.state, slab_var=0 * result.best.state.slab_var),
    )
    ours = evaluate(problem, state).refreshed()
    exact = evaluate(replace(problem, model=replace(problem.model, engine="exact")), state)
    x, every = np.linspace(0, 120, 400)[:, None], np.arange(4)

    def moments(posterior: Any) -> Array:
        mean, variance = posterior.outputs(every, x, "variance")
        return np.array([mean, np.sqrt(variance)])

    row = {"kernel": kernel, "times": pattern, "bound": exact.data.value}
    row["bound error"], truth = (
        ours.data.value - exact.data.value,
        moments(*exact.data.posteriors()),
    )
    (used,), circle = ours.data.posteriors(), FourierPosterior(ours.spectrum, Grid.of(problem), 0)
    for name, posterior in {"as used": used, "on the circle": circle}.items():
        errors = np.abs(moments(posterior) - truth).max(axis=(1, 2))
        row |= {f"mean, {name}": errors[0], f"deviation, {name}": errors[1]}
    return [row]


def agreement() -> list[Row]:
    cases = [(k, p) for p in ("even", "30% missing") for k in ("delta", "gs", "ode1", "ode2")]
    return each(agreement_case, [*cases, ("ode1", "uneven")])


BENCHMARKS = {
    "rough_growth": rough_growth,
    "nights": nights,
    "rough_graphs": rough_graphs,
    "agreement": agreement,
}
