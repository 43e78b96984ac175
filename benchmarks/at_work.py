"""Measured forces, and fitted models on new data."""

import numpy as np
from sklearn.utils import Bunch

from benchmarks.common import AUTO, Row, each, fit, scores, timed
from benchmarks.departures import DEPARTURES, EDGES, departure
from benchmarks.recovery import FIRST_SEED
from ibp_convgp import datasets, metrics


def driver_case(problem: str, seed: int) -> list[Row]:
    """A departure problem whose first force is measured, with noise 0.05."""
    data = departure(problem, seed)
    measured = data.forces[:, 0] + 0.05 * np.random.default_rng([seed, 1]).normal(size=len(data.X))
    table = Bunch(X=data.X, Y=np.column_stack([data.Y, measured]))
    options = AUTO | ({"likelihood": "poisson"} if problem == "counts" else {})
    model, seconds = timed(fit, table, "ode1", drivers=[8], **options)
    found, heard = model.edge_probabilities_, EDGES[:, 0] > 0
    errors = np.sum((found[:8, 0] > 0.5) != heard) + metrics.edge_errors(
        found[:8, 1:], EDGES[:, 1:]
    )
    off = np.abs(model.summary()["decay"].to_numpy()[:8] / data.decays - 1)[heard]
    decays = {"decays within 10%": np.mean(off < 0.1), "worst decay": off.max()}
    named = model.check()["finding"].str.contains("between its samples").any()
    row = {"problem": problem, "seed": seed, "errors": errors, "named": named}
    return [row | decays | {"seconds": seconds}]


def drivers() -> list[Row]:
    return each(driver_case, [(name, FIRST_SEED + i) for i in range(3) for name in DEPARTURES])


def eeg_trials() -> list[Row]:
    """One fit to all of trial 0, applied to nine other trials, each beside its own fit."""
    first = datasets.load_eeg(0)
    whole = first.Y.fillna(first.Y_test.set_axis(first.Y.index[-len(first.Y_test) :]))
    model, fitting = timed(fit, Bunch(X=first.X, Y=whole), **AUTO)
    rows = [{"trial": 0, "model": "the fit", "seconds": fitting}]
    for trial in (2, 16, 24, 26, 28, 30, 32, 34, 36):
        data = datasets.load_eeg(trial)
        models = {
            "conditioned": timed(model.condition, data.X, data.Y),
            "refitted": timed(fit, data, **AUTO),
            "virtual sensors": timed(model.condition, data.X, data.Y.iloc[:, :4]),
        }
        for name, (other, seconds) in models.items():
            found = scores(data, *other.predict(data.X_test, return_std=True))
            rows.append({"trial": trial, "model": name, "seconds": seconds} | found)
    return rows


def conditioning() -> list[Row]:
    """The seconds of a fit, and of conditioning it on all but the last row of its data."""
    rows = []
    cases = {
        name: departure(name, FIRST_SEED) for name in ("none", "outliers", "saturation", "counts")
    }
    for name, data in (cases | {"weather": datasets.load_weather()}).items():
        options = {"none": {}, "counts": AUTO | {"likelihood": "poisson"}}.get(name, AUTO)
        model, fitting = timed(fit, data, "gs" if name == "weather" else "ode1", **options)
        seconds = timed(model.condition, data.X[:-1], data.Y[:-1])[1]
        rows.append({"data": name, "fit": fitting, "condition": seconds})
    return rows


BENCHMARKS = {each.__name__: each for each in (drivers, conditioning, eeg_trials)}
