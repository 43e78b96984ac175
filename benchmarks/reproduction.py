"""The paper's experiments by the paper's method, and what decides whether it finds the graph."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import MOCAP_CASES, Row, each, fit, timed
from benchmarks.recovery import FIRST_SEED, draw
from ibp_convgp import datasets, metrics, paper
from ibp_convgp._fitting import coordinate_ascent
from ibp_convgp._linalg import Array
from ibp_convgp._results.prediction import predict_outputs
from ibp_convgp.paper._bound import Problem, statistics
from ibp_convgp.paper._fit import ascend, random_start
from ibp_convgp.paper._kernels import KERNELS
from ibp_convgp.paper._model import Prior
from ibp_convgp.paper._updates import best_latents

# The paper gives no number for the second example.
INDUCING = {"example 1": 15, "example 2": 25}


def columns(probabilities: Array) -> str:
    """A graph as its columns that are not empty, such as "011 100"."""
    words = ["".join("01"[int(p > 0.5)] for p in column) for column in probabilities.T]
    return " ".join(sorted(word for word in words if "1" in word))


def example_case(problem: str, seed: int, version: str) -> list[Row]:
    (data, kernel, most), count = draw(problem, seed), INDUCING[problem]
    settings: Row = {"max_latents": most, "n_restarts": 10}
    if version == "paper.fit":
        settings |= {"n_inducing": count, "random_state": 0}
        plain, seconds = timed(paper.fit, data.X, data.Y, kernel, **settings)
        graph = plain.edge_probabilities
    else:
        settings |= {"method": "paper", "basis": "inducing", "n_basis": count}
        model, seconds = timed(fit, data, kernel, **settings)
        graph = model.edge_probabilities_
    found = {"graph": columns(graph), "errors": metrics.edge_errors(graph, data.edges)}
    return [{"problem": problem, "version": version, "seed": seed, "seconds": seconds} | found]


def examples() -> list[Row]:
    """The paper's settings, and the best of ten starts. The second example is slow."""
    runs = [("example 1", "paper.fit", 20), ("example 1", 'method="paper"', 20)]
    runs.append(("example 2", "paper.fit", 10))
    return each(example_case, [(p, FIRST_SEED + i, v) for p, v, n in runs for i in range(n)])


def one_start_case(seed: int) -> list[Row]:
    data = datasets.toy1(seed)
    plain = partial(paper.fit, data.X, n_restarts=1, random_state=seed)
    library = partial(fit, data, seed=seed, max_latents=4, n_restarts=1)
    graphs = {
        "paper.fit": plain(data.Y).edge_probabilities,
        "paper.fit, means removed": plain(data.Y - data.Y.mean(axis=0)).edge_probabilities,
        'method="paper"': library(method="paper").edge_probabilities_,
        'method="search"': library().edge_probabilities_,
    }
    errors = {name: metrics.edge_errors(graph, data.edges) for name, graph in graphs.items()}
    return [{"version": name, "seed": seed, "errors": count} for name, count in errors.items()]


def one_start() -> list[Row]:
    """Each version on the first example, from a single start, which differs between draws."""
    return each(one_start_case, [(FIRST_SEED + i,) for i in range(100)])


# One change at a time to a start at a fifth of the outputs' size.
CHANGES: dict[str, Row] = {
    "noise starts at 0.2": {},
    "and every η starts at ½": {"eta": 0.5},
    "and the slab is wider, b₀ = 4": {"b0": 4.0},
    "and the M-step uses the joint bound": {"joint": True},
    "noise starts at 0.5": {"sigma": 0.5},
    "noise starts at 1": {"sigma": 1.0},
}


def plain_problem(data: Any, kernel: str, n_inducing: int, prior: Prior) -> Problem:
    y, z = data.Y / np.sqrt(np.mean(data.Y**2, axis=0)), np.linspace(0, data.X[-1], n_inducing)
    return Problem(data.X, y.T, z, KERNELS[kernel], prior)


def start_case(name: str, seed: int) -> list[Row]:
    data, change = datasets.toy1(seed), CHANGES[name]
    problem = plain_problem(data, "gs", 15, Prior(b0=change.get("b0", 1.0)))
    hyper, post = random_start(problem, 4, np.random.default_rng(seed), change.get("sigma", 0.2))
    post = replace(post, eta=change.get("eta", 1.0) * post.eta)
    post = best_latents(statistics(problem, hyper), post)
    bound, _, post = ascend(problem, hyper, post, change.get("joint", False))
    errors = metrics.edge_errors(post.eta, data.edges)
    return [{"start": name, "seed": seed, "errors": errors, "bound": bound}]


def starts() -> list[Row]:
    """Single starts of the plain version on the first example."""
    return each(start_case, [(name, FIRST_SEED + i) for name in CHANGES for i in range(20)])


def hint_case(hint: str, seed: int) -> list[Row]:
    data = datasets.toy2(seed)
    problem = plain_problem(data, "ode2", INDUCING["example 2"], Prior())
    hyper, post = random_start(problem, 4, np.random.default_rng(seed))
    if hint != "nothing":
        hyper = replace(hyper, theta=np.array([[*each.values()] for each in data.parameters]))
    if hint == "the dynamics and the graph":
        edges = np.pad(data.edges, [(0, 0), (0, 2)]).astype(float)
        post = replace(post, eta=edges, mu=np.sign(np.pad(data.sensitivities, [(0, 0), (0, 2)])))
    bound, _, post = ascend(problem, hyper, best_latents(statistics(problem, hyper), post))
    found = {"errors": metrics.edge_errors(post.eta, data.edges), "bound": bound}
    return [{"started from the truth": hint, "seed": seed} | found]


def hints() -> list[Row]:
    """Single starts of the plain version on the second example, given part of the truth."""
    given = ("nothing", "the dynamics", "the dynamics and the graph")
    return each(hint_case, [(hint, FIRST_SEED + i) for hint in given for i in range(10)])


def walking_case(subject: int, n_outputs: int, max_latents: int) -> list[Row]:
    data, rows = datasets.load_mocap(subject, n_outputs), []
    result = fit(data, max_latents=max_latents, method="paper", max_iter=1)._fitted
    for noise in (0.2, 1.0):
        start = coordinate_ascent.random_start(result.problem, np.random.default_rng(0), noise)
        ended = replace(result, runs=(coordinate_ascent.ascend(result.problem, start, 500, 0.02),))
        mean = predict_outputs(ended, data.X_test, range(n_outputs))[0]
        row = {"case": f"{subject:02}: D={n_outputs}, Q={max_latents}", "noise starts at": noise}
        rows.append(row | {"latents": len(ended.latents), "SMSE": metrics.smse(data.Y_test, mean)})
    return rows


def walking() -> list[Row]:
    """The library's coordinate ascent on motion capture, from each of its two noise levels."""
    return each(walking_case, MOCAP_CASES)


BENCHMARKS = {each.__name__: each for each in (starts, examples, one_start, hints, walking)}
