"""The documentation site, on a small project made here and on the real notebooks."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tools.build_docs import ROOT, build


def write_notebook(path, *cells):
    """A string is a Markdown cell, and a pair is code with what it printed."""
    stored = [
        {"cell_type": "markdown", "source": cell}
        if isinstance(cell, str)
        else {"cell_type": "code", "source": cell[0], "outputs": [{"text": t} for t in cell[1:]]}
        for cell in cells
    ]
    path.write_text(json.dumps({"cells": stored}))


@pytest.fixture
def project(tmp_path):
    (tmp_path / "nbs").mkdir()
    (tmp_path / "logo.svg").write_text("<svg/>")
    shutil.copy(ROOT / "_quarto.yml", tmp_path)
    write_notebook(
        tmp_path / "nbs/index.ipynb", "# Home\n[next](01_one.ipynb#a-part) ![logo](../logo.svg)"
    )
    write_notebook(
        tmp_path / "nbs/01_one.ipynb",
        "# First\n## A part\nIf $a_1 < b_1 * c * d$ then\n\n$$x = 1$$",
        ("#| default_exp one",),
        ("#| export\nexported", "<printed>"),
        ("#| hide\nsecret", "secret"),
        ("#| echo: false\nsecret", "shown"),
    )
    return tmp_path


def test_offline_site(project):
    site = project / "_docs"
    build(project, site, quarto=False)
    index, page = ((site / f"{name}.html").read_text("utf-8") for name in ("index", "01_one"))
    assert 'href="01_one.html#a-part"' in index
    assert 'src="files/logo.svg"' in index
    assert (site / "files/logo.svg").is_file()
    for shown in ('id="a-part"', r"\(a_1 &lt; b_1 * c * d\)", "exported", "&lt;printed", "shown"):
        assert shown in page
    for hidden in ("#|", "default_exp", "secret"):
        assert hidden not in page


def test_a_broken_link_stops_the_build(project):
    write_notebook(project / "nbs/02_two.ipynb", "[gone](03_three.ipynb)")
    with pytest.raises(ValueError, match=r"02_two\.ipynb links to 03_three"):
        build(project, project / "_docs", quarto=False)


def test_what_quarto_is_given(project, monkeypatch):
    """A stand-in for Quarto publishes its input unchanged. This does not test Quarto's output."""
    stand_in = project / "quarto"
    stand_in.write_text("#!/bin/sh\nmkdir _docs && cp *.ipynb *.yml _docs\n")
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", str(project), prepend=os.pathsep)
    build(project, project / "_docs", quarto=True)
    cells = json.loads((project / "_docs/01_one.ipynb").read_text())["cells"]
    assert [cell["source"] for cell in cells[1:]] == [["exported"], []]
    sidebar = json.loads((project / "_docs/sidebar.yml").read_text())["website"]["sidebar"]
    assert sidebar["contents"] == ["index.ipynb", "01_one.ipynb"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "site"
    build(ROOT, folder, quarto=False)
    return folder


def test_every_link_in_the_real_site_leads_somewhere(site):
    pages = {path.name: path.read_text("utf-8") for path in site.glob("*.html")}
    assert len(pages) == len(list((ROOT / "nbs").glob("*.ipynb")))
    for name, html in pages.items():
        assert not re.search(r'src="(https?:)?//', html), f"{name} loads from the network"
        for target, anchor in re.findall(r'<a href="([\w./-]*)(?:#([^"]*))?"', html):
            assert (site / (target or name)).is_file(), f"{name} links to {target}"
            assert not anchor or f'id="{anchor}"' in pages[target or name], f"{name}: #{anchor}"


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("nbs/*.ipynb")))
def test_a_browser_renders_every_formula(site, tmp_path, name):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("needs chromium on the PATH")
    options = [
        *("--headless", "--disable-gpu", "--no-first-run", f"--user-data-dir={tmp_path}"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *("--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND", "--virtual-time-budget=9000"),
        *(["--no-sandbox"] if sys.platform == "linux" and os.geteuid() == 0 else []),
    ]
    address = Path(site, f"{name}.html").as_uri()
    page = subprocess.run(
        [browser, *options, "--dump-dom", address], capture_output=True, check=True, timeout=120
    ).stdout.decode()
    assert re.findall(r'data-mjx-error="([^"]*)"', page) == []
    assert page.count("<mjx-container") == page.count('class="math ')
    prose = re.sub(r"<pre.*?</pre>|<code.*?</code>|<script.*?</script>", "", page, flags=re.DOTALL)
    assert re.findall(r".{0,40}\$\\?\w.{0,40}", prose) == [], "a formula was left as text"
