"""Whether a fit knows when it is wrong: the support of edges, the intervals and the checks.

Seeds below 1000 were used to develop these. Every figure here comes from seeds above that.
"""

import json
from dataclasses import replace
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.utils import Bunch

from benchmarks.common import AUTO, Row, each, fit, timed
from benchmarks.departures import DEPARTURES, departure
from benchmarks.records import load
from benchmarks.recovery import FIRST_SEED, KINDS, draw, matched
from ibp_convgp import IBPConvGP, datasets, metrics
from ibp_convgp._engines.elbo import evaluate
from ibp_convgp._fitting.evidence import log_evidence
from ibp_convgp._fitting.trust_region import optimise
from ibp_convgp._results import alternatives, report

SEED = 5 * FIRST_SEED


def weak_edges(seed: int) -> Any:
    """Each output mixes any of three forces with standard normal weights, however small."""
    rng, shape = np.random.default_rng(seed), (10, 3)
    data = datasets.simulate("delta", n_points=40, random_state=seed)
    edges = rng.random(shape) < 0.45
    y = data.latents @ (edges * rng.normal(size=shape)).T + 0.3 * rng.normal(size=(40, 10))
    return Bunch(X=data.X, Y=y, edges=edges.astype(int))


def warned(model: IBPConvGP) -> bool:
    return any(report.check_warnings(model._fitted))


def coverage(model: IBPConvGP, data: Any) -> Row:
    """Of 95% intervals, for a fit with the exact graph."""
    found, true = matched(model.edge_probabilities_, data.edges)
    estimate, truth = model.sensitivities_[:, found], data.sensitivities[:, true]
    sign, spread = np.sign(np.sum(estimate * truth, axis=0)), model.sensitivities_std_[:, found]
    mean, std = (part[:, found] for part in model.predict_latent(data.X, return_std=True))
    return {
        "sensitivities": np.mean((np.abs(sign * estimate - truth) < 1.96 * spread)[truth != 0]),
        "latents": metrics.coverage(data.latents[:, true], sign * mean, std),
    }


def support_case(problem: str, seed: int) -> list[Row]:
    kernel, most = KINDS[seed % 3], 6
    if problem == "hard graphs":
        data = datasets.simulate(kernel, n_points=25, noise=0.4, random_state=seed)
    elif problem == "weak edges":
        data, kernel = weak_edges(seed), "delta"
    else:
        data, kernel, most = draw(problem, seed)
    model, seconds = timed(fit, data, kernel, max_latents=most)
    truth = alternatives.matched(data.edges, model.edge_probabilities_, 0)
    entries = np.stack(
        [model.edge_probabilities_, model.edge_support_, truth[:, : model.n_latents_]]
    )
    row = {
        "problem": problem,
        "seed": seed,
        "errors": (errors := metrics.edge_errors(model.edge_probabilities_, data.edges)),
        "edges of missed latents": truth[:, model.n_latents_ :].sum(),
        "top weight": model.alternatives_[0][0],
        "warned": warned(model),
        "seconds": seconds,
        "entries": json.dumps(entries.reshape(3, -1).round(3).tolist(), separators=(",", ":")),
    }
    return [row | (coverage(model, data) if not errors and "latents" in data else {})]


DRAWS = {
    "hard graphs": 150,
    "weak edges": 30,
    "random graphs": 45,
    "example 1": 50,
    "example 2": 20,
}


def support() -> list[Row]:
    return each(support_case, [(name, SEED + i) for name, n in DRAWS.items() for i in range(n)])


def enumeration_case(seed: int) -> list[Row]:
    """All 36 graphs of three outputs and up to two latents, each fitted from three starts."""
    kernel, rng, every = KINDS[seed % 3], np.random.default_rng(seed), {}
    edges = [[1, 0], [1, 1], [0, 1]]
    data = datasets.simulate(kernel, edges=edges, n_points=20, noise=0.5, random_state=seed)
    result = fit(data, kernel, max_latents=2)._fitted
    problem, identity = result.problem, result.problem.model.graph.known.identity
    for columns in combinations_with_replacement(product([0.0, 1.0], repeat=3), 2):
        graph, tries = np.transpose(columns), []
        for _ in range(3):
            start = problem.start(0.7 * rng.normal(size=(3, 2)), rng.uniform(0.8, 2, (2, 1)), 0.5)
            start = problem.model.graph.known.tidy(replace(start, edge_prob=graph))
            tries.append(log_evidence(optimise(evaluate(problem, start), 10, 0.01)))
        every[identity(graph)] = max(tries)
    exact, found = softmax([*every.values()]), np.zeros(len(every))
    for weight, graph in zip(*result.alternatives[:2], strict=True):
        found[[*every].index(identity(graph))] = weight
    return [{"seed": seed, "top weight": exact.max(), "distance": np.abs(exact - found).sum() / 2}]


def enumeration() -> list[Row]:
    return each(enumeration_case, [(SEED + i,) for i in range(12)])


def kinds(model: IBPConvGP) -> str:
    return ", ".join(sorted({each.kind for each in report.findings(model._fitted)}))


def warning_case(problem: str, seed: int) -> list[Row]:
    model = fit(data := departure(problem, seed), "ode1")
    errors = metrics.edge_errors(model.edge_probabilities_, data.edges)
    found = {"errors": errors, "warned": warned(model), "findings": kinds(model)}
    return [{"problem": problem, "seed": seed} | found]


def warnings() -> list[Row]:
    """Not from SEED: those departure problems served to mend the search for saturation."""
    seeds = range(6 * FIRST_SEED, 6 * FIRST_SEED + 5)
    return each(warning_case, [(name, seed) for seed in seeds for name in DEPARTURES])


def record_case(name: str, kernel: str, setting: str) -> list[Row]:
    model, seconds = timed(fit, load(name), kernel, **AUTO if setting == "auto" else {})
    support = model.edge_support_
    found = {
        "latents": model.n_latents_,
        "entries in doubt": np.sum((support > 0.1) & (support < 0.9)),
        "top weight": model.alternatives_[0][0],
        "warned": warned(model),
        "findings": kinds(model),
    }
    return [{"record": name, "setting": setting} | found | {"seconds": seconds}]


RECORDS = {"quasar": "delta", "mocap 35 10": "ode2", "eeg": "gs", "exchange_rates": "gs"}


def checked_records() -> list[Row]:
    return each(record_case, [(*one, s) for one in RECORDS.items() for s in ("default", "auto")])


BENCHMARKS = {
    "support": support,
    "enumeration": enumeration,
    "warnings": warnings,
    "checked_records": checked_records,
}
