"""Public records in which the hidden force was measured, or is known by other means.

Each loader gives `X` and `Y`, any further arguments of `fit` as `given`, and the `truth`.
"""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.decomposition import FastICA
from sklearn.utils import Bunch

from benchmarks import reach
from ibp_convgp import datasets
from ibp_convgp.datasets._loaders import fetch


def office(start: int = 0, stop: int | None = None) -> Any:
    """Every tenth of these minutes."""
    room, rows = datasets.load_office(), slice(start, stop, 10)
    return Bunch(X=room.X[rows], Y=room.Y[rows], given={}, truth=room.force[rows])


def shake_table() -> Any:
    data = datasets.load_shake_table()
    return Bunch(X=data.X, Y=data.Y, given={}, truth=data.force)


def gases(stretch: int = 0, hours: int = 1500) -> Any:
    """Five metal-oxide sensors by a road, and three reference analysers (UCI Air Quality)."""
    table = pd.read_csv(fetch("AirQualityUCI.csv"), sep=";", na_values=["-200", "-200.0"])
    table = table[stretch * hours :][:hours]
    sensors = table[[name for name in table.columns if name.startswith("PT08")]]
    truth = table[["CO(GT)", "NOx(GT)", "NO2(GT)"]].copy()
    truth[sensors.isna().any(axis=1)] = np.nan
    return Bunch(X=table.index.to_numpy(float), Y=sensors, given={}, truth=truth)


def calcium(minute: int = 0) -> list[Any]:
    """Each neuron's fluorescence and spikes at 25 Hz (the spikefinder challenge, Berens et al.)."""
    tables = (pd.read_csv(fetch(f"5.test.{kind}.csv")) for kind in ("calcium", "spikes"))
    light, spikes = (table[6000 * minute :][:6000] for table in tables)
    neurons = []
    for name in light.columns:
        pair = pd.DataFrame({"light": light[name], "spikes": spikes[name]}).dropna().to_numpy()
        y, truth = pair[: len(pair) - len(pair) % 4].reshape(-1, 4, 2).mean(axis=1).T
        neurons += [Bunch(X=np.arange(len(y)) / 25, Y=y, given={}, truth=truth)] if len(y) else []
    return neurons


def heart() -> Any:
    """The truth is the independent component that repeats best at a foetus's rate."""
    data = reach.heart()
    sources = FastICA(max_iter=1000, random_state=0).fit_transform(data.Y)
    lags = np.arange(round(250 * 60 / 145), round(250 * 60 / 120) + 1)
    repeats = np.max([np.sum(sources[lag:] * sources[:-lag], axis=0) for lag in lags], axis=0)
    return Bunch(X=data.X, Y=data.Y, given={}, truth=sources[:, repeats.argmax()])


def microbiome() -> Any:
    """The 30 commonest taxa in four mice, under three treatments (the Gerber lab's MDSINE2)."""
    samples = pd.read_table(fetch("metadata.tsv"), index_col="sampleID")
    samples = samples[samples["subject"].isin([*"2345"])].sort_values(["subject", "time"])
    reads = pd.read_table(fetch("counts.tsv"), index_col=0)[samples.index].T
    depth, days = reads.sum(axis=1), samples["time"].to_numpy(float)
    common = reads.div(depth, axis=0).mean().nlargest(30).index
    since = days[:, None] - [21.5, 35.5, 50.5]  # each treatment lasts a week
    given = {"groups": samples["subject"].to_numpy(), "exposure": depth}
    return Bunch(X=days, Y=reads[common], given=given, truth=(since > 0) & (since <= 7))


def regulators() -> Any:
    """Eight genes in ten runs of GeneNetWeaver, without their two regulators (from SWING)."""
    genes = pd.read_table(fetch("Ecoli10-1_dream4_timeseries.tsv"), index_col="Time")
    t, hidden = genes.index.to_numpy(float), ["G2", "G3"]
    given = {"groups": np.cumsum(t == 0)}
    return Bunch(X=t, Y=genes.drop(columns=hidden), given=given, truth=genes[hidden])


def well_residuals() -> pd.DataFrame:
    """What rain leaves unexplained in five piezometers, at uneven dates (the Metran examples)."""
    files = {f"filter {k}": fetch(f"B21B021400{k}_res.csv") for k in range(1, 6)}
    tables = {k: pd.read_csv(f, index_col="date", parse_dates=True) for k, f in files.items()}
    return pd.DataFrame({name: table["residuals"] for name, table in tables.items()})


def indicators(name: str) -> Any:
    """A star's velocity and activity, each at its own times, from a file of pyaneti's."""
    table = pd.read_table(fetch(name), sep=r"\s+", comment="#", header=None).dropna()
    series = {kind: part.to_numpy()[:, :3].astype(float) for kind, part in table.groupby(3)}
    t, y, error = ({kind: rows[:, i] for kind, rows in series.items()} for i in range(3))
    return Bunch(X=t, Y=y, given={"noise_var": {kind: e**2 for kind, e in error.items()}})
