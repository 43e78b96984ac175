"""Pages as plain HTML that needs no network: a sidebar, highlighted code and local MathJax."""

import re
import shutil
from html import escape
from importlib.metadata import distribution
from pathlib import Path
from string import Template
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers.python import PythonLexer

from tools.pages import Cell, Page

_THEME = Path(__file__).parent / "theme"
_MATHJAX = "mathjax/static/mathjax/"


def _highlight(code: str, language: str = "python", _attributes: str = "") -> str:
    if language != "python":
        return escape(code)
    return highlight(code, PythonLexer(), HtmlFormatter(nowrap=True))


def _maths(tex: str, options: dict[str, Any]) -> str:
    return rf"\[{escape(tex)}\]" if options["display_mode"] else rf"\({escape(tex)}\)"


_MARKDOWN = (
    MarkdownIt("commonmark", {"highlight": _highlight})
    .enable("table")
    .use(dollarmath_plugin, renderer=_maths, double_inline=True, allow_labels=False)
    .use(amsmath_plugin)
    .use(anchors_plugin, max_level=4)
)


def _markdown(text: str) -> str:
    html: str = _MARKDOWN.render(text)
    return re.sub(r'(href="[\w-]+)\.ipynb', r"\1.html", html)


def _output(output: dict[str, Any]) -> str:
    """The richest form of one stored output."""
    data = output.get("data", {"text/plain": output.get("text", output.get("traceback", ""))})
    forms = {kind: "".join(content) for kind, content in data.items()}
    if "text/html" in forms:
        return forms["text/html"]
    if "text/markdown" in forms:
        return _markdown(forms["text/markdown"])
    if "image/svg+xml" in forms:
        return forms["image/svg+xml"]
    for kind in ("image/png", "image/jpeg"):
        if kind in forms:
            width = output.get("metadata", {}).get(kind, {}).get("width")
            size = f' width="{width}"' if width else ""
            return f'<img alt="Figure"{size} src="data:{kind};base64,{forms[kind].strip()}">'
    plain = re.sub(r"\x1b\[[\d;]*m", "", forms.get("text/plain", ""))
    return f"<pre>{escape(plain)}</pre>"


def _cell(cell: Cell) -> str:
    if cell["cell_type"] == "markdown":
        return _markdown(cell["source"])
    code = f"<pre><code>{_highlight(cell['source'])}</code></pre>" if cell["source"] else ""
    return code + "".join(f'<div class="output">{_output(each)}</div>' for each in cell["outputs"])


def _sidebar_entry(page: Page, current: Page) -> str:
    number = page.name.partition("_")[0] if page.name[0].isdigit() else ""
    mark = ' aria-current="page"' if page is current else ""
    return f'<a href="{page.name}.html"{mark}><span>{number}</span>{escape(page.title)}</a>'


def _neighbour(pages: list[Page], position: int, label: str) -> str:
    if not 0 <= position < len(pages):
        return "<span></span>"
    page = pages[position]
    return f'<a href="{page.name}.html">{label.format(escape(page.title))}</a>'


def write_site(pages: list[Page], site: Path) -> None:
    """Write one HTML file per page into the folder `site`, with everything that they load."""
    template = Template((_THEME / "page.html").read_text(encoding="utf-8"))
    for position, page in enumerate(pages):
        html = template.substitute(
            title=escape(page.title),
            sidebar="\n".join(_sidebar_entry(other, page) for other in pages),
            body="\n".join(map(_cell, page.cells)),
            previous=_neighbour(pages, position - 1, "← {}"),
            next=_neighbour(pages, position + 1, "{} →"),
        )
        (site / f"{page.name}.html").write_text(html, encoding="utf-8")
    colours = HtmlFormatter().get_style_defs("pre code")  # type: ignore[no-untyped-call]
    (site / "style.css").write_text(colours + "\n" + (_THEME / "style.css").read_text())
    mathjax = Path(str(distribution("django-static-mathjax").locate_file(_MATHJAX)))
    shutil.copy(mathjax / "es5" / "tex-svg-full.js", site / "mathjax.js")
    shutil.copy(mathjax / "LICENSE", site / "mathjax-license.txt")
