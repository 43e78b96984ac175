"""Does `AutoIBPConvGP` find a force that is known? Each score stands beside a quick baseline's.

The package was developed on the records of `known_answers`. Of `other_stretches`, calcium 1 and
gases 4 served to mend a fault each.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.signal import lombscargle
from sklearn.decomposition import NMF, PCA

from benchmarks import answer_records as records
from benchmarks.common import Row, each, timed
from benchmarks.field_work import neurons
from benchmarks.honesty import kinds
from ibp_convgp import AutoIBPConvGP, datasets, kernels, latents
from ibp_convgp._linalg import Array

Auto = partial(AutoIBPConvGP, random_state=0, progress=False)


def likeness(truth: Any, found: Any, one_each: bool = True) -> float:
    """The mean |correlation| of the true forces with their best estimates."""
    truth, found = (np.reshape(np.asarray(x, float), (len(truth), -1)) for x in (truth, found))
    if not found.size:
        return 0.0
    every = pd.DataFrame(np.hstack([truth, found])).corr().abs().fillna(0).to_numpy()
    r = every[: truth.shape[1], truth.shape[1] :]
    best = r[linear_sum_assignment(r, maximize=True)] if one_each else r.max(axis=1)
    return float(best.sum() / len(r))


def recovered(data: Any, model: Any, baseline: Any, score: Callable[..., float] = likeness) -> Row:
    seconds = timed(model.fit, data.X, data.Y, **data.given)[1]
    forces = model.predict_latent(data.X, group=data.given.get("groups"))
    scores = {"score": score(data.truth, forces), "baseline": score(data.truth, baseline)}
    return scores | {"forces": model.n_latents_, "seconds": seconds, "findings": kinds(model)}


def office(start: int = 0, stop: int | None = None) -> Row:
    data = records.office(start, stop)
    return recovered(data, Auto("ode1"), data.Y)


def calcium(minute: int = 0) -> Row:
    """The mean over the neurons. The light may come up to two samples after a spike."""

    def score(spikes: Array, found: Array) -> float:
        return max(likeness(spikes, np.roll(found, -lag, axis=0)) for lag in range(3))

    rows = [
        recovered(data, Auto("ode1"), np.gradient(data.Y).clip(0), score)
        for data in records.calcium(minute)
    ]
    table = pd.DataFrame(rows)
    findings = ", ".join(sorted({*table.pop("findings")} - {""}))
    return {str(name): table[name].mean() for name in table} | {"findings": findings}


def gases(stretch: int = 0) -> Row:
    data = records.gases(stretch)
    z = (data.Y - data.Y.mean()) / data.Y.std()
    first = z @ PCA(1).fit(z.dropna()).components_[0]
    return recovered(data, Auto("delta"), first, partial(likeness, one_each=False))


def heart() -> Row:
    data = records.heart()
    return recovered(data, Auto("delta"), PCA().fit_transform(data.Y))


def shake_table() -> Row:
    data = records.shake_table()
    return recovered(data, Auto(kernels.Modes(3)), data.Y)


def microbiome() -> Row:
    data = records.microbiome()
    shares = data.Y.div(data.given["exposure"], axis=0)
    parts = NMF(6, max_iter=2000, random_state=0).fit_transform(shares / shares.std())
    return recovered(data, Auto("ode1", likelihood="poisson"), parts)


def regulators() -> Row:
    data = records.regulators()
    return recovered(data, Auto("ode1"), data.Y)


def well_residuals() -> Row:
    table = records.well_residuals()
    model, seconds = timed(Auto("delta").fit, table)
    first = PCA(1).fit((table / table.std()).dropna()).explained_variance_ratio_[0]
    scores = {"score": model.explained_variance_.mean(axis=0).max(), "baseline": first}
    return scores | {"forces": model.n_latents_, "seconds": seconds}


def star() -> Row:
    """The period, which is 5 in this simulation of pyaneti's."""
    data, periods = records.indicators("data_3mdgp.dat"), np.geomspace(1.5, 20, 20_000)
    power = lombscargle(data.X["s2"], data.Y["s2"] - data.Y["s2"].mean(), 2 * np.pi / periods)
    model, seconds = timed(Auto("auto").fit, data.X, data.Y, **data.given)
    period = getattr(model.latents_[0], "period", np.nan)
    scores = {"score": period, "baseline": periods[power.argmax()]}
    return scores | {"forces": model.n_latents_, "seconds": seconds}


def planet() -> Row:
    """The pull of K2-100b on its star in m/s, which Barragán et al. (2019) put at 10.6 ± 3."""
    data = datasets.load_planet()
    phase = 2 * np.pi * data.X / data.orbit
    waves = pd.DataFrame({"sin": np.sin(phase), "cos": np.cos(phase)}, data.X)
    seen = data.Y["velocity"].notna()
    plain = np.linalg.lstsq(waves.assign(one=1)[seen], data.Y["velocity"][seen])[0]
    edges = pd.DataFrame(0, data.Y.columns, waves.columns)
    edges.loc["velocity"] = 1
    drivers, star = dict.fromkeys(waves, "delta"), {"star": latents.Periodic(data.rotation)}
    model = Auto("derivative", drivers=drivers, known_edges=edges, latent=star)
    seconds = timed(model.fit, data.Y.join(waves), noise_var=data.noise_var)[1]
    gains = model.parameters().loc[[("velocity", f"gain from {wave}") for wave in waves]]
    scores = {"score": np.hypot(*gains["estimate"]), "baseline": np.hypot(*plain[:2])}
    scores["std"] = gains["std"].mean()
    return scores | {"forces": model.n_latents_ - len(drivers), "seconds": seconds}


def other_neurons(seed: int) -> Row:
    peer, ours = neurons(seed)
    scores = {"score": ours["bits per spike"], "baseline": peer["bits per spike"]}
    return scores | {"seconds": ours["seconds"]}


def named(job: Callable[..., Row], *stretch: int) -> list[Row]:
    return [{"record": " ".join([job.__name__, *map(str, stretch)])} | job(*stretch)]


def known_answers() -> list[Row]:
    jobs = microbiome, office, calcium, gases, heart, shake_table, regulators, well_residuals
    return each(named, [(job,) for job in (*jobs, star, planet)])


def other_stretches() -> list[Row]:
    halves = [(office, 0, 1440), (office, 1220, 2660)]  # a day each
    later = [(gases, 2), (gases, 3), (gases, 4), (calcium, 1), (calcium, 2), (other_neurons, 1)]
    return each(named, halves + later)


BENCHMARKS = {each.__name__: each for each in (known_answers, other_stretches)}
