"""How often the true graph is found, where that ends, and how good the other estimates are.

Seeds below 1000 were used to develop the search. Every figure here comes from seeds above that.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from benchmarks.common import RESIDUAL, Row, each, fit, timed
from ibp_convgp import IBPConvGP, datasets, metrics
from ibp_convgp._engines.elbo import evaluate
from ibp_convgp._fitting.evidence import log_evidence
from ibp_convgp._fitting.trust_region import optimise
from ibp_convgp._linalg import Array

KINDS = ("gs", "ode1", "ode2")
FIRST_SEED = 1000
METHODS: dict[str, Row] = {
    "search": {},
    "search with residual": RESIDUAL,
    "paper": {"method": "paper"},
    "DTCVAR": {"prior": "dense", "n_restarts": 1},
}


def draw(problem: str, seed: int) -> tuple[Any, str, int]:
    """The data, kernel and truncation level of a named problem."""
    if problem == "example 1":
        return datasets.toy1(seed), "gs", 4
    if problem == "example 2":
        return datasets.toy2(seed), "ode2", 4
    if problem == "white noise":
        return datasets.simulate(n_latents=0, random_state=seed), KINDS[seed % 3], 6
    if problem == "20 × 20 grid":
        shape: Row = {"n_outputs": 3, "n_latents": 2, "n_dims": 2, "n_points": 20}
        return datasets.simulate("gs", random_state=seed, **shape), "gs", 4
    return datasets.simulate(KINDS[seed % 3], random_state=seed), KINDS[seed % 3], 6


def evidence_from_truth(model: IBPConvGP, data: Any) -> float:
    """The log evidence reached by optimising from the true graph and parameters."""
    result = model._fitted
    problem, order, scale = result.problem, result.units.order, result.units.scale
    lengthscales = np.reshape(data.lengthscales, (data.edges.shape[1], -1)) * np.ones(
        problem.n_dims
    )
    kernels = [type(model.kernels_[d])(**data.parameters[d]) for d in order]
    state = replace(
        problem.start(np.ones(data.edges.shape), lengthscales),
        kernels=tuple(kernel._started(problem.span) for kernel in kernels),
        edge_prob=data.edges[order].astype(float),
        noise=np.maximum(data.noise_std / np.abs(scale), 1e-3)[order],
    )
    shares = (data.sensitivities / scale[:, None])[order] / evaluate(problem, state).spectrum.gain
    state = problem.model.graph.known.tidy(replace(state, slab_mean=shares))
    point = optimise(evaluate(problem, state), 10, 0.01)
    return float(result.bound(np.array(log_evidence(point))))


def matched(probabilities: Array, truth: Array) -> tuple[Array, Array]:
    """The columns found and the true ones that go with them."""
    true = metrics._match_latents(probabilities, truth)[0][: probabilities.shape[1]]
    found = np.flatnonzero(true < truth.shape[1])
    return found, true[found]


def parameter_errors(model: IBPConvGP, data: Any) -> Row:
    """Median relative error of each kind of parameter, and the sensitivities' with its sign."""
    found, true = matched(model.edge_probabilities_, data.edges)
    on = data.edges[:, true] > 0
    estimate, truth = model.sensitivities_[:, found], data.sensitivities[:, true]
    ratio = estimate * np.sign(np.sum(estimate * truth, axis=0)) / np.where(on, truth, np.nan)
    errors = {
        "sensitivity": ratio[on],
        "sensitivity, up to the latent's scale": (ratio / np.nanmedian(ratio, axis=0))[on],
    }
    for name in data.parameters[0].keys() - {"width"}:
        pairs = zip(model.kernels_, data.parameters, strict=True)
        errors[name] = np.array([getattr(kernel, name) / values[name] for kernel, values in pairs])
    medians = {name: np.median(np.abs(values - 1)) for name, values in sorted(errors.items())}
    return medians | {"sensitivity bias": np.median(ratio[on]) - 1}


def thresholded(model: IBPConvGP) -> Array:
    """DTCVAR's graph: the sensitivities worth over a tenth of an output's deviation."""
    return (np.abs(model._fitted.shares) > 0.1).astype(float)


def trial(data: Any, kernel: str, max_latents: int, method: str, *, right: bool = True) -> Row:
    """One fit. `right` says that the kernel is the one that made the data."""
    model, seconds = timed(fit, data, kernel, max_latents=max_latents, **METHODS[method])
    graph = thresholded(model) if method == "DTCVAR" else model.edge_probabilities_
    errors = metrics.edge_errors(graph, data.edges)
    row = {"method": method, "kernel": kernel, "errors": errors, "seconds": seconds}
    if method == "search" and data.edges.size:
        row["agreeing"] = np.mean(
            [metrics.edge_errors(g, graph > 0.5) == 0 for g in model.restart_graphs_]
        )
        if right and errors:
            row["truth_less_found"] = evidence_from_truth(model, data) - model.log_evidence_
        elif right:
            row |= parameter_errors(model, data)
    return row


def recovery_case(problem: str, seed: int, method: str) -> list[Row]:
    return [{"problem": problem, "seed": seed} | trial(*draw(problem, seed), method)]


def recovery() -> list[Row]:
    """The standard problems, with the defaults."""
    draws = {
        "example 1": 50,
        "example 2": 50,
        "random graphs": 60,
        "white noise": 12,
        "20 × 20 grid": 10,
    }
    return each(
        recovery_case, [(p, FIRST_SEED + i, "search") for p, n in draws.items() for i in range(n)]
    )


def rivals() -> list[Row]:
    """The first draws of the same problems, with the other methods."""
    draws = {"example 1": 20, "example 2": 20, "random graphs": 21}
    methods = ("paper", "DTCVAR", "search with residual")
    return each(
        recovery_case,
        [(p, FIRST_SEED + i, m) for p, n in draws.items() for i in range(n) for m in methods],
    )


# Changes to the random graphs: arguments of `simulate`, and the truncation level.
CONDITIONS: dict[str, tuple[Row, int]] = {
    "standard (Q = 2K)": ({}, 6),
    "noise 25%": ({"noise": 0.25}, 6),
    "noise 50%": ({"noise": 0.5}, 6),
    "20 points": ({"n_points": 20}, 6),
    "40 points": ({"n_points": 40}, 6),
    "200 points": ({"n_points": 200}, 6),
    "30% missing": ({"missing": 0.3}, 6),
    "wrong kernel": ({}, 6),
    "Q = 5K": ({}, 15),
    "50 outputs, 8 latents": ({"n_outputs": 50, "n_latents": 8}, 12),
}


def limit_case(condition: str, seed: int, method: str) -> list[Row]:
    (changes, max_latents), right = CONDITIONS[condition], condition != "wrong kernel"
    data = datasets.simulate(KINDS[seed % 3], random_state=seed, **changes)
    row = trial(data, KINDS[(seed + (not right)) % 3], max_latents, method, right=right)
    return [{"condition": condition, "seed": seed} | row]


def limits() -> list[Row]:
    """Harder random graphs. The largest ones, and the slower rivals, get fewer draws."""
    cases = []
    for condition, (_, max_latents) in CONDITIONS.items():
        for method in ("search", "paper", "DTCVAR"):
            count = (12 if method == "search" else 6) // (2 if max_latents > 6 else 1)
            cases += [(condition, 2 * FIRST_SEED + i, method) for i in range(count)]
    return each(limit_case, cases)


def coverage_case(seed: int, n_points: int, setting: str) -> list[Row]:
    """Fit to every other point, and score intervals at the points between."""
    kernel = KINDS[seed % 3]
    data = datasets.simulate(kernel, n_points=2 * n_points - 1, random_state=seed)
    options = RESIDUAL if setting == "residual" else {}
    model = fit(Bunch(X=data.X[::2], Y=data.Y[::2]), kernel, max_latents=6, **options)
    row = {"setting": setting, "points": n_points, "seed": seed, "kernel": kernel}
    row["outputs"] = metrics.coverage(data.Y[1::2], *model.predict(data.X[1::2], return_std=True))
    return [row]


def coverage() -> list[Row]:
    """Coverage of 95% intervals on draws from the model."""
    settings = [(80, "default"), (80, "residual"), (30, "default")]
    return each(coverage_case, [(3 * FIRST_SEED + i, *one) for one in settings for i in range(12)])


BENCHMARKS = {"recovery": recovery, "rivals": rivals, "limits": limits, "coverage": coverage}
