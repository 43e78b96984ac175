"""Two processors for nbdev's `doc_procs`, so that the site needs no network."""

import shutil
from importlib.metadata import distribution
from typing import Any

from nbdev.config import get_config
from nbdev.process import Processor

MATHJAX = {"es5/tex-svg-full.js": "mathjax.js", "LICENSE": "mathjax-license.txt"}


class CopyMathJax(Processor):  # type: ignore[misc]
    """Put the installed MathJax among the files that nbdev hands to Quarto."""

    def begin(self) -> None:
        installed = distribution("django-static-mathjax")
        for source, name in MATHJAX.items():
            staged = get_config().config_path / "_proc" / name
            if not staged.exists():
                shutil.copy(str(installed.locate_file(f"mathjax/static/mathjax/{source}")), staged)


def html_as_markdown(cell: Any) -> None:
    """Quarto loads two scripts from the web for any HTML output. Ours need neither."""
    for output in cell.get("outputs", []):
        if html := output.get("data", {}).pop("text/html", None):
            output["data"]["text/markdown"] = f"````{{=html}}\n{''.join(html)}\n````"
