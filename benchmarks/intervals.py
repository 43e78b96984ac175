"""The error bars of `parameters()`: how often they hold the truth, and whether engines agree.

Seeds below 1000 were used to develop them. Every figure here comes from seeds above that.
"""

from typing import Any

import numpy as np
from sklearn.utils import Bunch

from benchmarks.common import Row, each, fit
from benchmarks.recovery import FIRST_SEED
from ibp_convgp import IBPConvGP, latents
from ibp_convgp._engines.elbo import Elbo, evaluate_fitted
from ibp_convgp._fitting.trust_region import optimise, with_best_var
from ibp_convgp._linalg import Array
from ibp_convgp._results.laplace import Laplace, prior_precision, shifted

SEED = 7 * FIRST_SEED
ENGINES = "spectral", "inducing", "exact", "fourier"
SHORT, LONGER, WAVES = 60, 180, 2000  # points, 0.5 apart; waves in a force
PROBLEMS: dict[str, Row] = {
    "first order": {"kernel": "ode1", "delays": True},
    "second order": {"kernel": "ode2"},
    "rhythm": {"kernel": "delta"},
    "blur": {"kernel": "gs"},
}


def draw(problem: str, seed: int, n_points: int = SHORT) -> Any:
    """Three outputs of one force, with noise 0.1 and a tenth of the values missing.

    The force is a sum of waves, so each response follows from a transfer function, and shares no
    code with the package. `truth` holds the parameters by their rows in `parameters()`.
    """
    rng, times = np.random.default_rng(seed), 0.5 * np.arange(n_points)
    length = rng.uniform(15, 30) if problem == "rhythm" else rng.uniform(0.8, 1.6)
    omega, truth = rng.normal(0, np.sqrt(2) / length, (WAVES, 1)), {("u1", "lengthscale"): length}
    if problem == "first order":
        decay, delay = rng.uniform(0.4, 2, 3), np.r_[0, rng.uniform(0.5, 1.5, 2)]
        transfer = np.exp(-1j * omega * delay) / (decay + 1j * omega)
        truth |= {(f"y{d}", "decay"): decay[d] for d in range(3)}
        truth |= {(f"y{d}", "delay"): delay[d] for d in (1, 2)}
    elif problem == "second order":
        natural, ratio = rng.uniform(0.8, 2, 3), rng.uniform(0.1, 0.5, 3)
        transfer = 1 / (natural**2 - omega**2 + 2j * ratio * natural * omega)
        truth |= {(f"y{d}", "period"): 2 * np.pi / natural[d] for d in range(3)}
    elif problem == "rhythm":
        truth["u1", "period"] = period = rng.uniform(3, 5)
        omega += 2 * np.pi / period * rng.geometric(0.8, (WAVES, 1))
        transfer = np.ones((WAVES, 3), complex)
    else:
        transfer = np.exp(-((omega * length * rng.uniform(0.1, 0.5, 3)) ** 2) / 2)
    clean = (
        np.exp(1j * (times[:, None] * omega.T + rng.uniform(0, 2 * np.pi, WAVES))) @ transfer
    ).real
    y = clean / clean.std(axis=0) + 0.1 * rng.normal(size=clean.shape)
    return Bunch(X=times, Y=np.where(rng.random(y.shape) < 0.1, np.nan, y), truth=truth)


def fitted(problem: str, engine: str, data: Any) -> IBPConvGP:
    """With the graph given, and a rhythm's period to a quarter: intervals hold for one maximum."""
    known: Row = {"known_edges": np.ones((3, 1)), "max_latents": 1, "n_restarts": 1}
    if period := data.truth.get(("u1", "period")):
        known["latent"] = latents.Periodic(round(4 * period) / 4)
    return fit(data, basis=engine, **known, **PROBLEMS[problem])


def interval_case(problem: str, engine: str, seed: int) -> list[Row]:
    table = fitted(problem, engine, data := draw(problem, seed)).parameters()
    about = {"problem": problem, "engine": engine, "seed": seed}
    found: dict[str, list[bool]] = {}
    for (owner, name), value in data.truth.items():
        low, high = (table[end].to_dict()[owner, name] for end in ("lower", "upper"))
        found.setdefault(name, []).append(bool(low <= value <= high))
    return [about | {name: np.mean(inside) for name, inside in found.items()}]


def intervals() -> list[Row]:
    cases = [(p, e, SEED + i) for p in PROBLEMS for e in ENGINES for i in range(100)]
    return each(interval_case, cases)


def by_hessian(point: Elbo) -> Array:
    """Standard errors from central differences of the data term's gradient, with ν at its best."""
    free, steps = point.state.adjustable, 1e-5 * np.eye(len(point.state._free))

    def slope(step: Array) -> Array:
        moved = point.at(shifted(point.state, step))
        for _ in range(3):
            moved = moved.reweighted(with_best_var(moved))
        return np.asarray(moved.data_gradient[free])

    hessian = np.array([slope(-step) - slope(step) for step in steps[free]]) / 2e-5
    precision = (hessian + hessian.T) / 2 + prior_precision(point, np.flatnonzero(free)[None])[0]
    return np.asarray(np.sqrt(np.abs(np.linalg.inv(precision).diagonal())))


def agreement_case(problem: str, seed: int, n_points: int) -> list[Row]:
    """At the spectral basis's maximum: each engine's errors, over those from that Hessian.

    Coordinates whose error exceeds a half owe much of it to the prior, and are left out.
    """
    result = fitted(problem, "spectral", draw(problem, seed, n_points))._fitted
    best = optimise(result.evaluation(), 10, 1e-7)
    wanted, rows = by_hessian(best), []
    for engine in ENGINES:
        laplace = Laplace.of(evaluate_fitted(result.problem.assuming(engine=engine), best.state))
        found = np.sqrt(laplace.times(np.eye(len(best.state._free))).diagonal())
        ratio = (found[best.state.adjustable] / wanted)[wanted < 0.5]
        about = {"points": n_points, "problem": problem, "seed": seed, "engine": engine}
        rows.append(about | {"least": ratio.min(), "median": np.median(ratio), "most": ratio.max()})
    return rows


def error_bars() -> list[Row]:
    return each(
        agreement_case,
        [(p, SEED + i, n) for n in (SHORT, LONGER) for p in PROBLEMS for i in range(3)],
    )


BENCHMARKS = {"intervals": intervals, "error_bars": error_bars}
