"""Run every notebook from top to bottom, each in a process of its own."""

import json
import re

import pytest

from tools.notebook_runner import ROOT, notebook_runner

NOTEBOOKS = {
    path.relative_to(ROOT / "nbs").with_suffix("").as_posix(): path
    for path in sorted(ROOT.glob("nbs/**/*.ipynb"))
    if not path.parent.name.startswith(".")
}


def has_code(name, pattern):
    cells = json.loads(NOTEBOOKS[name].read_text(encoding="utf-8"))["cells"]
    code = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    return any(re.search(pattern, source, re.MULTILINE) for source in code)


def marked(name):
    """A notebook that starts a cluster waits for each worker's imports, so it is slow."""
    return pytest.param(name, marks=[pytest.mark.slow] if has_code(name, r"LocalCluster\(") else [])


@pytest.fixture(scope="session")
def run():
    with notebook_runner() as run:
        yield run


@pytest.mark.parametrize("name", [*map(marked, NOTEBOOKS)])
def test_notebook(run, name):
    run(NOTEBOOKS[name])


@pytest.mark.slow_cells
@pytest.mark.data
@pytest.mark.parametrize("name", [name for name in NOTEBOOKS if has_code(name, r"^#\|\s*slow\b")])
def test_notebook_with_slow_cells(run, name):
    run(NOTEBOOKS[name], slow=True)


@pytest.fixture
def notebook(tmp_path):
    def write(*sources):
        blank = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
        cells = [{**blank, "source": source} for source in sources]
        path = tmp_path / "notebook.ipynb"
        path.write_text(json.dumps({"cells": cells, "metadata": {}, "nbformat": 4}))
        return path

    return write


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("assert 1 + 1 == 3, 'sums ' + 'differ'", "sums differ"),
        ("#| export\n1 / 0", "ZeroDivisionError"),
        ("def broken(:", "SyntaxError"),
        ("np.pi", "NameError"),
        ("import os; os._exit(0)", "exit code 0"),
    ],
)
def test_a_failing_cell_fails_its_notebook_and_no_other(run, notebook, source, message):
    with pytest.raises(AssertionError, match=message):
        run(notebook("x = 1", source, "x = 2"))
    run(notebook("x = 1"))


def test_a_notebook_runs_in_its_folder_and_leaves_nothing_to_the_next(run, notebook, tmp_path):
    check = "assert not (hasattr(numpy, 'left') or 'LEFT' in os.environ or 'left' in globals())"
    leave = "left = numpy.left = os.environ['LEFT'] = 'x'; Path(str(os.getpid())).touch()"
    for _ in range(2):
        run(notebook("import os, numpy; from pathlib import Path", check, leave))
    assert len(list(tmp_path.glob("[0-9]*"))) == 2


def test_slow_cells_run_only_on_request(run, notebook):
    path = notebook("#| slow\n1 / 0")
    run(path)
    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        run(path, slow=True)
