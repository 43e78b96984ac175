"""A job that is too large is refused before it allocates, under every kind of limit."""

import math
import subprocess
import sys

import joblib
import numpy as np
import pytest

from ibp_convgp import IBPConvGP, _running, datasets

V1, V2 = "memory.limit_in_bytes", "memory.max"


@pytest.mark.parametrize(
    ("groups", "files", "limit"),
    [
        ("0::/", {V2: "5"}, 5),
        ("0::/", {V2: "max"}, math.inf),
        ("0::/job/step", {f"job/{V2}": "7", f"job/step/{V2}": "max", f"other/{V2}": "1"}, 7),
        ("4:cpu:/a\n3:memory:/job/step", {f"memory/job/{V1}": "8", f"memory/{V1}": "99"}, 8),
        ("3:memory:/docker/unseen", {f"memory/{V1}": "6"}, 6),
        ("nonsense", {V2: "5"}, math.inf),
    ],
)
def test_control_groups(groups, files, limit, tmp_path):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert _running.control_group_limit(tmp_path) == limit
    assert _running.control_group_limit(tmp_path / "not Linux") == math.inf


def test_starts_that_run_at_once_share_the_memory(monkeypatch):
    monkeypatch.setattr(_running, "machine_memory", lambda: 12 * 2.0**20)
    toy = datasets.toy1(0)
    model = IBPConvGP(n_basis=100, max_latents=2, n_restarts=4, max_iter=1, prior="dense")
    with joblib.parallel_config(backend="threading"):
        with pytest.raises(ValueError, match=r"4 starts at once .* lower n_jobs"):
            model.set_params(n_jobs=8).fit(toy.X, toy.Y)
        assert model.set_params(n_jobs=1).fit(toy.X, toy.Y).n_latents_ == 2
        assert model.set_params(n_jobs=8, n_restarts=1).fit(toy.X, toy.Y).n_latents_ == 2


RNG, T = np.random.default_rng(0), np.linspace(0, 10, 30)
Y = np.outer(np.sin(T), [1, 2, 3]) + 0.1 * RNG.normal(size=(30, 3))
LONG, WIDE = np.linspace(0, 10, 3000), RNG.normal(size=(30, 1000))


def fit(X=T, y=Y, **options):
    quick = {"kernel": "delta", "n_restarts": 1, "max_iter": 1, "random_state": 0}
    return IBPConvGP(**quick | options).fit(X, y)


def noise(times):
    return np.random.default_rng(0).normal(size=(len(times), 3))


def far(times, **options):
    return fit(times, noise(times), **options)


MANY = np.arange(40_000.0)
# The advice; a call that earns it with 64 MiB of memory; and one that follows it.
ADVICE = [
    ("Lower n_basis", lambda: fit(n_basis=1000), lambda: fit(n_basis=50)),
    ("or max_latents", lambda: fit(n_basis=500), lambda: fit(n_basis=500, max_latents=1)),
    ("fit fewer outputs", lambda: fit(y=WIDE), lambda: fit(y=WIDE[:, :10])),
    (
        'or use basis="spectral"',
        lambda: fit(y=WIDE[:, :12], n_basis=100, basis="inducing", prior="dense", max_latents=5),
        lambda: fit(y=WIDE[:, :12], n_basis=100, basis="spectral", prior="dense", max_latents=5),
    ),
    (
        "Use another basis",
        lambda: far(LONG, basis="exact"),
        lambda: far(LONG, basis="fourier"),
    ),
    (
        "Use fewer or coarser times",
        lambda: far(MANY, basis="fourier"),
        lambda: far(MANY[::10], basis="fourier"),
    ),
    (
        "use return_std",
        lambda: fit().predict(LONG, return_cov=True),
        lambda: fit().predict(LONG, return_std=True),
    ),
    (
        "Pass fewer rows in X",
        lambda: fit().contributions(np.linspace(0, 10, 3_000_000)),
        lambda: fit().contributions(LONG),
    ),
    *[
        (
            advice,
            lambda b=basis, job=wrong: fit(basis=b).sample_y(*job),
            lambda b=basis: fit(basis=b).sample_y(T, 100),
        )
        for basis in ("spectral", "exact")
        for advice, wrong in [("Pass fewer rows", (LONG, 100)), ("lower n_samples", (T, 10**6))]
    ],
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("advice", "wrong", "followed"), ADVICE, ids=[row[0] for row in ADVICE])
def test_advice_on_memory(advice, wrong, followed, monkeypatch):
    monkeypatch.setattr(_running, "machine_memory", lambda: 64 * 2.0**20)
    with pytest.raises(_running.MemoryLimitError, match=advice):
        wrong()
    found = followed()
    if isinstance(found, IBPConvGP):
        assert not found._result.best.stopped
    else:
        assert np.isfinite(found).all()


JOBS = {
    "fewer outputs": "model.fit(t, rng.normal(size=(30, 3000)))",
    "Lower n_basis": "model.set_params(n_basis=1024).fit(np.tile(t, 1000), np.tile(y, (1000, 1)), "
    "groups=np.arange(30_000) // 30)",
    "use return_std": "model.fit(t, y).predict(np.linspace(0, 9, 10_000), return_cov=True)",
}


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v is enforced on Linux")
@pytest.mark.parametrize("remedy", JOBS)
@pytest.mark.slow
def test_under_a_cap_of_four_gibibytes(remedy):
    script = f"""
import resource, numpy as np
resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
from ibp_convgp import IBPConvGP
rng, t, model = np.random.default_rng(0), np.linspace(0, 10, 30), IBPConvGP(random_state=0)
y = np.outer(np.sin(t), [1, 2, 3]) + 0.1 * rng.normal(size=(30, 3))
try:
    {JOBS[remedy]}
except ValueError as error:
    print(error)
"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "GiB of memory, and ulimit -v leaves" in said.stdout, said.stderr
    assert remedy in said.stdout
