"""A saved model comes back the same; a bad file is refused; old files keep loading."""

import json
import os
import pickle
import sys
import zipfile
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ibp_convgp import IBPConvGP, kernels
from ibp_convgp._model.normalisation import spectrum_of
from ibp_convgp._results.archive import read_archive, write_archive
from ibp_convgp._results.laplace import Uncertainty
from ibp_convgp._results.saving import FORMAT_VERSION, OPTIONS
from tests import released
from tests.released import CASES, OWN, TOY, TwoStage, fit

MODELS = Path(__file__).parent / "models"


def test_the_format_holds_every_argument():
    assert set(OPTIONS) == set(IBPConvGP().get_params())


@pytest.fixture(scope="module")
def model():
    return fit(kernel="ode1", random_state=np.random.default_rng(0))


@pytest.fixture
def path(model, tmp_path):
    model.save(tmp_path / "model.ibp")
    return tmp_path / "model.ibp"


def edit(path, keys, value):
    """Replace an entry of the header."""
    version, header, arrays = read_archive(path, FORMAT_VERSION)
    reduce(getitem, keys[:-1], header)[keys[-1]] = value
    write_archive(path, version, header, arrays)


def test_only_a_conditioned_model_may_lack_an_output(model, path):
    model.condition(TOY.X, TOY.Y * [1, np.nan, 1]).save(path)
    edit(path, ["carried"], None)
    with pytest.raises(ValueError, match=r"damaged \(an output without data"):
        IBPConvGP.load(path)


def test_the_file_is_json_and_plain_arrays(path):
    with zipfile.ZipFile(path) as archive:
        manifest = json.loads(archive.read("manifest.json"))
    assert manifest["version"] == FORMAT_VERSION
    assert manifest["header"]["options"]["random_state"] is None  # a generator is not saved
    with np.load(path, allow_pickle=False) as arrays:
        assert {arrays[name].dtype.kind for name in manifest["arrays"]} == {"f", "i", "b"}


def test_a_kernel_class_must_be_handed_over(tmp_path):
    fit(y=TOY.Y[:, 1], kernel=TwoStage(), prior="dense", max_latents=1).save(tmp_path / "model")
    renamed = dataclass(frozen=True)(type("TwoStage", (kernels.CausalKernel,), {}))
    for classes in ([], [kernels.ODE1], [renamed]):
        with pytest.raises(ValueError, match=r"class named 'TwoStage'.*'rate'.*kernels="):
            IBPConvGP.load(tmp_path / "model", kernels=classes)
    for classes in ([TwoStage()], "TwoStage", None, [dict]):
        with pytest.raises(ValueError, match="kernels must list kernel classes"):
            IBPConvGP.load(tmp_path / "model", kernels=classes)
    with pytest.raises(ValueError, match="different classes named TwoStage"):
        IBPConvGP.load(tmp_path / "model", kernels=[TwoStage, renamed])
    assert type(IBPConvGP.load(tmp_path / "model", kernels=[TwoStage]).kernels_[0]) is TwoStage


@pytest.mark.parametrize("built_in", [True, False])
@pytest.mark.parametrize("name", ["bystander", "bystander.Kernel"])
def test_no_name_in_a_file_is_imported(path, monkeypatch, name, built_in):
    path.with_name("bystander.py").write_text("class Kernel: pass")
    monkeypatch.syspath_prepend(path.parent)
    kernel = {"kind": name, "built_in": built_in, "parameters": {}, "fixed": []}
    edit(path, ("runs", 0, "kernels", 0), kernel)
    with pytest.raises(ValueError, match="bystander"):
        IBPConvGP.load(path)
    assert "bystander" not in sys.modules


def test_files_that_are_not_whole_models(model, path):
    data = path.read_bytes()
    at = data.index(model._fitted.observations.series[0][0].y.tobytes())
    flipped = data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]
    for content in (b"", b"t,y\n0,1\n", data[:-30], flipped, pickle.dumps(model)):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"model\.ibp.* damaged"):
            IBPConvGP.load(path)
    with pytest.raises(FileNotFoundError):
        IBPConvGP.load(path.with_name("absent"))


def test_a_newer_file(path):
    write_archive(path, FORMAT_VERSION + 1, {}, {})
    with pytest.raises(ValueError, match=r"newer.*Upgrade ibp_convgp"):
        IBPConvGP.load(path)


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        (("options", "n_basis"), 10**9, "too large.*GiB"),
        (("resolved", "max_latents"), 10**9, "too large.*GiB"),
        (("options", "n_basis"), 10**400, "n_basis"),
        (("options", "max_latents"), -1, "max_latents"),
        (("options", "alpha"), 10**400, "alpha"),
        (("options", "method"), "exec", "method"),
        (("options", "residual"), "matern32", "private GP"),
        (("options", "kernel"), "gs", "kernels"),
        (("options", "known_edges"), [[1] * 3] * 3, "number of latents"),
        (("options", "t0"), {"time": "never"}, "never"),
        (("resolved", "max_latents"), 1, "number of latents"),
        (("runs",), [], "starts"),
        (("runs", 0, "kernels", 0, "parameters", "decay"), -1.0, "decay"),
        (("runs", 0, "kernels", 0, "parameters", "decay"), None, "decay"),
        (("runs", 0, "kernels", 0, "parameters", "decay"), 1e300, ""),
        (("runs", 0, "kernels", 0, "parameters", "decay"), [1.0, 2.0], ""),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_header_that_makes_no_sense(path, keys, value, message):
    edit(path, keys, value)
    with pytest.raises(ValueError, match=f"damaged.*{message}"):
        IBPConvGP.load(path)


def places(entry, keys=()):
    """The keys that lead to every entry of a header."""
    if isinstance(entry, dict | list):
        for key in entry if isinstance(entry, dict) else range(len(entry)):
            yield (*keys, key)
            yield from places(entry[key], (*keys, key))


def test_no_entry_of_the_header_goes_unchecked(path):
    data = path.read_bytes()
    for keys in places(read_archive(path, FORMAT_VERSION)[1]):
        path.write_bytes(data)
        edit(path, keys, {"odd": [1]})
        with pytest.raises(ValueError, match="damaged"):
            IBPConvGP.load(path)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda a: None,
        lambda a: a.astype(complex),
        lambda a: a.astype(np.float16),
        lambda a: a[..., None],
        lambda a: np.array(1.0),
        lambda a: np.full(a.shape, np.nan) if a.size else None,
        lambda a: np.full(a.shape, -1e305) if a.size else None,
    ],
    ids=["absent", "complex", "half", "extra axis", "scalar", "nan", "huge"],
)
def test_no_array_goes_unchecked(path, spoil):
    version, header, arrays = read_archive(path, FORMAT_VERSION)
    for name, array in arrays.items():
        spoilt = {k: a for k, a in (arrays | {name: spoil(array)}).items() if a is not None}
        write_archive(path, version, header, spoilt)
        with pytest.raises(ValueError, match="damaged"):
            IBPConvGP.load(path)


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_a_failed_save_keeps_the_old_file(model, tmp_path, monkeypatch, error):
    def fail(_):
        raise error

    (tmp_path / "model").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(error):
        model.save(tmp_path / "model")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def hold_parameters(monkeypatch):
    """The release of format 1 gave intervals that took the parameters as known."""

    def mean_field(problem, state, laplace):
        return Uncertainty(spectrum_of(problem, state).weights[1], np.zeros((0, len(state._free))))

    monkeypatch.setattr(Uncertainty, "of", mean_field)


def test_the_first_model_file_still_loads(monkeypatch):
    """If this fails, mend the code or add a migration. Never rewrite the files."""
    hold_parameters(monkeypatch)
    model = IBPConvGP.load(MODELS / "format1.ibp")
    expected = json.loads((MODELS / "format1.json").read_text(encoding="utf-8"))
    assert model.output_names_.tolist() == expected["output_names"]
    assert expected["arguments"].items() <= model.get_params().items()
    for kernel, (kind, parameters) in zip(model.kernels_, expected["kernels"], strict=True):
        assert kernel == getattr(kernels, kind)(**parameters)
    for name, value in expected["attributes"].items():
        assert_allclose(getattr(model, name), value, rtol=1e-3, err_msg=name, strict=True)
    X = pd.to_datetime(expected["X"])
    for group, answers in expected["groups"].items():
        found = {
            "measurements": model.predict(X, return_std=True, group=group),
            "outputs": model.predict(X, return_std=True, include_noise=False, group=group),
            "latents": model.predict_latent(X, return_std=True, group=group),
        }
        for name, (mean, std) in answers.items():
            assert_array_equal(np.abs(np.subtract(found[name], [mean, std])) / std < 1e-3, True)


def take_out_corrected_errors(expected, numbers, case):
    """Format 2 took its error bars from each engine's estimate of the Hessian, which could be off
    by a factor of two. A file that carries its error bars must give exactly those.
    """
    old = expected["numbers"] = {
        name: np.array(x, float) for name, x in expected["numbers"].items()
    }
    errors = {"sensitivities_std_": ..., "delays_std_": ..., "predict_latent": 1}
    if old["delays_std_"].any():
        errors["summary"] = np.all(old["delays_std_"] == old["summary"].T, axis=1)
        old["summary"], numbers["summary"] = old["summary"].T, numbers["summary"].T
    for name, where in errors.items() if case not in ("conditioned", "dask") else ():
        new, was = numbers[name][where], old[name][where]
        assert np.all((new >= was / 3) & (new <= 3 * was)), name
        old[name][where] = numbers[name][where]


@pytest.mark.parametrize("file", sorted(MODELS.glob("*/*.ibp")), ids=lambda file: file.stem)
def test_released_models_with_every_option_give_their_answers(file, monkeypatch):
    """As above: the files are never rewritten."""
    expected = json.loads(file.with_suffix(".json").read_text(encoding="utf-8"))
    if file.parent.name == "format1":
        wider = released.answers(IBPConvGP.load(file, kernels=OWN), file.stem)[1]
        for name in ("sensitivities_std_", "predict_latent"):
            narrow = np.array(expected["numbers"][name])
            assert np.all(wider[name] >= narrow - 1e-5 * np.abs(narrow).max(initial=0)), name
        hold_parameters(monkeypatch)
    text, numbers = released.answers(IBPConvGP.load(file, kernels=OWN), file.stem)
    assert expected["text"].pop("arguments").items() <= text.pop("arguments").items()
    assert expected["text"].items() <= text.items()
    if file.parent.name == "format2":
        take_out_corrected_errors(expected, numbers, file.stem)
    for name, value in expected["numbers"].items():
        size = np.nanmax(np.abs(value), initial=0)
        assert_allclose(numbers[name], value, rtol=1e-5, atol=1e-7 * size, err_msg=name)


def test_the_released_models_cover_every_option():
    files = sorted(MODELS.glob("format*/*.ibp"))
    assert {file.stem for file in files} == set(CASES)
    assert {read_archive(file, FORMAT_VERSION)[0] for file in files} == {
        *range(1, FORMAT_VERSION + 1)
    }
    saved = [read_archive(file, FORMAT_VERSION)[1]["options"] for file in files]
    for name in set(OPTIONS) - {"random_state"}:
        assert len({json.dumps(options[name]) for options in saved if name in options}) > 1, name
