"""The public names are the promised ones, and the reference page shows them as they are."""

import ast
import inspect
import json
import re
from pathlib import Path

import pytest

import ibp_convgp
from ibp_convgp import IBPConvGP, datasets, kernels, latents, metrics, paper, plots

PUBLIC = {
    ibp_convgp: "AutoIBPConvGP IBPConvGP ModelCheckWarning datasets kernels latents metrics paper "
    "plots",
    kernels: "GaussianSmoothing ODE1 ODE2 Delta Derivative Gamma Modes Kernel CausalKernel "
    "check_kernel signed bounded",
    latents: "SquaredExponential Matern Periodic Sum Intermittent Latent",
    metrics: "smse nlpd msll coverage edge_errors",
    paper: "fit Fit Kernel",
    plots: "hinton graph outputs latents contributions responses residuals bound",
    datasets: "simulate toy1 toy2 load_mocap read_amc load_p53 load_weather load_jura "
    "load_exchange_rates load_eeg load_wells load_traffic load_quasar load_office load_shake_table "
    "load_heads_and_rain load_bridge load_neurons load_planet",
}
METHODS = {
    "IBPConvGP": "fit condition predict predict_latent contributions sample_y score summary "
    "parameters check save load forces impute forecast",
    "kernels.Kernel": "green cov_fu cov_ff cov_ff_diag",
    "latents.Latent": "density",
    "paper.Fit": "predict predict_latent",
}
DOCUMENTED = [
    "AutoIBPConvGP",
    "IBPConvGP",
    "ModelCheckWarning",
    *(
        f"{module.__name__.rpartition('.')[2]}.{name}"
        for module in (kernels, latents, metrics, plots, datasets, paper)
        for name in module.__all__
    ),
    *(f"{owner}.{name}" for owner, names in METHODS.items() for name in names.split()),
]


def find(name):
    thing = ibp_convgp
    for part in name.split("."):
        thing = getattr(thing, part)
    return thing


@pytest.mark.parametrize("module", PUBLIC, ids=lambda module: module.__name__)
def test_modules_offer_the_public_names_alone(module):
    assert sorted(module.__all__) == sorted(PUBLIC[module].split())
    statements = ast.parse(inspect.getsource(module)).body
    imports = [node for node in statements if isinstance(node, ast.Import | ast.ImportFrom)]
    imported = {alias.asname or alias.name for node in imports for alias in node.names}
    visible = {name for name in vars(module) if not name.startswith("_")}
    # An exported kernel's module shows once something has imported it.
    submodules = {name for name in visible if inspect.ismodule(getattr(module, name))}
    assert visible - imported - submodules <= set(module.__all__)


def test_no_other_module_looks_public():
    root = Path(ibp_convgp.__file__).parent
    modules = (path.relative_to(root) for path in root.rglob("*.py"))
    visible = {path.as_posix() for path in modules if "/_" not in f"/{path.as_posix()}"}
    assert "kernels/cascade.py" in visible  # a reader's own kernels go beside it
    assert {name for name in visible if not name.startswith("kernels/")} == {
        "metrics.py",
        "plots.py",
    }


def test_classes_offer_the_public_methods_alone():
    def own(kind):
        bases = (base for base in kind.__mro__ if base.__module__.startswith("ibp_convgp"))
        names = {name for base in bases for name in vars(base) if not name.startswith("_")}
        names -= {name for name in names if re.fullmatch(r"set_\w+_request", name)}  # sklearn's
        return {name for name in names if callable(getattr(kind, name))}

    assert own(IBPConvGP) == set(METHODS["IBPConvGP"].split())
    for kind in filter(inspect.isclass, map(vars(kernels).get, kernels.__all__)):
        assert own(kind) - {"transfer"} == set(METHODS["kernels.Kernel"].split())


@pytest.fixture(scope="module")
def reference():
    """The stored text of each entry of the reference page, and the code of its example."""
    notebook = Path(__file__).parents[1] / "nbs" / "api.ipynb"
    cells, entries = json.loads(notebook.read_text(encoding="utf-8"))["cells"], {}
    for heading, entry, after in zip(cells, cells[1:], cells[2:], strict=False):
        if named := re.fullmatch(r"### `(.+)`.*", "".join(heading["source"])):
            text = "".join(entry["outputs"][0]["data"]["text/markdown"])
            entries[named[1]] = text, "".join(after["source"]) * (after["cell_type"] == "code")
    return entries


def test_the_reference_lists_every_public_name(reference):
    assert sorted(reference) == sorted(DOCUMENTED)


def test_the_reference_is_up_to_date(reference):
    def words(text):
        text = re.sub(r"<br>|\\", "", text)
        return " ".join(re.findall(r"[^\W_]+", text))

    for name in DOCUMENTED:
        thing, shown = find(name), words(reference[name][0])
        remedy = f"{name} has changed: run `nbdev-test nbs/api.ipynb --save`"
        assert words(inspect.getdoc(thing)) in shown, remedy
        if thing is ibp_convgp.ModelCheckWarning:
            continue
        arguments = [
            each.name if each.default is each.empty else f"{each.name}={each.default!r}"
            for each in inspect.signature(thing).parameters.values()
            if each.name != "self" and not each.name.startswith("_")
        ]
        assert words(" ".join(arguments)) in shown, remedy


@pytest.mark.parametrize("owner", METHODS)
def test_each_method_has_its_arguments_described_and_an_example(reference, owner):
    for method in METHODS[owner].split():
        thing = find(f"{owner}.{method}")
        headers = re.findall(r"^(.+) : ", inspect.getdoc(thing), re.MULTILINE)
        arguments = set(inspect.signature(thing).parameters) - {"self"}
        assert {name for header in headers for name in header.split(", ")} == arguments, method
        assert f".{method}(" in reference[f"{owner}.{method}"][1]
