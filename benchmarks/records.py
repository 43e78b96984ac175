"""Whole fits to real records, each beside its peer in the same run."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import AUTO, RESIDUAL, Row, each, fit, isolated, scores, timed
from ibp_convgp import datasets, metrics
from ibp_convgp._linalg import Array

ROUGH: Row = {"latent": "matern12", "residual": "matern12"}
# Of the kernels and covariances that were tried, those with the highest bound.
SETTINGS: dict[str, Row] = {
    "wells": ROUGH | RESIDUAL,
    "traffic": ROUGH,
    "exchange_rates": ROUGH,
    "eeg": RESIDUAL | {"kernel": "ode2"},
}
FACTOR_MODELS: dict[str, Row] = {
    "wells": {"factors": 4},
    "traffic": {"factors": 12, "idiosyncratic_ar1": False},
    "eeg": {"factors": 3},
}


def load(name: str) -> Any:
    record, *numbers = name.split()  # a subject and a number of outputs, or a trial
    return getattr(datasets, f"load_{record}")(*map(int, numbers))


def record_scores(data: Any, mean: Array, std: Array) -> Row:
    """With those that the literature on these records uses."""
    squares, row = (data.Y_test - mean) ** 2, scores(data, mean, std)
    row["SMSE*"] = (squares.mean() / ((data.Y_test - data.Y.mean()) ** 2).mean()).mean()
    if "Cd" in data.Y:
        errors = np.abs(np.exp(mean[:, 0]) - np.exp(data.Y_test["Cd"]))
        row |= {"Cd error": errors.mean(), "its standard error": errors.sem()}
    return row


def ours(name: str, setting: Row) -> Row:
    data = load(name)
    model, seconds = timed(fit, data, **setting)
    (mean, std), predicting = timed(model.predict, data.X_test, return_std=True)
    label = "auto" if setting == AUTO else ", ".join(f"{k}={v}" for k, v in setting.items())
    about = {"record": name, "model": label, "latents": model.n_latents_}
    times = {"seconds": seconds, "seconds to predict": predicting}
    return about | times | {"lower bound": model.lower_bound_} | record_scores(data, mean, std)


def factor_model(name: str) -> Row:
    """statsmodels' dynamic factor model. Its time includes smoothing, which gives the means."""
    from statsmodels.tsa.api import DynamicFactorMQ

    data, options = load(name), FACTOR_MODELS[name.split()[0]]
    model = DynamicFactorMQ(pd.DataFrame(data.Y.to_numpy()), factor_orders=1, **options)
    fitted, seconds = timed(model.fit, maxiter=200, tolerance=1e-5)
    rows = pd.Index(data.X).get_indexer(pd.Index(data.X_test))
    mean = fitted.predict(information_set="smoothed").to_numpy()[rows]
    about = {"record": name, "model": "factor model", "latents": options["factors"]}
    return about | {"seconds": seconds, "SMSE": metrics.smse(data.Y_test, mean)}


def independent(name: str) -> Row:
    from benchmarks import peers

    data = load(name)
    (mean, std), seconds = timed(peers.independent, data)
    found = record_scores(data, mean, std)
    return {"record": name, "model": "independent GPs", "seconds": seconds} | found


def long_records() -> list[Row]:
    rows = []
    for name in ("wells", "traffic"):
        rows += [isolated(ours, name, setting) for setting in (SETTINGS[name], AUTO)]
        rows.append(isolated(factor_model, name))
    return rows


def short_records() -> list[Row]:
    rows = []
    for name in ("exchange_rates", "eeg", "weather", "jura", "mocap 2 15", "mocap 35 10"):
        settings = filter(None, [AUTO, SETTINGS.get(name), RESIDUAL])
        rows += [isolated(ours, name, setting) for setting in settings]
        if name in ("weather", "jura"):
            rows.append(independent(name))
    return rows


def eeg_case(trial: int) -> list[Row]:
    return [ours(f"eeg {trial}", AUTO), factor_model(f"eeg {trial}")]


def eeg_gaps() -> list[Row]:
    return each(eeg_case, [(trial,) for trial in (0, 2, 16, 24, 26, 28, 30, 32, 34, 36)])


BENCHMARKS = {one.__name__: one for one in (long_records, short_records, eeg_gaps)}
