"""The notebooks as pages: what nbdev needs of them, and the site that it builds in _docs/."""

import html
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).resolve().parents[1]
NBS, SITE = ROOT / "nbs", ROOT / "_docs"
NOTEBOOKS = [path for path in sorted(NBS.rglob("*.ipynb")) if path.parent.name[0] != "."]
PAGES = [
    path.relative_to(NBS).with_name(re.sub(r"^\d+_", "", path.stem) + ".html").as_posix()
    for path in NOTEBOOKS
]


def sources(notebook, kind):
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == kind]


def anchors(notebook):
    """As Pandoc makes them from the headings."""
    headings = re.findall(r"^##+ (.+)", "\n".join(sources(notebook, "markdown")), re.MULTILINE)
    words = (re.sub(r"[^\w\s.-]", "", each.lower()).split() for each in headings)
    return ["-".join(each) for each in words]


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=PAGES)
def test_a_notebook_makes_a_sound_page(notebook):
    title, *prose = sources(notebook, "markdown")
    assert re.fullmatch(r"# .+(\n\n> .+)?", title), "nbdev drops the rest of a title cell"
    for code in sources(notebook, "code"):
        assert not re.match(r"#\| export\b", code), "the site hides it; write `#| exports`"
    assert len(anchors(notebook)) == len(set(anchors(notebook))), "two headings are the same"
    text = re.sub(r"\$\$.*?\$\$|\$[^$\n]*\$|`[^`]*`", "", "\n".join(prose), flags=re.DOTALL)
    for address, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = notebook.parent / address if address else notebook
        assert target.is_file(), address
        assert not anchor or anchor in anchors(target), f"{address}#{anchor}"


def test_each_page_is_in_one_sidebar():
    def pages(entry):
        if isinstance(entry, str):
            return list(NBS.glob(entry))
        if isinstance(entry, dict):
            return pages(entry.get("contents") or entry["href"])
        return [page for each in entry for page in pages(each)]

    sidebars = yaml.safe_load((NBS / "sidebar.yml").read_text())["website"]["sidebar"]
    assert sorted(pages(sidebars)) == NOTEBOOKS


def read(page):
    return (SITE / page).read_text("utf-8")


@pytest.mark.site
@pytest.mark.parametrize(("notebook", "page"), [*zip(NOTEBOOKS, PAGES, strict=True)], ids=PAGES)
def test_a_built_page_is_whole_and_needs_no_network(notebook, page):
    text = read(page)
    assert re.findall(r'<(?:script|img|link)[^>]* (?:src|href)="(?:https?:)?//[^"]*', text) == []
    for address, anchor in set(re.findall(r'(?:href|src)="([\w./-]*)(?:#([^"]*))?"', text)):
        target = (SITE / page).parent / address if address else SITE / page
        assert target.exists(), address
        assert not anchor or f'id="{anchor}"' in target.read_text("utf-8"), f"{address}#{anchor}"
    shown = html.unescape(re.sub(r"<[^>]*>", "", text))
    exported = "\n".join(
        code for code in sources(notebook, "code") if code.startswith("#| exports")
    )
    for definition in re.findall(r"^(?:def|class) \w+", exported, re.MULTILINE):
        assert definition in shown


@pytest.mark.site
def test_the_search_knows_every_page():
    assert {entry["href"].partition("#")[0] for entry in json.loads(read("search.json"))} == {
        *PAGES
    }


@pytest.mark.site
def test_nbdev_writes_the_readme_and_its_settings_as_they_are(tmp_path):
    shutil.copytree(NBS, tmp_path / "nbs")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "ibp_convgp").mkdir()
    refresh = "from nbdev.quarto import refresh_quarto_yml; refresh_quarto_yml()"
    subprocess.run([sys.executable, "-c", refresh], cwd=tmp_path, check=True)
    subprocess.run(["nbdev-readme"], cwd=tmp_path, check=True)
    for name in ("README.md", "nbs/nbdev.yml"):
        assert (tmp_path / name).read_text("utf-8") == (ROOT / name).read_text("utf-8")


DESKTOP, PHONE = 1280, 390

# Runs at the end of a page, and posts what it measures to the page that frames it.
PROBE = """<script>
addEventListener("load", () => MathJax.startup.promise.then(() => setTimeout(() => {
  const all = selector => [...document.querySelectorAll(selector)];
  const spills = box => box.scrollWidth > box.clientWidth + 1;
  const texts = boxes => boxes.map(box => box.textContent.slice(0, 80));
  parent.postMessage({
    page_scrolls: spills(document.documentElement),
    bad_formulae: all("[data-mjx-error]").map(each => each.dataset.mjxError),
    raw_formulae: texts(all("span.math").filter(each => !each.querySelector("mjx-container"))),
    clipped_code: texts(all("pre").filter(spills)),
    wide_equations: texts(all("span.math.display").filter(spills)),
  }, "*");
})));
</script>"""
FRAME = """<iframe src="{}" width="{}" height="800"></iframe><pre></pre><script>
onmessage = event => document.querySelector("pre").textContent = JSON.stringify(event.data);
</script>"""


def measure(page, width, scratch):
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
    copy, frame = scratch / "page.html", scratch / "frame.html"
    base = f'<head><base href="{(SITE / page).as_uri()}">'
    copy.write_text(read(page).replace("<head>", base, 1) + PROBE, "utf-8")
    frame.write_text(FRAME.format(copy.name, width))
    command = [browser, *options, "--dump-dom", frame.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.DOTALL)[1]))


@pytest.mark.browser
@pytest.mark.parametrize("width", [DESKTOP, PHONE])
@pytest.mark.parametrize("page", PAGES)
def test_a_browser_shows_the_whole_page_inside_its_column(tmp_path, page, width):
    found = measure(page, width, tmp_path)
    if width == PHONE:  # where a long equation scrolls by itself
        del found["wide_equations"]
    assert {name: faults for name, faults in found.items() if faults} == {}
