"""Fits to Parquet files on a Dask cluster whose workers have 1 GiB each. Times are wall-clock."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.common import Row, isolated, with_peak
from benchmarks.departures import EDGES
from ibp_convgp import IBPConvGP, metrics

STEP, FINE, ROWS = 0.25, 8, 250_000  # between rows; steps in each; rows in a file
DECAYS, LENGTHS = np.linspace(0.5, 3, 8)[[3, 0, 6, 1, 7, 4, 2, 5]], (0.8, 1.6)


def write(folder: Path, n_rows: int, missing: float) -> None:
    """One record of eight ODE1 outputs under two Ornstein-Uhlenbeck forces, file by file.

    The share `missing` is lost in runs of 20 values.
    """
    rng, memory = np.random.default_rng(0), np.zeros((10, 1))
    weights = EDGES * rng.uniform(0.6, 1.4, EDGES.shape) * rng.choice([-1, 1], EDGES.shape)
    for first in range(0, n_rows, ROWS):
        size = min(ROWS, n_rows - first)
        forces, y = rng.normal(size=(2, size * FINE)), np.zeros((size, 8))
        for q, a in enumerate(np.exp(-STEP / FINE / np.array(LENGTHS))):
            forces[q], memory[q] = lfilter([np.sqrt(1 - a**2)], [1, -a], forces[q], zi=memory[q])
        for d, a in enumerate(np.exp(-STEP / FINE * DECAYS)):
            taps = np.array([1, a]) * (1 - a) / (1 + a)
            response, memory[2 + d] = lfilter(taps, [1, -a], weights[d] @ forces, zi=memory[2 + d])
            y[:, d] = response[::FINE] + 0.1 * rng.normal(size=size)
        y[(rng.random((size // 20, 8)) < missing).repeat(20, axis=0)] = np.nan
        index = pd.Index(STEP * np.arange(first, first + size), name="time")
        pd.DataFrame(y, index, list("abcdefgh")).to_parquet(folder / f"{first // ROWS}.parquet")


def on_cluster(folder: Path, n_workers: int) -> Row:
    import dask
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    limits: dict[str, Any] = {"threads_per_worker": 1, "memory_limit": "1GiB"}
    local: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None}
    cluster = LocalCluster(n_workers=n_workers, **limits, **local)  # type: ignore[no-untyped-call]
    with cluster, Client(cluster) as client:  # type: ignore[no-untyped-call]
        workers, start = client.nthreads(), time.perf_counter()
        model = IBPConvGP("ode1", latent="matern12", random_state=0, progress=False)
        model.fit(dd.read_parquet(folder))
        seconds = time.perf_counter() - start
        assert client.nthreads() == workers, "A worker ran out of memory and was restarted."
        peaks = client.run(with_peak, dict).values()
    return {
        "seconds": seconds,
        "passes": model.n_iter_,
        "errors": metrics.edge_errors(model.edge_probabilities_, EDGES),
        "worst decay": np.abs(model.summary()["decay"] / DECAYS - 1).max(),
        "worker GiB": max(each["peak GiB"] for each in peaks),
    }


def partitions() -> list[Row]:
    """The last column is the client's peak memory."""
    rows = []
    cases = [(10**6, 0.05, [2]), (10**7, 0, [2]), (10**7, 0.05, [1, 2]), (10**8, 0.05, [2])]
    for values, missing, sizes in cases:
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder), values // 8, missing)
            for n in sizes:
                about = {"values": values, "missing": missing, "workers": n}
                rows.append(about | isolated(on_cluster, Path(folder), n))
    return rows


BENCHMARKS = {"partitions": partitions}
