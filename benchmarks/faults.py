"""Are the findings of `check()` true? Does `edge_support_` show what another fit changes?"""

from typing import Any

import numpy as np
from sklearn.utils import Bunch

from benchmarks.common import AUTO, Row, each, fit
from benchmarks.departures import departure
from benchmarks.honesty import kinds
from benchmarks.records import load
from benchmarks.recovery import FIRST_SEED, matched
from ibp_convgp._linalg import Array

SOUND = "none", "steps", "pulses", "whole numbers"
FAULTS = {  # each with the finding that names it
    "stuck": "stuck or filled forward",
    "filled forward": "stuck or filled forward",
    "wrapped": "an angle that wraps",
    "summed": "a combination of other outputs",
    "rounded": "coarse rounding",
    "sentinel": "sentinel",
    "jump": "jump",
    "outliers": "outliers",
}


def handled(kind: str, seed: int) -> Any:
    """The ordinary departure of this name, or sound data whose first output has this fault."""
    data = departure(kind if kind in ("steps", "pulses", "jump", "outliers") else "none", seed)
    y, row = data.Y, np.arange(len(data.Y))
    changed = {
        "stuck": y[np.where((row > 40) & (row < 60), 40, row), 0],
        "filled forward": y[row // 4 * 4, 0],
        "wrapped": 60 * y[:, 0] % 360,
        "summed": y[:, 1:].sum(axis=1),
        "rounded": y[:, 0].round() + 20,
        "sentinel": np.where(row % 50 == 25, -999, y[:, 0]),
    }
    y[:, 0] = changed.get(kind, y[:, 0])
    return Bunch(X=data.X, Y=np.round(500 + 50 * y) if kind == "whole numbers" else y)


def fault_case(kind: str, seed: int) -> list[Row]:
    found = kinds(fit(handled(kind, seed), "ode1", n_restarts=1))
    named = kind in FAULTS and FAULTS[kind] in found
    return [{"data": kind, "seed": seed, "named": named, "findings": found}]


def faults() -> list[Row]:
    cases = [(kind, FIRST_SEED + i) for kind in (*SOUND, *FAULTS) for i in range(10)]
    return each(fault_case, cases)


def record(name: str) -> Any:
    data = load(name)
    return Bunch(X=data.X, Y=data.Y.iloc[:, :6] if name == "exchange_rates" else data.Y)


def on_its_latents(first: Any, other: Any) -> Array:
    """The other fit's graph, on the columns of the first."""
    edges = np.zeros(first.edge_probabilities_.shape)
    theirs, ours = matched(other.edge_probabilities_, first.edge_probabilities_ > 0.5)
    edges[:, ours] = other.edge_probabilities_[:, theirs] > 0.5
    return edges


def seed_case(name: str, kernel: str) -> list[Row]:
    """For each seed: how its sure entries fare under the other nine, and in other units."""
    data, rng = record(name), np.random.default_rng(FIRST_SEED)
    models = [fit(data, kernel, seed, **AUTO) for seed in range(10)]
    rows = []
    for seed, model in enumerate(models):
        edges = model.edge_probabilities_ > 0.5
        others = [on_its_latents(model, other) for other in models if other is not model]
        agreement = np.mean([other == edges for other in others], axis=0)
        support = np.where(edges, model.edge_support_, 1 - model.edge_support_)
        for kind, chosen in {"sure": support > 0.9, "in doubt": support <= 0.9}.items():
            sums = {"entries": 1, "support": support, "agreement": agreement}
            sums["overturned"] = agreement < 0.7
            about = {"record": name, "seed": seed, "kind": kind}
            rows.append(about | {key: np.sum(each * chosen) for key, each in sums.items()})
    units = 10 ** rng.uniform(-3, 3, (2, data.Y.shape[1]))
    units[1] *= rng.choice([-1, 1], data.Y.shape[1])
    for kind, unit in zip(("rescaled", "flipped"), units, strict=True):
        other = fit(Bunch(X=data.X, Y=data.Y * unit), kernel, **AUTO)
        changed = np.sum(on_its_latents(models[0], other) != (models[0].edge_probabilities_ > 0.5))
        rows.append({"record": name, "seed": 0, "kind": kind, "overturned": changed})
    return rows


def seeds() -> list[Row]:
    records = {"mocap 35 10": "ode2", "eeg": "gs", "exchange_rates": "gs", "quasar": "delta"}
    records |= {"eeg 24": "gs", "eeg 26": "gs"}
    return each(seed_case, records.items())


BENCHMARKS = {one.__name__: one for one in (faults, seeds)}
