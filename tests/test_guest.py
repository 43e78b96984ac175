"""The package leaves the user's process as it found it."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sklearn
from threadpoolctl import threadpool_info, threadpool_limits

from ibp_convgp import IBPConvGP, datasets
from ibp_convgp._fitting import search

TOY = datasets.toy1(0)


def fit():
    return IBPConvGP(n_restarts=1, random_state=0).fit(TOY.X, TOY.Y)


def threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


@pytest.fixture
def two_threads():
    """Set by a thread that then ends, as if by the environment: no thread owns the setting."""

    def limit(count):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(threadpool_limits, count).result()

    if not threads() and sys.platform == "darwin":
        pytest.skip("Accelerate's threads cannot be limited")
    limit(2)
    assert set(threads()) == {2}
    yield
    limit(1)


def test_both_copies_of_blas_are_seen():
    """NumPy's and SciPy's wheels each bring one."""
    assert sys.platform != "linux" or len(threads()) == 2


def test_overlapping_fits_run_on_one_thread_and_give_the_rest_back(two_threads, monkeypatch):
    fit_search, seen = search.fit_search, []
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def watched(*args):
        arrived, awaited = (second_in, first_out) if first_in.is_set() else (first_in, second_in)
        arrived.set()
        assert awaited.wait(60)
        seen.append(set(threads()))
        return fit_search(*args)

    monkeypatch.setattr(search, "fit_search", watched)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(fit)
        assert first_in.wait(60)
        second = pool.submit(fit)
        first.result()
        first_out.set()
        assert second.result().lower_bound_ == first.result().lower_bound_
        assert seen == [{1}, {1}] and set(threads()) == {2}


def test_an_interrupted_fit_gives_the_threads_back(two_threads, monkeypatch):
    def interrupted(*args):
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "fit_search", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit()
    assert set(threads()) == {2}


def test_importing_is_silent_and_leaves_pooch_alone():
    script = "import sys, ibp_convgp; assert not {'pooch', 'tqdm.auto'} & set(sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_display_as_text():
    model = fit()
    assert "<svg" in model._repr_mimebundle_()["text/html"]
    with sklearn.config_context(display="text"):
        assert model._repr_mimebundle_() == {"text/plain": repr(model)}
        assert not hasattr(model, "_repr_html_")
