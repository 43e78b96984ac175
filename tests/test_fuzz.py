"""Any bytes give a result or a ValueError: from the model loader and from `read_amc`."""

import io
import json
import warnings
import zipfile
from contextlib import suppress
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ibp_convgp import IBPConvGP
from ibp_convgp.datasets import read_amc
from tests.released import OWN
from tests.test_amc import TEXT

NAMES = "auto", "conditioned", "counts", "dask", "drivers", "own_latent"
MODELS = Path(__file__).parent / "models"
OLDER = [MODELS / "format1.ibp", *(MODELS / f"format2/{n}.ibp" for n in NAMES)]
FILES = st.sampled_from([*OLDER, *sorted(MODELS.glob("format3/*.ibp"))])
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.binary(max_size=9)), max_size=4)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=4,
)
MANY = settings(max_examples=300)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "file"


def spliced(content, edits):
    for share, removed, added in edits:
        at = int(share * len(content))
        content = content[:at] + added + content[at + removed :]
    return content


def members(file):
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def packed(parts):
    """With checksums that are right, so that the damage gets past them."""
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return stream.getvalue()


def load(path, content):
    path.write_bytes(content)
    try:
        model = IBPConvGP.load(path, kernels=OWN)
    except ValueError as error:
        assert path.name in str(error) or "kernel class" in str(error)
    else:
        assert model.edge_probabilities_.shape == (len(model.output_names_), model.n_latents_)
        assert np.isfinite(model.sensitivities_).all() and np.isfinite(model.noise_std_).all()


@MANY
@given(st.binary() | st.builds(spliced, FILES.map(Path.read_bytes), EDITS))
def test_a_model_file_of_any_bytes(path, content):
    load(path, content)


@MANY
@given(FILES, st.data())
def test_a_member_of_any_bytes(path, file, data):
    parts = members(file)
    name = data.draw(st.sampled_from(sorted(parts)))
    edits = data.draw(EDITS)
    if data.draw(st.booleans()):  # of the same length, so that only the numbers are wrong
        edits = [(share, len(added), added) for share, _, added in edits]
    load(path, packed(parts | {name: spliced(parts[name], edits)}))


def places(node, keys=()):
    children = node.items() if isinstance(node, dict) else enumerate(node)
    for key, child in children:
        yield (*keys, key)
        yield from places(child, (*keys, key)) if isinstance(child, dict | list) else ()


@MANY
@given(FILES, st.integers(0, 10**6), VALUES)
def test_any_value_anywhere_in_the_manifest(path, file, number, value):
    parts = members(file)
    every = [*places(manifest := json.loads(parts["manifest.json"]))]
    *keys, last = every[number * 7919 % len(every)]
    reduce(getitem, keys, manifest)[last] = value
    load(path, packed(parts | {"manifest.json": json.dumps(manifest)}))


def test_a_manifest_out_of_all_proportion_is_not_parsed(path):
    path.write_bytes(packed({"manifest.json": "[" + "[]," * 2**21 + "[]]"}))
    with pytest.raises(ValueError, match=r"oversized: it may have 4,\d+,\d+ bytes"):
        IBPConvGP.load(path)


WORDS = st.sampled_from(
    ["1", "2", "²", "٣", "9" * 30, "root", "1e999", "-.5", "#", ":", "\n", "\r"]
)
ENCODED = st.sampled_from(["utf-8", "utf-16", "utf-32-be"]).map(TEXT.encode)


@settings(max_examples=1000)
@given(
    st.binary() | st.builds(spliced, ENCODED, EDITS) | st.lists(WORDS).map(" ".join).map(str.encode)
)
def test_an_amc_file_of_any_bytes(path, content):
    path.write_bytes(content)
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):
        motion = read_amc(path)
        assert motion.size and np.isfinite(motion).all(axis=None)
        assert motion.index.dtype == np.int64 and motion.index.is_monotonic_increasing
