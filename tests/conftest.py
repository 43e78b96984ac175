"""Settings that make every test run alike, and the rule for tests that need the public data."""

import gc
import os

import pytest
from hypothesis import settings

# These are read when NumPy and Matplotlib are first imported, here and in child processes.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["MPLBACKEND"] = "Agg"

# Notebooks run in their own folder, where a relative path would point elsewhere.
if folder := os.environ.get("IBP_CONVGP_DATA"):
    os.environ["IBP_CONVGP_DATA"] = os.path.abspath(os.path.expanduser(folder))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--require-data", action="store_true", help="fail data tests instead of skipping them"
    )


def pytest_collection_finish():
    """Spare every later garbage collection a walk through all that has been imported."""
    gc.freeze()


def pytest_runtest_setup(item):
    """Tests never download: those marked `data` run only if the files are already here."""
    if item.get_closest_marker("data") is None:
        return
    from ibp_convgp.datasets._loaders import FILES, find_local

    if absent := [name for name in FILES if find_local(name) is None]:
        stop = pytest.fail if item.config.getoption("--require-data") else pytest.skip
        stop(f"needs {', '.join(absent)}: run `make data`, or set IBP_CONVGP_DATA to their folder")
