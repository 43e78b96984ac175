"""What a user installs: it is complete, and it runs without the checkout or the notebook tools."""

import os
import subprocess
import sys
import tomllib
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """A wheel built from the source distribution, so that both are tested."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_the_whole_package_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    modules = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("ibp_convgp/**/*.py")}
    assert packed == modules - {"ibp_convgp/_modidx.py"} | {"ibp_convgp/py.typed"}


def test_no_module_needs_a_development_tool(tmp_path):
    script = """
import importlib, pkgutil, sys
sys.modules.update(dict.fromkeys(["nbdev", "fastcore", "IPython", "dask", "mpmath", "GPy"]))
import ibp_convgp
for module in pkgutil.walk_packages(ibp_convgp.__path__, "ibp_convgp."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
"""
    run(sys.executable, "-c", script, cwd=tmp_path)


@pytest.mark.packaging
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_install_runs_the_demo(source, request, tmp_path):
    target = request.getfixturevalue("wheel") if source == "wheel" else f"git+{ROOT.as_uri()}"
    venv.create(tmp_path / "venv", with_pip=True)
    python, elsewhere = tmp_path / "venv/bin/python", tmp_path / "elsewhere"
    elsewhere.mkdir()
    run(python, "-m", "pip", "install", "--no-compile", target, cwd=elsewhere)
    assert "nbdev" not in run(python, "-m", "pip", "list", cwd=elsewhere)
    assert run(python, "-m", "ibp_convgp", cwd=elsewhere).strip()
    assert {path.suffix for path in elsewhere.iterdir()} & {".png", ".svg", ".pdf"}


@pytest.mark.packaging
def test_the_lowest_versions_allowed(wheel, tmp_path):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    lowest = [each.replace(">=", "==") for each in declared]
    assert all("==" in each for each in lowest)
    venv.create(tmp_path / "venv", with_pip=True)
    python = tmp_path / "venv/bin/python"
    tools = "pytest", "hypothesis", "pyarrow"
    run(python, "-m", "pip", "install", "--no-compile", wheel, *lowest, *tools, cwd=tmp_path)
    quick = "test_readme", "test_pandas", "test_guest", "test_plots", "test_text"
    files = (ROOT / "tests" / f"{name}.py" for name in quick)
    run(python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files, cwd=tmp_path)
