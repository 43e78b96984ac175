"""A job that is too large is refused before it allocates, under every kind of limit."""

import math
import subprocess
import sys

import joblib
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
        assert model.set_params(n_restarts=1).fit(toy.X, toy.Y).n_latents_ == 2


JOBS = {
    "fewer outputs": "model.fit(t, rng.normal(size=(30, 3000)))",
    "Lower n_basis": "model.set_params(n_basis=1024).fit(np.tile(t, 1000), np.tile(y, (1000, 1)), "
    "groups=np.arange(30_000) // 30)",
    "use return_std": "model.fit(t, y).predict(np.linspace(0, 9, 10_000), return_cov=True)",
}


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v is enforced on Linux")
@pytest.mark.parametrize("remedy", JOBS)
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
