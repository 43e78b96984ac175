"""The documentation site, on a small project made here and on the real notebooks."""

import html
import json
import os
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from tools.build_docs import ROOT, build
from tools.imports import fold_imports
from tools.pages import page_names


def make_cell(cell):
    """A string is a Markdown cell. A tuple is code, then its outputs: text, or forms by type."""
    if isinstance(cell, str):
        return {"cell_type": "markdown", "metadata": {}, "source": cell}
    outputs = [
        {"output_type": "stream", "name": "stdout", "text": [each]}
        if isinstance(each, str)
        else {"output_type": "display_data", "metadata": {}, "data": each}
        for each in cell[1:]
    ]
    return {"cell_type": "code", "metadata": {}, "source": cell[0], "outputs": outputs}


def write_notebook(path, *cells):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"cells": list(map(make_cell, cells))}))


DEEP = "2_beyond/2_real_signals/1_deep"
PAGES = {  # in reading order, which is not that of the alphabet
    "index": "Home",
    "01_one": "First",
    "05_five": "Fifth",
    "1_using/1_fit": "Fit",
    DEEP: "Deep",
    "2_beyond/10_engines/2_a": "A",
    "2_beyond/10_engines/10_b": "B",
    "4_internals/1_fit": "Inner fit",
    "references": "References",
}


@pytest.fixture
def project(tmp_path):
    nbs = tmp_path / "nbs"
    for name, title in {**PAGES, "1_using/.ipynb_checkpoints/1_fit": "Old"}.items():
        write_notebook(nbs / f"{name}.ipynb", f"# {title}")
    (tmp_path / "logo.svg").write_text("<svg/>")
    shutil.copy(ROOT / "_quarto.yml", tmp_path)
    write_notebook(nbs / "index.ipynb", "# Home\n[next](01_one.ipynb#a-part) ![logo](../logo.svg)")
    write_notebook(
        nbs / "01_one.ipynb",
        "# First\n## A part\nIf $a_1 < b_1 * c * d$ then\n\n$$x = 1$$",
        ("#| default_exp one",),
        ("#| export\nexported", "<printed>"),
        ("#| hide\nsecret", "secret"),
        ("#| echo: false\nsecret", "shown"),
    )
    write_notebook(
        nbs / f"{DEEP}.ipynb",
        "# Deep\n[up](../../01_one.ipynb#a-part) [across](../10_engines/2_a.ipynb)",
        ("#| export\nimport numpy",),
        ("#| hide\nsecret",),
        ("import scipy\nplt.rcParams['figure.dpi'] = 80",),
        ("work()",),
        "![logo](../../../logo.svg)",
    )
    return tmp_path


@pytest.fixture
def small_site(project):
    build(project, project / "_docs", quarto=False)
    return project / "_docs"


def read(site, name):
    return (site / f"{name}.html").read_text("utf-8")


def element(page, tag):
    text = re.search(f"<{tag}.*?</{tag}>", page, re.DOTALL)[0]
    return ElementTree.fromstring(text.replace(" open>", ' open="">'))


def broken_links(site):
    broken = []
    for path in site.rglob("*.html"):
        links = re.findall(r'(?:href|src)="([\w./-]*)(?:#([^"]*))?"', path.read_text("utf-8"))
        for address, anchor in set(links):
            target = (path.parent / address).resolve() if address else path
            target = target / "index.html" if target.is_dir() else target
            found = target.is_file() and target.is_relative_to(site)
            if not found or (anchor and f'id="{anchor}"' not in target.read_text("utf-8")):
                broken.append((path.relative_to(site).as_posix(), address, anchor))
    return broken


def test_offline_site(small_site):
    index, page = read(small_site, "index"), read(small_site, "01_one")
    assert 'href="01_one.html#a-part"' in index
    assert 'src="files/logo.svg"' in index
    assert (small_site / "files/logo.svg").is_file()
    for shown in ('id="a-part"', r"\(a_1 &lt; b_1 * c * d\)", "exported", "&lt;printed", "shown"):
        assert shown in page
    for hidden in ("#|", "default_exp", "secret"):
        assert hidden not in page


def test_links_from_a_nested_page(small_site):
    page = read(small_site, DEEP)
    for link in ("01_one.html#a-part", "files/logo.svg", "style.css", "mathjax.js"):
        assert f'="../../{link}"' in page
    assert '<a href="../10_engines/2_a.html">across' in page
    assert broken_links(small_site) == []


def test_previous_and_next_follow_the_reading_order(small_site):
    paths = [None, *(small_site / f"{name}.html" for name in PAGES), None]
    for position, name in enumerate(PAGES, 1):
        links = [each.get("href") for each in element(read(small_site, name), "footer")]
        found = [link and (paths[position].parent / link).resolve() for link in links]
        assert found == [paths[position - 1], paths[position + 1]]


def test_the_sidebar_is_grouped_like_the_folders(small_site):
    def outline(node):
        return node.text if node.tag in ("a", "summary") else list(map(outline, node))

    assert outline(element(read(small_site, DEEP), "nav")) == [
        "Home",
        ["The paper", "First", "Fifth"],
        ["Using the package", "Fit"],
        ["Beyond the paper", ["Real signals", "Deep"], ["Engines", "A", "B"]],
        ["Internals", "Inner fit"],
        "References",
    ]


@pytest.mark.parametrize(
    ("name", "sections"),
    [
        ("index", ["The paper"]),
        ("05_five", ["The paper"]),
        (DEEP, ["Beyond the paper", "Real signals"]),
        ("4_internals/1_fit", ["Internals"]),
        ("references", []),
    ],
)
def test_only_the_current_section_is_open(small_site, name, sections):
    sidebar = element(read(small_site, name), "nav")
    assert [each.text for each in sidebar.findall(".//details[@open]/summary")] == sections
    assert [each.text for each in sidebar.findall(".//a[@aria-current]")] == [PAGES[name]]


def test_a_run_of_imports_is_one_closed_fold(small_site):
    main = read(small_site, DEEP).partition("<main>")[2]
    fold = element(main, "details")
    assert main.count("<details") == 1 and "open" not in fold.attrib
    words = "Imports import numpy import scipy plt.rcParams['figure.dpi'] = 80"
    assert "".join(fold.itertext()).split() == words.split()
    assert "work" in main.partition("</details>")[2]


@pytest.mark.parametrize(
    ("cell", "folds"),
    [
        (("from a import (\n    b,\n)",), True),
        (("%matplotlib inline\nimport a\nplt.style.use('x')",), True),
        (("import a\nif TYPE_CHECKING:\n    import b",), True),
        (("import a\nrng = np.random.default_rng(0)",), True),
        (("import a\nJITTER = 1e-6",), False),
        (("import a\nplt.plot(x)",), False),
        (("import a\n!ls",), False),
        (("import a", "a warning"), False),
        (("plt.rcParams['figure.dpi'] = 80",), False),
        ("import a", False),
    ],
    ids=str,
)
def test_what_is_folded(cell, folds):
    cells = [make_cell(cell)]
    assert (fold_imports(cells) != cells) == folds


@pytest.mark.parametrize(
    ("name", "link"),
    [
        ("02_two", "03_three.ipynb"),
        (DEEP, "01_one.ipynb"),
        (DEEP, "../logo.svg"),
        ("1_using/1_fit", "../../../outside.txt"),
    ],
)
def test_a_broken_link_stops_the_build(project, name, link):
    (project.parent / "outside.txt").touch()
    write_notebook(project / f"nbs/{name}.ipynb", f"[gone]({link})")
    with pytest.raises(ValueError, match=re.escape(f"{name}.ipynb links to {link}")):
        build(project, project / "_docs", quarto=False)


def test_the_check_of_links_sees_a_missing_anchor(project):
    write_notebook(project / "nbs/1_using/1_fit.ipynb", "[gone](../01_one.ipynb#no-part)")
    build(project, project / "_docs", quarto=False)
    assert broken_links(project / "_docs") == [("1_using/1_fit.html", "../01_one.html", "no-part")]


def test_what_quarto_is_given(project, monkeypatch):
    """A stand-in for Quarto publishes its input unchanged."""
    stand_in, site = project / "quarto", project / "_docs"
    stand_in.write_text("#!/bin/sh\ninput=$(ls) && mkdir _docs && cp -R $input _docs\n")
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", str(project), prepend=os.pathsep)
    build(project, site, quarto=True)
    cells = json.loads((site / "01_one.ipynb").read_text())["cells"]
    assert [cell["source"] for cell in cells[1:]] == [["exported"], []]

    cells = json.loads((site / f"{DEEP}.ipynb").read_text())["cells"]
    top, fold, work, logo = ("".join(cell["source"]) for cell in cells)
    assert "(../../01_one.ipynb#a-part)" in top and logo == "![logo](../../files/logo.svg)"
    assert fold.startswith('<details class="imports">\n<summary>Imports</summary>')
    assert "```python\nimport numpy\n\nimport scipy\n" in fold and work == "work()"
    assert cells[1]["cell_type"] == "markdown" and "outputs" not in cells[1]

    files = [f"{name}.ipynb" for name in PAGES]
    beyond = [
        {"section": "Real signals", "contents": files[4:5]},
        {"section": "Engines", "contents": files[5:7]},
    ]
    assert json.loads((site / "sidebar.yml").read_text())["website"]["sidebar"]["contents"] == [
        "index.ipynb",
        {"section": "The paper", "contents": files[1:3], "expanded": True},
        {"section": "Using the package", "contents": files[3:4]},
        {"section": "Beyond the paper", "contents": beyond},
        {"section": "Internals", "contents": files[7:8]},
        "references.ipynb",
    ]
    named = re.findall(r"\w+\.(?:css|html|yml)\b", (site / "_quarto.yml").read_text())
    assert {"content.css", "fit_equations.html"} <= set(named)
    assert all((site / name).is_file() for name in [*named, *files, "files/logo.svg"])


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("quarto") is None, reason="needs quarto on the PATH")
def test_what_quarto_makes(project):
    build(project, site := project / "_docs", quarto=True)
    page = read(site, "01_one")
    for shown in (r"\(a_1 &lt; b_1 * c * d\)", "exported", "&lt;printed", "shown"):
        assert shown in page
    assert "secret" not in page and "01_one.html#a-part" in read(site, DEEP)
    assert broken_links(site) == []


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "site"
    build(ROOT, folder, quarto=False)
    return folder


def test_every_link_in_the_real_site_leads_somewhere(site):
    pages = list(site.rglob("*.html"))
    notebooks = [path for path in ROOT.glob("nbs/**/*.ipynb") if path.parent.name[0] != "."]
    assert len(pages) == len(notebooks)
    for path in pages:
        remote = re.search(r'src="(https?:)?//', path.read_text("utf-8"))
        assert not remote, f"{path.name} loads from the network"
    assert broken_links(site) == []


DESKTOP, PHONE = 1280, 390

# Runs at the end of a page, and posts what it measures to the page that frames it.
PROBE = """<script>
addEventListener("load", () => MathJax.startup.promise.then(() => setTimeout(() => {
  const all = selector => [...document.querySelectorAll(selector)];
  const spills = box => box.scrollWidth > box.clientWidth + 1;
  const wraps = cell => {
    const texts = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT), range = new Range();
    while (texts.nextNode()) {
      range.selectNodeContents(texts.currentNode);
      if (new Set([...range.getClientRects()].map(line => line.top)).size > 1) return true;
    }
  };
  const wrapped = selector => all(selector).filter(wraps).map(cell => cell.textContent);
  parent.postMessage({
    main: document.querySelector("main").innerHTML,
    page_scrolls: spills(document.documentElement),
    wide_equations: all("div.math").filter(spills).map(box => box.textContent),
    wrapped_values: wrapped(".output :is(th, td):not(.markdown *)"),
    wrapped_prose: wrapped("main > table td, .markdown td"),
  }, "*");
})));
</script>"""
FRAME = """<iframe src="{}" width="{}" height="800"></iframe><pre></pre><script>
onmessage = event => document.querySelector("pre").textContent = JSON.stringify(event.data);
</script>"""


def measure(site, name, width, scratch):
    """What PROBE finds in a page at this width. A frame, unlike a window, can be a phone's."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("needs chromium on the PATH")
    options = [
        *("--headless", "--disable-gpu", "--no-first-run", f"--user-data-dir={scratch / 'user'}"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *("--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND", "--virtual-time-budget=9000"),
        *(["--no-sandbox"] if sys.platform == "linux" and os.geteuid() == 0 else []),
    ]
    page, frame = scratch / "page.html", scratch / "frame.html"
    base = f'<head><base href="{(site / name).as_uri()}">'
    page.write_text(read(site, name).replace("<head>", base, 1) + PROBE, "utf-8")
    frame.write_text(FRAME.format(page.name, width))
    command = [browser, *options, "--dump-dom", frame.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.DOTALL)[1]))


@pytest.mark.browser
@pytest.mark.parametrize("name", page_names(ROOT / "nbs"))
def test_a_browser_renders_every_formula_inside_the_column(site, tmp_path, name):
    found = measure(site, name, DESKTOP, tmp_path)
    page = found["main"]
    assert re.findall(r'data-mjx-error="([^"]*)"', page) == []
    assert page.count("<mjx-container") == page.count('class="math ')
    prose = re.sub(r"<pre.*?</pre>|<code.*?</code>|<script.*?</script>", "", page, flags=re.DOTALL)
    assert re.findall(r".{0,40}\$\\?\w.{0,40}", prose) == [], "a formula was left as text"
    assert found["wide_equations"] == found["wrapped_values"] == []
    assert not found["page_scrolls"]


@pytest.mark.browser
@pytest.mark.parametrize("name", page_names(ROOT / "nbs"))
def test_a_page_fits_a_phone(site, tmp_path, name):
    found = measure(site, name, PHONE, tmp_path)
    assert found["wrapped_values"] == [] and not found["page_scrolls"]


@pytest.mark.browser
@pytest.mark.parametrize(("width", "terms"), [(DESKTOP, 24), (PHONE, 8)])
def test_wide_tables_and_equations_in_a_browser(project, width, terms):
    """An equation somewhat too wide is shrunk to fit. One far too wide scrolls on its own."""
    values = "<table><tr>" + "<td>0.021 / -2.23</td>" * 20 + "</tr></table>"
    prose = "| a |\n| - |\n| " + "some words " * 40 + "|"
    write_notebook(
        project / f"nbs/{DEEP}.ipynb",
        "$$" + "+".join(["x_1"] * terms) + r"\tag{1}$$",
        "$$" + "+".join(["y_1"] * 4 * terms) + r"\tag{2}$$",
        prose,
        ("tables", {"text/html": values}, {"text/markdown": prose}),
    )
    build(project, project / "_docs", quarto=False)
    found = measure(project / "_docs", DEEP, width, project)
    assert found["main"].count("zoom:") == 2
    assert [text.strip()[:3] for text in found["wide_equations"]] == ["(2)"]
    assert found["wrapped_values"] == [] and len(found["wrapped_prose"]) == 2
    assert not found["page_scrolls"]
