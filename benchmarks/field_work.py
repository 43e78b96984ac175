"""Three real jobs, each beside the tool of its field. The package was developed on all three."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import PoissonRegressor

from benchmarks.common import Row, timed
from benchmarks.reach import bridge
from ibp_convgp import AutoIBPConvGP, datasets, kernels
from ibp_convgp._linalg import Array

GROSS = -40  # cm: heads above this are errors. The fits meet them, but the score leaves them out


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
    data = datasets.load_heads_and_rain()
    past, future, rain = data.Y.loc[:"2000"], data.Y.loc["2001":], data.rain
    truth, table = future.where(future < GROSS), pd.concat([past, rain], axis=1, sort=True)

    def r_squared(forecast: Array) -> float:
        return float(1 - (((truth - forecast) ** 2).mean() / truth.var()).mean())

    forecast, seconds = timed(by_pastas, past, rain, future.index)
    rows = [{"method": "Pastas", "R²": r_squared(forecast), "seconds": seconds}]
    settings = {"drivers=[rain]": ["rain"], "drivers={rain: ode1}": {"rain": "ode1"}}
    for name, drivers in settings.items():
        model, seconds = timed(AutoIBPConvGP("ode1", drivers=drivers, random_state=0).fit, table)
        row = {"method": name, "R²": r_squared(model.predict(future.index)[:, :5])}
        rows.append(row | {"seconds": seconds, "share": model.explained_variance_[:5, 0].mean()})
    return rows


def bridge_period() -> list[Row]:
    """One resonance for three deck channels, driven by three on the ground. Published: 0.24 s."""
    data, kernel = bridge(), kernels.ODE2(shared=("spring", "damper"))
    model = AutoIBPConvGP(kernel, drivers=data.options["drivers"], random_state=0)
    seconds = timed(model.fit, data.X, data.Y)[1]
    period = model.parameters().loc[[("deck middle", "period")]].iloc[0]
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
    counts = datasets.load_neurons().Y.to_numpy().reshape(-1, BINS, len(HIDDEN))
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
