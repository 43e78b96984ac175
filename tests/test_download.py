"""Finding, downloading and verifying a data file, against a server on this computer."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from ibp_convgp.datasets import _loaders

CONTENT = b"1 2 3\n"


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A loopback host that offers one file, an empty cache and an empty folder of the user's."""
    site = SimpleNamespace(
        body=CONTENT, status=200, requests=[], cache=tmp_path / "cache", own=tmp_path / "own"
    )

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            site.requests.append(self.path)
            if site.status is not None:
                self.send_response(site.status)
                self.end_headers()
                self.wfile.write(site.body)

    site.own.mkdir()
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        files = {"a.dat": ("soil/", hashlib.sha256(CONTENT).hexdigest())}
        monkeypatch.setattr(_loaders, "HOST", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setattr(_loaders, "FILES", files)
        monkeypatch.setattr(_loaders, "_cache", lambda: site.cache)
        monkeypatch.setenv("IBP_CONVGP_DATA", str(site.own))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield site
        server.shutdown()


def test_a_file_is_downloaded_once_into_the_cache(site):
    assert _loaders.fetch("a.dat").read_bytes() == CONTENT
    assert _loaders.fetch("a.dat") == site.cache / "a.dat"
    assert site.requests == ["/soil/a.dat"]
    assert not list(site.own.iterdir())


def test_the_users_folder_comes_first(site):
    (site.own / "a.dat").write_bytes(CONTENT)
    assert _loaders.fetch("a.dat") == site.own / "a.dat"
    assert not site.requests


def test_a_damaged_file_of_the_users_is_refused_and_left_alone(site):
    (site.own / "a.dat").write_bytes(b"1 2")
    with pytest.raises(ValueError, match="not the published file"):
        _loaders.fetch("a.dat")
    assert (site.own / "a.dat").read_bytes() == b"1 2"
    (site.own / "a.dat").unlink()  # as the message advises
    assert _loaders.fetch("a.dat").read_bytes() == CONTENT


def test_a_damaged_cached_file_is_replaced(site):
    _loaders.fetch("a.dat").write_bytes(b"1 2")
    assert _loaders.fetch("a.dat").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("status", "body"), [(404, b""), (200, b"1 2"), (None, b"")], ids=["gone", "wrong", "hung up"]
)
def test_a_failed_download_says_which_file_to_put_where(site, status, body):
    site.status, site.body = status, body
    with pytest.raises(FileNotFoundError) as caught:
        _loaders.fetch("a.dat")
    for part in ("/soil/a.dat", str(site.cache), "IBP_CONVGP_DATA"):
        assert part in str(caught.value)
    assert not list(site.cache.glob("*"))
    for folder in (site.cache, site.own):
        folder.mkdir(exist_ok=True)
        (folder / "a.dat").write_bytes(CONTENT)
        assert _loaders.fetch("a.dat") == folder / "a.dat"
