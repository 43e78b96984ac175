"""The diagrams show the numbers that they are given, and names stay plain text."""

import re
import subprocess
import sys
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from ibp_convgp._results.drawing import Graph, draw_graph, draw_hinton, model_html, short_name

PROBABILITIES = np.array([[1.0, 0.0], [0.9, 0.6], [0.4, 1.0]])
SHARES = np.array([[1.0, 0.0], [-0.25, 0.5], [0.1, -0.8]])
NAMES = [r"$\nonsense{$", "<b>&amp;</b>", "_の"]  # the kana is not in Matplotlib's default font
SVG = "{http://www.w3.org/2000/svg}"


def graph(n_latents=2, scale=1):
    latents = ["$<u>{$", "u2"][:n_latents]
    support = PROBABILITIES[:, :n_latents]
    return Graph(support > 0.5, support, scale * SHARES[:, :n_latents], NAMES, latents)


def new_axes():
    return FigureCanvasAgg(Figure()).figure.subplots()


@pytest.mark.parametrize("scale", [1, 5])
def test_hinton_areas_signs_and_shades(scale):
    ax = draw_hinton(new_axes(), graph(scale=scale))
    drawn, shades = np.zeros((2, 3, 2))
    for patch in ax.patches:
        q, d = np.rint(patch.get_center()).astype(int)
        if patch.get_gid() == "share":
            hollow = patch.get_facecolor()[3] == 0  # so that a large square hides no shade
            drawn[d, q] = patch.get_width() * patch.get_height() * (-1 if hollow else 1)
        else:
            shades[d, q] = patch.get_facecolor()[3]
    assert 0.5 < drawn.max() <= 1
    assert_allclose(drawn / drawn.max(), SHARES)
    assert_allclose(shades / shades.max(), PROBABILITIES)


def test_graph_edges_widths_and_signs():
    edges = list((ax := draw_graph(new_axes(), graph())).patches)
    assert edges.pop(3).get_linestyle() == (0, (1, 2))  # not fitted, but it has some support
    assert [text.get_text() for text in ax.texts[:2]] == ["0.60", "0.40"]
    assert [edge.get_path().vertices[-1, 1] for edge in edges] == [0, 1, 1, 2]
    assert [edge.get_linestyle() == "-" for edge in edges] == [True, False, True, False]
    assert np.argsort([edge.get_linewidth() for edge in edges]).tolist() == [1, 2, 3, 0]


def test_many_outputs_are_reordered_together_with_their_names():
    parents = np.arange(30) % 3
    edges = np.eye(3)[parents]
    ax = draw_graph(new_axes(), Graph(edges > 0, edges, edges, parents, "abc"))
    labels = [int(label.get_text()) for label in ax.get_yticklabels()]
    assert labels == sorted(parents)
    for edge in ax.patches:
        (_, start), *_, (_, end) = edge.get_path().vertices
        assert start == ax.texts[labels[int(end)]].xy[1]


@pytest.mark.parametrize("draw", [draw_hinton, draw_graph])
@pytest.mark.parametrize("n_latents", [0, 2])
def test_names_are_drawn_as_written(draw, n_latents):
    ax = draw(new_axes(), graph(n_latents))
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # a missing glyph warns, and a bad formula raises
        ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_yticklabels()] == NAMES


def test_short_names_keep_both_ends():
    assert short_name("a\nb\x00") == "a b "
    assert short_name("start" + "-" * 100 + "end", limit=11) == "start…--end"


@pytest.mark.parametrize(("n_latents", "n_edges"), [(0, 0), (2, 5)])
def test_html_is_well_formed_and_escaped(n_latents, n_edges):
    index = pd.Index(NAMES, name="<u>")
    table = pd.DataFrame({"<i>": ["<script>", "", ""], "decay": [0.12345, np.nan, 1520.2]}, index)
    page = model_html(graph(n_latents), table, "a <em> caption")
    assert not re.search("<(b|i|u|em|script)>", page)
    root = ElementTree.fromstring(page.replace("<br>", ""))
    assert set(NAMES) <= {text.text for text in root.iter(SVG + "text")}
    assert set(NAMES) <= {cell.text for cell in root.iter("th")}
    assert {"0.123", "1520", "<script>"} <= {cell.text for cell in root.iter("td")}
    assert len(list(root.iter(SVG + "path"))) == n_edges


@pytest.mark.slow
def test_drawing_does_not_need_pyplot():
    code = "import sys, ibp_convgp._results.drawing; sys.exit('matplotlib.pyplot' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
