"""The folders import in one direction, and an engine is used through its interface alone."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import pytest

import ibp_convgp
from ibp_convgp import IBPConvGP, datasets
from ibp_convgp._engines import elbo, interface

ROOT = Path(ibp_convgp.__file__).parent
ORDER = (
    "_running _linalg _tree _transform latents kernels datasets "
    "metrics _data _model _engines _fitting _terms _options _results _partitioned _estimator"
)


def imports(part):
    """The full names of all that a folder or a module imports."""
    for path in [*ROOT.glob(f"{part}/**/*.py"), *ROOT.glob(f"{part}.py")]:
        package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)


def own_parts(part):
    return {name.split(".")[1] for name in imports(part) if name.startswith("ibp_convgp.")}


@pytest.mark.parametrize("part", ORDER.split())
def test_a_folder_imports_only_from_those_before_it(part):
    assert list(imports(part))
    assert own_parts(part) <= {part, *ORDER.partition(f"{part} ")[0].split()}


def test_the_plain_version_needs_only_numpy_and_scipy():
    standard = {"collections", "dataclasses", "functools", "numbers", "typing"}
    libraries = {name.partition(".")[0] for name in imports("paper")} - standard
    assert libraries == {"numpy", "scipy", "ibp_convgp"} and own_parts("paper") == {"paper"}


@pytest.mark.parametrize(
    "part", ["_fitting", "_terms", "_options", "_results", "_partitioned", "_estimator"]
)
def test_no_engine_is_imported_by_its_users(part):
    used = {name.split(".")[2] for name in imports(part) if name.startswith("ibp_convgp._engines")}
    assert used <= {"elbo", "interface"}


class Hidden:
    """Offers what a protocol names and nothing more, and hides what that returns likewise."""

    def __init__(self, inner, protocol):
        self.__dict__["get"] = lambda name: getattr(inner, name)
        self.__dict__["names"] = {name for name in vars(protocol) if not name.startswith("_")}

    def __getattr__(self, name):
        if name not in self.names:
            raise AttributeError(f"{name} is not part of the interface")
        found = self.get(name)
        if name in ("plan", "at", "reweighted", "replanned", "followed"):
            return lambda spectrum: Hidden(found(spectrum), interface.DataTerm)
        if name == "curvature":
            return lambda: Hidden(found(), interface.Curvature)
        if name == "refreshed":  # the basis engine imputes nothing
            return lambda spectrum: self
        if name == "posteriors":
            return lambda: [Hidden(each, interface.Posterior) for each in found()]
        return found


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", [{"residual": "matern32"}, {"method": "paper", "max_iter": 10}])
def test_another_engine_needs_only_the_interface(options, monkeypatch, tmp_path):
    monkeypatch.setitem(elbo.ENGINES, "other", Hidden(elbo.ENGINES["spectral"], interface.Engine))
    data, answers = datasets.toy1(0), []
    for basis in ("spectral", "other"):
        model = IBPConvGP(basis=basis, n_restarts=1, random_state=0, **options)
        model.fit(data.X, data.Y).save(tmp_path / basis)
        model = IBPConvGP.load(tmp_path / basis)
        predictions = model.predict(data.X, return_cov=True), model.predict_latent(data.X, True)
        answers.append([*predictions, model.sample_y(data.X, 2, 0), model._repr_html_()])
    np.testing.assert_equal(*answers)
    with pytest.raises(AttributeError, match="not part of the interface"):
        _ = model._fitted.evaluation().data.basis
