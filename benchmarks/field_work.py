"""Three real jobs, each beside the tool of its field. The package was developed on all three."""

import io
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import loadmat
from sklearn.linear_model import PoissonRegressor

from benchmarks.common import Row, timed
from benchmarks.reach import bridge
from ibp_convgp import AutoIBPConvGP, kernels
from ibp_convgp._linalg import Array
from ibp_convgp.datasets._download import fetch

GROSS = -40  # cm: heads above this are errors. The fits meet them, but the score leaves them out


def piezometer(number: int) -> "pd.Series[float]":
    """Heads in cm from a DINOloket export (the Metran examples)."""
    text = fetch(f"B21B021400{number}_1.csv").read_text("latin1")
    body = text[text.rindex("\n", 0, text.index("Peildatum")) + 1 :]
    table = pd.read_csv(io.StringIO(body), header=None, skiprows=1, usecols=[2, 5]).dropna(subset=2)
    dates = pd.to_datetime(table[2], dayfirst=True)
    return table[5].groupby(dates).mean().rename_axis(None)


def by_pastas(past: pd.DataFrame, rain: "pd.Series[float]", dates: pd.Index) -> Array:
    """One model for each head: an exponential response, with autoregressive noise."""
    import pastas

    pastas.set_log_level("ERROR")
    forecasts = []
    for name in past:
        model = pastas.Model(past[name].dropna())
        pastas.StressModel(model, rain, pastas.Exponential(), "rain", settings="prec")
        pastas.ArNoiseModel(model)
        model.solve(report=False)
        forecasts.append(model.simulate(tmin=dates[0], tmax=dates[-1]).reindex(dates))
    return np.transpose(forecasts)


def well_rain() -> list[Row]:
    """Five heads until 2000, and their forecast for five years from the daily rain alone."""
    heads = (
        pd.DataFrame({k: piezometer(k) for k in range(1, 6)}).dropna(subset=2).rename(columns=str)
    )
    gauge = pd.read_csv(fetch("RD_338.csv"), index_col=0, parse_dates=True)["RD"]
    rain = 1000 * gauge.resample("D").sum().loc["1987":"2005"]
    past, future = heads.loc[:"2000"], heads.loc["2001":]
    truth, table = future.where(future < GROSS), pd.concat([past, rain], axis=1, sort=True)

    def r_squared(forecast: Array) -> float:
        return float(1 - (((truth - forecast) ** 2).mean() / truth.var()).mean())

    forecast, seconds = timed(by_pastas, past, rain, future.index)
    rows = [{"method": "Pastas", "R²": r_squared(forecast), "seconds": seconds}]
    for name, drivers in {"drivers=[rain]": ["RD"], "drivers={rain: ode1}": {"RD": "ode1"}}.items():
        model, seconds = timed(AutoIBPConvGP("ode1", drivers=drivers, random_state=0).fit, table)
        row = {"method": name, "R²": r_squared(model.predict(future.index)[:, :5])}
        rows.append(row | {"seconds": seconds, "share": model.explained_variance_[:5, 0].mean()})
    return rows


def bridge_period() -> list[Row]:
    """One resonance for three deck channels, driven by three on the ground. Published: 0.24 s."""
    data, kernel = bridge(), kernels.ODE2(shared=("spring", "damper"))
    model = AutoIBPConvGP(kernel, drivers=data.options["drivers"], random_state=0)
    seconds = timed(model.fit, data.X, data.Y)[1]
    period = model.parameters().loc[[("c7", "period")]].iloc[0]
    return [{"period": period["estimate"], "std": period["std"], "seconds": seconds}]


TRIALS, BINS, BIN_MS = 20, 50, 20
HIDDEN = np.arange(61) % 4 == 0  # the neurons that are predicted on new trials


def by_gpfa(train: Array, test: Array) -> Array:
    """Six factors of the other neurons, and a Poisson regression on them for each hidden one."""
    import neo
    import quantities
    from elephant.gpfa import GPFA

    def spike_trains(counts: Array) -> list[list[Any]]:
        middles, end = BIN_MS * (np.arange(BINS) + 0.5), BINS * BIN_MS
        return [
            [neo.SpikeTrain(np.repeat(middles, own), end, "ms") for own in trial.T[~HIDDEN]]
            for trial in counts
        ]

    model = GPFA(bin_size=BIN_MS * quantities.ms, x_dim=6).fit(spike_trains(train))
    old, new = (np.hstack([*model.transform(spike_trains(each))]).T for each in (train, test))
    fits = (PoissonRegressor(alpha=0.01).fit(old, y) for y in np.vstack([*train]).T[HIDDEN])
    return np.transpose([each.predict(new) for each in fits])


def by_ours(train: Array, test: Array) -> Array:
    groups, bins = np.divmod(np.arange(TRIALS * BINS), BINS)
    model, t = AutoIBPConvGP("delta", likelihood="poisson", random_state=0), bins * BIN_MS / 1000
    model.fit(t, np.vstack([*train]), groups=groups)
    later = model.condition(t, np.where(HIDDEN, np.nan, np.vstack([*test])), groups=groups)
    return np.asarray(later.predict(t, group=groups)[:, HIDDEN])


def neurons(seed: int = 0) -> list[Row]:
    """Bits for each spike of the hidden neurons, over their mean rates (the DataHigh examples)."""
    records = loadmat(fetch("ex2_rawspiketrains.mat"), simplify_cells=True)["D"]
    spikes = np.array([each["data"][:, : BINS * BIN_MS] for each in records], int)
    counts = spikes.reshape(len(spikes), -1, BINS, BIN_MS).sum(axis=3).mT
    train, test = np.split(np.random.default_rng(seed).permutation(counts)[: 2 * TRIALS], 2)
    flat, y, rows = train.mean(axis=(0, 1))[HIDDEN], np.vstack([*test])[:, HIDDEN], []
    for name, method in {"GPFA": by_gpfa, "AutoIBPConvGP": by_ours}.items():
        rate, seconds = timed(method, train, test)
        rate, seen = np.maximum(rate, 1e-3), flat > 0
        gain = y[:, seen] * np.log(rate[:, seen] / flat[seen]) - (rate - flat)[:, seen]
        bits = gain.sum() / y[:, seen].sum() / np.log(2)
        rows.append({"method": name, "bits per spike": bits, "seconds": seconds})
    return rows


BENCHMARKS = {each.__name__: each for each in (well_rain, bridge_period, neurons)}
