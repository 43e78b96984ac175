"""The plots draw what the fitted model says, for every kind of input."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from ibp_convgp import IBPConvGP, datasets, plots

pytestmark = [
    pytest.mark.filterwarnings("error:Glyph"),
    pytest.mark.filterwarnings("error:constrained_layout"),
]

PLOTS = [plots.hinton, plots.graph, plots.outputs, plots.latents, plots.bound]
SPLIT = [plots.contributions, plots.responses]
NAMES = [r"$\nonsense{$", "<b>", "_の"]
TOY = datasets.toy2(random_state=0)
DAYS = pd.date_range("2024-03-20", periods=50, freq="7h", tz="Asia/Tokyo")


def fit(X, y, max_latents=4, **data):
    return IBPConvGP(max_latents=max_latents, n_restarts=1, random_state=0).fit(X, y, **data)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def toy():
    return fit(TOY.X, pd.DataFrame(TOY.Y, columns=NAMES))


@pytest.fixture(scope="module")
def dated():
    return fit(DAYS, TOY.Y[:, 0], groups=["a", "b"] * 25)


@pytest.fixture(scope="module")
def noise():
    model = fit(np.arange(80), np.random.default_rng(0).normal(size=(80, 2)), max_latents=2)
    assert model.n_latents_ == 0
    return model


@pytest.fixture(scope="module")
def maps():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(size=(60, 2)) * [1, 2], columns=["east", "north"])
    return fit(X, np.outer(np.sin(3 * X.east + X.north), [1, -2]) + rng.normal(0, 0.1, (60, 2)))


@pytest.mark.parametrize("plot", PLOTS + SPLIT)
@pytest.mark.parametrize("case", ["toy", "dated", "noise", "maps"])
def test_every_plot_renders_inside_its_figure(request, plot, case):
    figure = np.ravel(plot(request.getfixturevalue(case)))[0].figure
    figure.canvas.draw()
    content, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.02)
    assert page.contains(*content.min) and page.contains(*content.max)


@pytest.mark.parametrize("plot", PLOTS)
def test_given_axes_are_used(toy, plot):
    _, ax = plt.subplots()
    assert plot(toy, ax=ax) is ax and ax.has_data()
    assert len(plt.get_fignums()) == 1
    with pytest.raises(ValueError, match="ax must"):
        plot(toy, ax=ax.figure)
    with pytest.raises(NotFittedError):
        plot(IBPConvGP())


@pytest.mark.parametrize("plot", SPLIT)
def test_parts_and_responses_on_given_axes(toy, plot):
    _, ax = plt.subplots()
    assert plot(toy, outputs=NAMES[2], ax=ax) is ax and ax.get_title().startswith(NAMES[2])
    with pytest.raises(ValueError, match="ax must hold 3"):
        plot(toy, ax=ax)


def test_outputs_show_mean_band_and_data(toy):
    t = np.array([3.0, 1.0, 2.0])
    given = plt.subplots(2)[1]
    axes = plots.outputs(toy, t, outputs=[NAMES[2], 0], ax=given)
    assert list(axes) == list(given)
    mean, std = toy.predict(np.sort(t), return_std=True)
    for ax, d in zip(axes, [2, 0], strict=True):
        assert ax.get_title() == NAMES[d]
        assert_allclose(ax.lines[0].get_xydata(), np.c_[np.sort(t), mean[:, d]])
        assert_array_equal(ax.lines[1].get_xydata(), np.c_[TOY.X, TOY.Y[:, d]])
        x, y = ax.collections[0].get_paths()[0].vertices.T
        assert_allclose([np.ptp(y[x == each]) for each in np.sort(t)], 2 * 1.96 * std[:, d])


def test_latents_span_the_training_range(toy):
    axes = plots.latents(toy)
    assert len(axes) == toy.n_latents_ > 0
    for q, ax in enumerate(axes):
        t, mean = ax.lines[0].get_data()
        assert (t[0], t[-1], ax.get_title()) == (0, 5, f"u{q + 1}")
        assert_allclose(mean, toy.predict_latent(t)[:, q])


def test_one_axes_for_all_outputs_names_them_in_a_legend(toy):
    ax = plots.outputs(toy, ax=plt.subplots()[1])
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == NAMES
    twice = plots.outputs(toy, outputs=[1, 1], ax=plt.subplots()[1])
    assert len(twice.get_legend().get_texts()) == 2


def test_dates_and_groups(dated):
    (ax,) = plots.outputs(dated, group="b")
    assert "group b" in ax.get_title() and "Asia/Tokyo" in ax.get_xlabel()
    assert_array_equal(ax.lines[1].get_xdata(), DAYS[1::2].tz_convert(None))
    times, mean = ax.lines[0].get_data()
    assert_allclose(mean, dated.predict(pd.DatetimeIndex(times, tz="UTC"), group="b"), atol=1e-9)
    legend = plots.outputs(dated)[0].figure.legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ["group a", "group b"]


def test_durations():
    (ax,) = plots.outputs(fit(pd.to_timedelta(TOY.X + 1, unit="h"), TOY.Y[:, 0]))
    assert ax.get_xlabel() == "time (h)"
    assert_allclose(ax.lines[1].get_xdata(), TOY.X + 1)


def test_maps_are_the_right_way_round(maps):
    ax = plots.outputs(maps)[1]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("east", "north")
    corners = ax.collections[0].get_coordinates()
    centres = (corners[:-1, :-1] + corners[1:, 1:]).reshape(-1, 2) / 2
    assert_allclose(ax.collections[0].get_array().ravel(), maps.predict(centres)[:, 1], atol=1e-8)
    dots = plots.latents(maps, centres[:5])[0].collections[0]
    assert_allclose(dots.get_array(), maps.predict_latent(centres[:5])[:, 0])


def test_bound(toy):
    assert_array_equal(plots.bound(toy).lines[0].get_ydata(), toy.lower_bound_history_)


def test_a_negligible_rise_of_the_bound_looks_flat(maps):
    assert np.ptp(maps.lower_bound_history_) < 1 < np.ptp(plots.bound(maps).get_ylim())


@pytest.mark.parametrize("plot", PLOTS + SPLIT)
def test_a_reloaded_model_draws_the_same_picture(dated, plot, tmp_path):
    dated.save(tmp_path / "model")
    pictures = []
    for model in (dated, IBPConvGP.load(tmp_path / "model")):
        canvas = np.ravel(plot(model))[0].figure.canvas
        canvas.draw()
        pictures.append(np.array(canvas.buffer_rgba()))
    assert np.array_equal(*pictures)


def test_bad_arguments(toy, dated):
    with pytest.raises(ValueError, match="ax must hold 3"):
        plots.outputs(toy, ax=plt.subplots(2)[1])
    with pytest.raises(ValueError, match="X is empty"):
        plots.outputs(toy, [])
    with pytest.raises(ValueError, match="'a', 'b'"):
        plots.latents(dated, group="c")
    X = np.random.default_rng(0).uniform(size=(12, 3))
    with pytest.raises(ValueError, match="3 input dimensions"):
        plots.outputs(fit(X, X.sum(axis=1)))


def test_seasons_are_drawn_side_by_side_under_the_index_name():
    days = np.r_[0:40, 365:405]
    index = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, unit="D")
    y = np.outer(np.sin(days / 3), [1, -1]) + 0.1 * np.random.default_rng(0).normal(size=(80, 2))
    model = IBPConvGP("delta", n_restarts=1, random_state=0)
    model.fit(pd.DataFrame(y, index.rename("night")))
    for draw in plots.outputs, plots.latents, plots.residuals:
        ax = draw(model)[-1]
        ax.figure.canvas.draw()
        first, last, again = ax.transData.transform(
            np.c_[ax.convert_xunits(index[[0, 39, 40]].to_numpy()), np.zeros(3)]
        )[:, 0]
        assert 0 < again - last < 0.3 * (last - first) and ax.get_xlabel() == "night"
    assert plots.outputs(model, index)[0].get_xscale() == "linear"
