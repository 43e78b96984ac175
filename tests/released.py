"""Models that cover every option, and what is asked of each, for the files in tests/models/.

After a release with a new format, `python -m tests.released tests/models/formatN` saves the new
cases with their answers. The folders of earlier formats are never written again.
"""

import json
import sys
import warnings
from dataclasses import asdict, dataclass
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ibp_convgp import IBPConvGP, datasets, kernels, latents

TOY = datasets.toy1(random_state=0)
RNG = np.random.default_rng(0)
LONG = datasets.simulate("ode1", n_outputs=2, n_latents=1, n_points=450, span=8, random_state=0)
CUBE = RNG.uniform(size=(30, 3))
FIELD = np.sin(3 * CUBE[:, :1] + 2 * CUBE[:, 1:2]) * [1, -2] + 0.05 * RNG.normal(size=(30, 2))


@dataclass(frozen=True)
class TwoStage(kernels.CausalKernel):
    rate: float = 20.0

    def green(self, lag):
        return lag * np.exp(-self.rate * lag)


CASES = {
    "defaults": {"n_restarts": None},
    "kernel_list": {"kernel": ["delta", kernels.ODE1(30, fixed=("decay",)), "gs"], "t0": -0.1},
    "dense_at_rest": {"kernel": kernels.ODE2(), "initial_conditions": "zero", "prior": "dense"},
    "own_kernel": {"kernel": TwoStage(), "y": TOY.Y[:, 1]},
    "paper": {"method": "paper", "max_iter": 20, "basis": "inducing", "n_basis": np.int64(12)},
    "paper_spectral": {"method": "paper", "max_iter": 20, "kernel": "ode1", "max_latents": 2},
    "paper_dense": {"method": "paper", "max_iter": 20, "prior": "dense", "max_latents": 3},
    "rough": {"latent": "matern52", "residual": "matern32", "alpha": 2, "tol": 0.5, "n_jobs": 1},
    "rough_inducing": {
        "kernel": "delta",
        "latent": "matern32",
        "residual": "squared_exponential",
        "basis": "inducing",
    },
    "known": {"known_edges": [[1, 0], [0, np.nan], [0, 1]], "max_latents": 3, "progress": False},
    "known_dense": {"known_edges": [[0], [1], [np.nan]], "prior": "dense", "max_latents": 2},
    "replicates": {"groups": ["α", "β"] * 15, "noise_var": RNG.uniform(0, 0.01, (30, 3))},
    "dates": {
        "X": pd.date_range("2024-03-30", periods=30, freq="h", tz="Europe/Berlin"),
        "y": pd.DataFrame(TOY.Y, columns=["<b>", 7, "膝"]),
    },
    "durations": {
        "X": pd.to_timedelta(np.arange(30), unit="min"),
        "kernel": "ode1",
        "t0": pd.Timedelta(minutes=-2),
    },
    "own_inputs": {
        "X": {"a": TOY.X[::2], "b": TOY.X[1::2]},
        "y": {"a": TOY.Y[::2, 1], "b": TOY.Y[1::2, 2]},
        "basis": "spectral",
        "n_basis": 24,
    },
    "compressed": {"X": LONG.X, "y": LONG.Y, "kernel": "ode1"},
    "long_residual": {"X": LONG.X, "y": LONG.Y, "residual": "matern52", "max_latents": 2},
    "plane": {
        "X": pd.DataFrame({"east": TOY.X, "north": RNG.uniform(size=30)}),
        "kernel": kernels.GaussianSmoothing((0.05, 0.1)),
        "prior": "dense",
        "max_latents": 2,
        "n_basis": 20,
    },
    "plane_spectral": {"X": CUBE[:, :2], "y": FIELD, "basis": "spectral", "max_latents": 2},
    "cube": {"X": CUBE, "y": FIELD, "max_latents": 2},
    "no_latents": {"y": RNG.normal(size=(30, 2))},
}


@dataclass(frozen=True)
class Cauchy(latents.Latent):
    lengthscale: float | None = None

    def density(self, omega):
        return np.exp(-self.lengthscale * abs(omega))


@dataclass(frozen=True)
class Lopsided(kernels.Kernel):
    width: float = 0.05
    skew: float = kernels.signed(-0.3)

    def green(self, lag):
        return (1 + self.skew * lag / self.width) * np.exp(-((lag / self.width) ** 2))


@dataclass(frozen=True)
class Mixed(kernels.CausalKernel):
    rate: float = 20.0
    share: float = kernels.bounded(0.3, 0, 1)

    def green(self, lag):
        return (1 - self.share + self.share * self.rate * lag) * np.exp(-self.rate * lag)


OWN = [TwoStage, Cauchy, Lopsided, Mixed]
AUTO = dict.fromkeys(["latent", "residual", "likelihood", "delays"], "auto")
TIME, WALK = np.arange(150.0), RNG.normal(size=160).cumsum()
LATE = np.column_stack([WALK[10:], -WALK[:-10], WALK[10:] + 2 * np.sin(TIME / 2)])
LATE += 0.3 * RNG.normal(size=LATE.shape) + 30 * (TIME[:, None] == [40, -1, -1])
WAVE = 2 * np.sin(TIME / 5) + np.cos(TIME / 3)
BENT = np.column_stack([WAVE, 2 * np.tanh(0.6 * WAVE + 0.3), -WAVE])
BENT += 0.1 * RNG.normal(size=BENT.shape) + 9 * (TIME[:, None] == [-1, 70, -1])
CASES |= {
    "auto": {"X": TIME, "y": LATE, "kernel": "delta", **AUTO},
    "fourier": {
        "X": TIME,
        "y": LATE,
        "basis": "fourier",
        "latent": "matern12",
        "delays": True,
        "likelihood": "student",
    },
    "exact": {"X": CUBE[:, :2], "y": FIELD, "basis": "exact", "latent": latents.Matern()},
    "counts": {
        "y": np.round(np.exp(np.clip(TOY.Y, -3, 3))),
        "likelihood": ["poisson", "gaussian", "poisson"],
        "groups": ["α", "β"] * 15,
    },
    "saturated": {"X": TIME, "y": BENT, "kernel": "delta", "likelihood": "auto", "n_restarts": 2},
    "drivers": {"X": TIME, "y": LATE, "drivers": ["y0"], "residual": "matern12", "delays": True},
    "conditioned": {
        "X": TIME,
        "y": BENT,
        "kernel": "delta",
        "likelihood": "auto",
        "n_restarts": 2,
        "new": (TIME[40:100], BENT[40:100] * [np.nan, 1, 1]),
    },
    "dask": {"X": TIME, "y": LATE, "kernel": "delta", "latent": "matern12", "partitions": 2},
    "own_latent": {
        "latent": Cauchy(),
        "residual": latents.Matern(1.0, fixed=("smoothness",)),
        "kernel": Lopsided(),
    },
}


CASES |= {
    "bounded": {"kernel": Mixed(), "y": TOY.Y[:, 1:], "max_latents": 2},
    "every_term": {"X": TIME, "y": np.c_[BENT, LATE[:, 1]], "kernel": "delta", **AUTO},
    "conditioned_terms": {
        "X": TIME,
        "y": LATE,
        "kernel": "delta",
        "new": (TIME[40:100], LATE[40:100] * [np.nan, 1, 1]),
        **AUTO,
    },
    "stopped": {"max_time": 1e-6},
    "uneven": {
        "X": np.sort(RNG.uniform(0, 150, 150)),
        "y": LATE,
        "kernel": "delta",
        "latent": "matern12",
    },
}


CASES |= {
    "exact_drivers": {
        "X": TIME,
        "y": np.c_[LATE[:, 1:], WALK[10:], np.sin(TIME / 2)],
        "kernel": "delta",
        "drivers": {"y2": kernels.ODE1(shared="decay"), "y3": "delta"},
        "delays": True,
        "new": (
            TIME[40:100],
            np.c_[LATE[:, 1:] * [np.nan, 2], WALK[10:], np.sin(TIME / 2)][40:100],
        ),
    },
    "shared_forces": {
        "X": TIME[:60] % 30,
        "y": np.exp(BENT[np.r_[:30, :30]] / 3 + 0.1 * LATE[50:110] % 0.1),
        "groups": ["α"] * 30 + ["β"] * 30,
        "kernel": "delta",
        "replicates": "auto",
        "likelihood": "lognormal",
        "latent": {"wave": "matern52"},
        "known_edges": [[1], [0.8], [np.nan]],
    },
    "field_kernels": {"kernel": ["derivative", "gamma", kernels.Modes(2)], "max_latents": 2},
    "intermittent": {
        "X": TIME,
        "y": lfilter([1], [1, -0.7], TIME % 23 < 7)[:, None] * [1, -0.6] + 0.2 * (LATE[:, :2] % 1),
        "kernel": "ode1",
        "latent": "intermittent",
    },
    "wholly_shared": {"groups": ["α", "β"] * 15, "replicates": "shared"},
}


def fit(X=TOY.X, y=TOY.Y, *, noise_var=None, groups=None, new=None, partitions=0, **options):
    model = IBPConvGP(**{"n_restarts": 1, "random_state": 0} | options)
    if partitions:
        return model.fit(dd.from_pandas(pd.DataFrame(y, X), npartitions=partitions))
    model.fit(X, y, noise_var=noise_var, groups=groups)
    return model.condition(*new) if new else model


def with_rows(model, case):
    """A fit to a Dask frame predicts through `condition`."""
    return model.condition(TIME, LATE) if case == "dask" else model


def question(case):
    """Inputs between and beyond the training ones, and the replicate to predict."""
    X = CASES[case].get("X", TOY.X)
    X = X["a"] if isinstance(X, dict) else X
    ends = X.iloc[:2].to_numpy() if isinstance(X, pd.DataFrame) else X[:2]
    step = len(X) // 4
    return X[::step] + 0.4 * step * (ends[1] - ends[0]), "β" if "groups" in CASES[case] else None


def fields_of(kernel):
    """Without an empty `shared`, which the first releases lacked."""
    return {name: value for name, value in asdict(kernel).items() if name != "shared" or value}


def answers(model, case):
    """All that a fitted model tells its user, as text and arrays of numbers."""
    X, group = question(case)
    table = model.summary().drop(columns="own_share", errors="ignore")  # which is newer than these
    parameters = model.parameters()
    fitted = {k: v for k, v in vars(model).items() if k.endswith("_") and not k.startswith("_")}
    fitted |= {name: getattr(model, name) for name in ("sensitivities_std_", "delays_std_")}
    fitted.pop("edge_support_", None)  # found anew on loading, by optimisations that may stop apart
    text = {
        "arguments": {name: repr(value) for name, value in model.get_params().items()},
        "names": [repr(list(fitted.pop(k, []))) for k in ("output_names_", "feature_names_in_")],
        "kernels": [[type(k).__name__, fields_of(k)] for k in fitted.pop("kernels_")],
        "latents": [[type(k).__name__, asdict(k)] for k in fitted.pop("latents_")],
        "summary": [*table.columns.drop("edge_support"), *table["latents"]],
    }
    graphs, model = np.hstack(model.restart_graphs_), with_rows(model, case)
    numbers = fitted | {
        "restart_graphs_": graphs,
        "summary": table.select_dtypes("number").to_numpy(float),
        "parameters": parameters.drop(columns="unit").to_numpy(),
        "predict": model.predict(X, return_std=True, group=group),
        "covariance": model.predict(X, return_cov=True, include_noise=False, group=group)[1],
        "predict_latent": model.predict_latent(X, return_std=True, group=group),
    }
    return json.loads(json.dumps(text)), {name: np.array(value) for name, value in numbers.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    folder.mkdir()
    for case in CASES.keys() - {file.stem for file in folder.parent.glob("format*/*.ibp")}:
        fit(**CASES[case]).save(folder / f"{case}.ibp")
        text, numbers = answers(IBPConvGP.load(folder / f"{case}.ibp", OWN), case)
        saved = {"text": text, "numbers": {name: value.tolist() for name, value in numbers.items()}}
        (folder / f"{case}.json").write_text(json.dumps(saved) + "\n")
