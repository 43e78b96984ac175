"""Build the site in _docs/ from the notebooks and their stored outputs. No cell is run.

Quarto renders it when it is on the PATH; otherwise it is plain HTML that works offline. Neither
route uses nbdev-docs, which hides exported code, and the code belongs beside its derivation.
"""

import argparse
import json
import shutil
import subprocess
import tempfile
from pathlib import Path

from tools.offline_site import write_site
from tools.pages import Page, read_pages

ROOT = Path(__file__).resolve().parents[1]


def _copy_linked_files(pages: list[Page], folder: Path) -> None:
    for page in pages:
        for address, source in page.files.items():
            (folder / address).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, folder / address)


def _render_with_quarto(pages: list[Page], config: Path, folder: Path) -> Path:
    """Make `folder` a Quarto project of the pages, render it, and return the site's folder."""
    names = [f"{page.name}.ipynb" for page in pages]
    metadata = {"kernelspec": {"name": "python3", "display_name": "python3", "language": "python"}}
    for name, page in zip(names, pages, strict=True):
        cells = [{**cell, "source": cell["source"].splitlines(True)} for cell in page.cells]
        notebook = {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
        (folder / name).write_text(json.dumps(notebook))
    (folder / "sidebar.yml").write_text(json.dumps({"website": {"sidebar": {"contents": names}}}))
    shutil.copy(config, folder / "_quarto.yml")
    subprocess.run(["quarto", "render"], cwd=folder, check=True)
    return folder / "_docs"


def build(root: Path, site: Path, *, quarto: bool) -> None:
    """Replace the folder `site` by the site of the project at `root`, once it has been built."""
    pages = read_pages(root / "nbs")
    with tempfile.TemporaryDirectory() as scratch:
        built = Path(scratch)
        _copy_linked_files(pages, built)
        if quarto:
            built = _render_with_quarto(pages, root / "_quarto.yml", built)
        else:
            write_site(pages, built)
        shutil.rmtree(site, ignore_errors=True)
        site.mkdir(parents=True)
        for path in built.iterdir():
            shutil.move(path, site)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--offline", action="store_true", help="do not use Quarto")
    quarto = not parser.parse_args().offline and shutil.which("quarto") is not None
    build(ROOT, ROOT / "_docs", quarto=quarto)
    print(f"Built {'with' if quarto else 'without'} Quarto. Open _docs/index.html.")


if __name__ == "__main__":
    main()
