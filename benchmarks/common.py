"""What the benchmarks share."""

import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from ibp_convgp import IBPConvGP, metrics
from ibp_convgp._linalg import Array

Row = dict[str, Any]
T = TypeVar("T")

RESIDUAL: Row = {"residual": "matern32"}
AUTO: Row = dict.fromkeys(["latent", "residual", "likelihood", "delays"], "auto")  # AutoIBPConvGP
# Subject, outputs, truncation level.
MOCAP_CASES = [(35, 5, 4), (35, 10, 7), (35, 15, 9), (35, 20, 14), (2, 15, 9)]


def fit(data: Any, kernel: Any = "gs", seed: int = 0, **options: Any) -> IBPConvGP:
    """Fit with a fixed seed. Reaching a limit is part of several benchmarks, so is not reported."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return IBPConvGP(kernel, random_state=seed, progress=False, **options).fit(data.X, data.Y)


def scores(data: Any, mean: Array, std: Array) -> Row:
    """On the test values."""
    mean, std = np.nan_to_num(mean), np.nan_to_num(std, nan=1.0)  # outputs without any
    return {
        "SMSE": metrics.smse(data.Y_test, mean),
        "MSLL": metrics.msll(data.Y_test, mean, std, data.Y),
        "NLPD": metrics.nlpd(data.Y_test, mean, std),
        "coverage": metrics.coverage(data.Y_test, mean, std),
    }


def timed(work: Callable[..., T], *args: Any, **kwargs: Any) -> tuple[T, float]:
    """The result, and the CPU seconds that it took."""
    start = time.process_time()
    return work(*args, **kwargs), time.process_time() - start


def each(work: Callable[..., list[Row]], cases: Iterable[tuple[Any, ...]]) -> list[Row]:
    """The rows of all cases, on as many processes as joblib is set to use."""
    return [row for rows in Parallel()(delayed(work)(*case) for case in cases) for row in rows]


def with_peak(work: Callable[..., Row], *args: Any) -> Row:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        row = work(*args)
    unit = 2**30 if sys.platform == "darwin" else 2**20
    return row | {"peak GiB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit}


def isolated(work: Callable[..., Row], *args: Any) -> Row:
    """A row from a fresh process on one thread, with that process's peak memory."""
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as process:
        row = process.submit(with_peak, work, *args).result()
    print(row, flush=True)
    return row
