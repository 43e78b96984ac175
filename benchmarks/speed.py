"""Time and memory. Run these on an idle machine; they use one BLAS thread unless they say not."""

import importlib.util
import pickle
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import Row, fit, isolated, timed
from ibp_convgp import datasets, kernels, metrics
from ibp_convgp._engines.basis.bases import InducingBasis
from ibp_convgp._engines.basis.engine import BasisTerm
from ibp_convgp._engines.elbo import Elbo, evaluate
from ibp_convgp._linalg import Array
from ibp_convgp._model.problem import Problem


def best_time(work: Callable[[], Any], budget: float = 2.0) -> float:
    """The least wall time of as many calls as fit in `budget` seconds, and of at least three."""
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def evaluation_time(point: Elbo) -> float:
    return best_time(lambda: point.at(point.state).gradient)


def with_inducing_points(point: Elbo, share: float) -> Elbo:
    """The same state with `share` times the inducing points that the package would choose."""
    problem = Problem(point.problem.series, replace(point.problem.model, engine="inducing"))
    spectrum = evaluate(problem, point.state).spectrum
    chosen = InducingBasis.plan(spectrum).points
    points = tuple(np.linspace(z[0], z[-1], round(share * len(z))) for z in chosen)
    return Elbo(spectrum, BasisTerm(spectrum, InducingBasis(problem, points)))


def blas_share(point: Elbo) -> float:
    """The share of py-spy's samples of an evaluation that are inside OpenBLAS; NaN without it."""
    spy = shutil.which("py-spy", path=sysconfig.get_path("scripts"))
    with tempfile.TemporaryDirectory() as folder:
        saved, samples = Path(folder, "point.pickle"), Path(folder, "samples.txt")
        saved.write_bytes(pickle.dumps((point.problem, point.state)))
        profile = [
            str(spy),
            "record",
            "--native",
            "-r",
            "60",
            "-f",
            "raw",
            "-o",
            str(samples),
            "--",
        ]
        if spy:
            subprocess.run([*profile, sys.executable, "-m", __name__, saved], capture_output=True)
        lines = samples.read_text().splitlines() if samples.exists() else []
    counts = [
        (int(line.rsplit(" ", 1)[1]), "openblas" in line)
        for line in lines
        if "repeat_evaluation" in line
    ]
    return (
        sum(n for n, inside in counts if inside) / sum(n for n, _ in counts) if counts else np.nan
    )


def repeat_evaluation(point: Elbo) -> None:
    best_time(lambda: point.at(point.state).gradient, 10.0)


def evaluations() -> list[Row]:
    """One bound and gradient at a fitted state, in each basis.

    The reference bound has twice the usual inducing points. They are then cut to the fewest whose
    error is within the spectral basis's, or within 0.1 nats if that is more.
    """
    rows, mocap = [], datasets.load_mocap(2, 15)
    problems = {f"motion capture 02, {kernel}": (mocap, kernel, 9) for kernel in ("ode2", "gs")}
    for kernel in ("ode1", "ode2"):
        long = datasets.simulate(kernel, n_outputs=20, n_points=2000, random_state=1000)
        problems[f"20 × 2,000 points, {kernel}"] = long, kernel, 6
    for name, (data, kernel, max_latents) in problems.items():
        point = fit(data, kernel, max_latents=max_latents, n_restarts=1)._fitted.evaluation()
        reference = with_inducing_points(point, 2.0).bound
        error = abs(point.bound - reference)
        ladder = (with_inducing_points(point, share) for share in np.linspace(0.5, 2, 16))
        rival = next(each for each in ladder if abs(each.bound - reference) <= max(error, 0.1))
        row = {"problem": name, "latents": point.state.n_latents, "BLAS share": blas_share(point)}
        for basis, each in {"spectral": point, "inducing": rival}.items():
            row[f"{basis} size"] = len(cast(BasisTerm, each.data).parts[0].mean)
            row[f"{basis} error"] = abs(each.bound - reference)
            row[f"{basis} ms"] = 1e3 * evaluation_time(each)
        with threadpool_limits(2):
            rows.append(row | {"spectral ms, two threads": 1e3 * evaluation_time(point)})
    return rows


def measured_fit(n_points: int, n_outputs: int, max_latents: int) -> Row:
    """A whole ODE1 fit to irregular times."""
    shape: Row = {"n_outputs": n_outputs, "n_points": n_points, "irregular": True}
    data = datasets.simulate("ode1", random_state=1000, **shape)
    model, seconds = timed(fit, data, "ode1", max_latents=max_latents, n_restarts=2)
    return {
        "points": n_points,
        "outputs": n_outputs,
        "max_latents": max_latents,
        "seconds": seconds,
        "errors": metrics.edge_errors(model.edge_probabilities_, data.edges),
    }


def growth() -> list[Row]:
    """Whole fits as N, D and Q grow, each in a fresh process, with two starts."""
    cases = [("points", (n, 20, 6)) for n in (500, 5_000, 50_000)]
    cases += [("outputs", (500, d, 6)) for d in (10, 20, 40, 80)]
    cases += [("max_latents", (500, 20, q)) for q in (3, 6, 12, 24)]
    return [{"varied": varied} | isolated(measured_fit, *case) for varied, case in cases]


def against_peers() -> list[Row]:
    """Whole fits beside GPy's, and GPyTorch's where it is installed."""
    from benchmarks import peers

    mocap, toy, rows = datasets.load_mocap(2, 15), datasets.toy2(1000), []
    fits: dict[str, Callable[[], tuple[Array, Array]]] = {
        "ibp_convgp, ODE2": lambda: fit(mocap, "ode2", max_latents=9).predict(mocap.X_test, True),
        "GPy ICM, rank 9": lambda: peers.coregionalised(mocap, 9),
    }
    if importlib.util.find_spec("torch") and importlib.util.find_spec("gpytorch"):
        from benchmarks.torch_peer import linear_coregionalisation

        fits["GPyTorch LMC, rank 9"] = lambda: linear_coregionalisation(mocap, 9)
    for name, work in fits.items():
        (mean, std), seconds = timed(work)
        scores = {
            "SMSE": metrics.smse(mocap.Y_test, mean),
            "MSLL": metrics.msll(mocap.Y_test, mean, std, mocap.Y),
        }
        rows.append({"problem": "motion capture 02", "model": name, "seconds": seconds} | scores)
    for name, seconds in {
        "ibp_convgp, ODE2": timed(fit, toy, "ode2", max_latents=4)[1],
        "GPy EQ_ODE2, rank 4": timed(peers.latent_force, toy, 4)[1],
    }.items():
        rows.append({"problem": "example 2", "model": name, "seconds": seconds})
    return rows


@dataclass(frozen=True)
class Decay(kernels.CausalKernel):
    """ODE1 as a user would write it."""

    rate: float = 1.0

    def green(self, lag: Array) -> Array:
        return np.asarray(np.exp(-self.rate * lag))


def own_kernel() -> list[Row]:
    """A kernel with `green` alone beside the built-in one: whole fits of one start."""
    data = datasets.simulate("ode1", random_state=1000)
    return [
        {"basis": basis}
        | {
            name: timed(fit, data, kernel, max_latents=6, basis=basis, n_restarts=1)[1]
            for name, kernel in {"built-in seconds": "ode1", "own seconds": Decay()}.items()
        }
        for basis in ("spectral", "inducing")
    ]


BENCHMARKS = {
    "evaluations": evaluations,
    "growth": growth,
    "peers": against_peers,
    "own_kernel": own_kernel,
}

if __name__ == "__main__":  # the process that `blas_share` profiles
    with threadpool_limits(1):
        repeat_evaluation(evaluate(*pickle.loads(Path(sys.argv[1]).read_bytes())))
