"""Held-out scores on motion capture, with independent GPs run beside them."""

from typing import Any

import numpy as np
from sklearn.utils import Bunch

from benchmarks import peers
from benchmarks.common import MOCAP_CASES, RESIDUAL, Row, each, fit, scores, timed
from ibp_convgp import datasets
from ibp_convgp._linalg import Array

INDEPENDENT = "independent GPs"
SETTINGS: dict[str, Row] = {
    "residual, GS": RESIDUAL,
    "residual, ODE2": {**RESIDUAL, "kernel": "ode2"},
    "default, GS": {},
    "paper's method, IBP + GS": {"method": "paper"},
    "paper's method, DTCVAR + GS": {"method": "paper", "prior": "dense"},
    "paper's method, IBP + ODE2": {"method": "paper", "kernel": "ode2"},
    "paper's method, DTCVAR + ODE2": {"method": "paper", "prior": "dense", "kernel": "ode2"},
}


def predictions(data: Any, setting: str, **options: Any) -> tuple[Array, Array, Row]:
    """Test means and deviations, and what else there is to say about the fit."""
    if setting == INDEPENDENT:
        (mean, std), seconds = timed(peers.independent, data)
        return mean, std, {"setting": setting, "seconds": seconds}
    model, seconds = timed(fit, data, **SETTINGS[setting], **options)
    mean, std = model.predict(data.X_test, return_std=True)
    return mean, std, {"setting": setting, "seconds": seconds, "latents": model.n_latents_}


def mocap_case(subject: int, n_outputs: int, max_latents: int, setting: str) -> list[Row]:
    data = datasets.load_mocap(subject, n_outputs)
    mean, std, about = predictions(data, setting, max_latents=max_latents)
    case = f"{subject:02}: D={n_outputs}, Q={max_latents}"
    return [{"case": case} | about | scores(data, mean, std)]


def mocap() -> list[Row]:
    """Every eighth frame for training. As in the paper, its ODE2 rows are for subject 02 alone."""
    cases = [(*case, setting) for case in MOCAP_CASES for setting in [INDEPENDENT, *SETTINGS]]
    return each(mocap_case, [c for c in cases if c[0] == 2 or not c[3].endswith("+ ODE2")])


def gap_case(subject: int, n_outputs: int, max_latents: int, channel: int) -> list[Row]:
    """Cut the middle third of the recording out of one channel, and score all its frames."""
    data = datasets.load_mocap(subject, n_outputs)
    times, values = np.r_[data.X, data.X_test], np.vstack([data.Y, data.Y_test])
    inside = np.abs(times / times.max() - 0.5) < 1 / 6
    known, truth = np.array(data.Y), np.full((inside.sum(), n_outputs), np.nan)
    known[inside[: len(known)], channel], truth[:, channel] = np.nan, values[inside, channel]
    cut = Bunch(X=data.X, Y=known, X_test=times[inside], Y_test=truth)
    row: Row = {
        "case": f"{subject:02}: D={n_outputs}, Q={max_latents}",
        "channel": data.Y.columns[channel],
    }
    for setting in ("residual, GS", INDEPENDENT):
        mean, std, _ = predictions(cut, setting, max_latents=max_latents)
        row[setting] = scores(cut, mean, std)["SMSE"]
    return [row]


def gaps() -> list[Row]:
    return each(gap_case, [(*case, channel) for case in MOCAP_CASES for channel in range(case[1])])


BENCHMARKS = {"mocap": mocap, "gaps": gaps}
