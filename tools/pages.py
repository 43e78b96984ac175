"""Notebooks as a reader should see them: no directives, no hidden cells, and checked links."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Cell = dict[str, Any]

_DIRECTIVE = re.compile(r"^[ \t]*#[ \t]?\|(.*)\n?", re.MULTILINE)
_LOCAL_LINK = re.compile(r"(?<=\]\()[\w./-]+\.[a-z]{2,5}(?=[)#])")


@dataclass(frozen=True)
class Page:
    """A notebook's visible cells, and the other files it links to by their path in the site."""

    name: str
    title: str
    cells: list[Cell]
    files: dict[str, Path]


def _visible(cell: Cell) -> Cell | None:
    """`cell` without its directives and whatever they hide. Exported code stays visible."""
    source = "".join(cell["source"])
    if cell["cell_type"] != "code":
        hidden = cell["cell_type"] == "raw" or re.match(r"#\|\s*hide\b", source)
        return None if hidden else {**cell, "source": source}
    directives = {re.sub(r"\s", "", text) for text in _DIRECTIVE.findall(source)}
    if directives & {"hide", "include:false"}:
        return None
    source = _DIRECTIVE.sub("", source).strip("\n")
    if directives & {"hide_input", "echo:false"} or source.startswith("show_doc("):
        source = ""
    outputs = [] if "output:false" in directives else cell["outputs"]
    return {**cell, "source": source, "outputs": outputs} if source or outputs else None


def _relink(markdown: str, notebook: Path, files: dict[str, Path]) -> str:
    """Point links to files other than notebooks at copies in the site, recorded in `files`."""
    folder = notebook.resolve().parent

    def replace(match: re.Match[str]) -> str:
        target = (folder / match[0]).resolve()
        if not (target.is_file() and target.is_relative_to(folder.parent)):
            raise ValueError(f"{notebook.name} links to {match[0]}, which is not in the project.")
        if target.suffix == ".ipynb" and target.parent == folder:
            return target.name
        address = f"files/{target.relative_to(folder.parent).as_posix()}"
        files[address] = target
        return address

    return _LOCAL_LINK.sub(replace, markdown)


def _read_page(notebook: Path) -> Page:
    stored = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    cells = [cell for cell in map(_visible, stored) if cell]
    prose = [cell for cell in cells if cell["cell_type"] == "markdown"]
    files: dict[str, Path] = {}
    for cell in prose:
        cell["source"] = _relink(cell["source"], notebook, files)
    heading = re.search(r"^# (.+)", prose[0]["source"], re.MULTILINE) if prose else None
    title = heading[1].replace("`", "") if heading else notebook.stem
    return Page(notebook.stem, title, cells, files)


def read_pages(folder: Path) -> list[Page]:
    """Every notebook in `folder`, in reading order: the index, then by number."""
    notebooks = sorted(folder.glob("*.ipynb"), key=lambda path: (path.stem != "index", path.name))
    return [_read_page(notebook) for notebook in notebooks]
