"""Double the rows, the outputs or the groups of a table, again and again, to find any cliff."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from benchmarks.common import Row, each, fit, timed
from benchmarks.recovery import FIRST_SEED
from ibp_convgp import IBPConvGP, datasets, metrics
from ibp_convgp._linalg import Array

SCALES, CLUSTER, WAVES = np.array([3.0, 9.0]), 5, 500
TIMES: dict[str, Callable[[int, np.random.Generator], Array]] = {
    "even": lambda n, rng: np.arange(float(n)),
    "random": lambda n, rng: rng.uniform(0, n, n),
    "clustered": lambda n, rng: rng.normal(rng.uniform(0, n, n // CLUSTER).repeat(CLUSTER), 0.5),
    "log-spaced": lambda n, rng: np.geomspace(n / 100, n, n),
}


def rough(t: Array, rng: np.random.Generator) -> Array:
    """Two Ornstein-Uhlenbeck forces, exactly, at sorted times."""
    forces = rng.normal(size=(len(t), len(SCALES)))
    for i, keeps in enumerate(np.exp(-np.diff(t)[:, None] / SCALES)):
        forces[i + 1] = keeps * forces[i] + np.sqrt(1 - keeps**2) * forces[i + 1]
    return forces


def smooth(t: Array, rng: np.random.Generator) -> Array:
    """Two sums of waves, whose spectra are Gaussian."""
    omega = rng.normal(size=(len(SCALES), WAVES)) / SCALES[:, None]
    phase = t[:, None, None] * omega + rng.uniform(0, 2 * np.pi, omega.shape)
    return np.asarray(np.cos(phase).sum(axis=2) * np.sqrt(2 / WAVES))


FORCES = {"rough": (rough, "matern12"), "smooth": (smooth, "squared_exponential")}


def table(forces: str, times: str, rows: int, outputs: int, groups: int) -> Any:
    """Outputs that see the forces directly, with noise 0.2. A third of them see both."""
    rng = np.random.default_rng(FIRST_SEED)
    edges = np.resize([[1, 0], [0, 1], [1, 1]], (outputs, 2))
    weights = edges * rng.uniform(0.6, 1.4, edges.shape) * rng.choice([-1, 1], edges.shape)
    t = np.sort(TIMES[times](rows, rng))
    clean = np.vstack([FORCES[forces][0](t, rng) for _ in range(groups)]) @ weights.T
    labels = np.repeat(range(groups), rows) if groups > 1 else None
    return Bunch(X=np.tile(t, groups), Y=rng.normal(clean, 0.2), groups=labels, edges=edges)


def case(varied: str, forces: str, times: str, rows: int, outputs: int, groups: int) -> list[Row]:
    data = table(forces, times, rows, outputs, groups)
    model = IBPConvGP("delta", latent=FORCES[forces][1], random_state=0, progress=False)
    with warnings.catch_warnings(action="ignore"):
        seconds = timed(model.fit, data.X, data.Y, groups=data.groups)[1]
    about = {"varied": varied, "forces": forces, "times": times}
    size = {"rows": rows, "outputs": outputs, "groups": groups}
    errors = metrics.edge_errors(model.edge_probabilities_, data.edges)
    return [about | size | {"seconds": seconds, "errors": errors}]


def sweep() -> list[Row]:
    """Last, a real table with all defaults, which suit it badly."""
    kinds = [("rough", times) for times in TIMES] + [("smooth", "even"), ("smooth", "random")]
    cases = [("rows", *kind, 80 * 2**i, 6, 1) for kind in kinds for i in range(8)]
    cases += [("outputs", "rough", "even", 320, 6 * 2**i, 1) for i in range(5)]
    cases += [("groups", "rough", "even", 80, 6, 2**i) for i in range(6)]
    rows = each(case, cases)
    return [
        *rows,
        {"varied": "exchange rates", "seconds": timed(fit, datasets.load_exchange_rates())[1]},
    ]


BENCHMARKS = {"sweep": sweep}
