"""The estimator as a user meets it: shapes, units, forms of data, and awkward cases."""

import copy
import inspect
import pickle
import signal
import subprocess
import sys
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score

from ibp_convgp import AutoIBPConvGP, IBPConvGP, datasets, kernels, metrics
from ibp_convgp._engines import interface
from ibp_convgp._fitting import search

pytestmark = pytest.mark.filterwarnings("error")

TOY = datasets.toy1(random_state=0)
NAMES = ["<b>", "$x$", "膝"]
NEW = np.linspace(-0.2, 1.3, 7)


def fit(X=TOY.X, y=TOY.Y, *, noise_var=None, groups=None, **options):
    model = IBPConvGP(**{"n_restarts": 1, "random_state": 0} | options)
    return model.fit(X, y, noise_var=noise_var, groups=groups)


@pytest.fixture(scope="module")
def model():
    return fit(y=pd.DataFrame(TOY.Y, columns=NAMES), n_restarts=2)


@pytest.fixture(scope="module")
def plain():
    return fit()


def test_the_published_names():
    published = {
        "fit": "X, y=None, *, noise_var=None, groups=None, exposure=None",
        "condition": "X, y=None, *, noise_var=None, groups=None, exposure=None, append=False",
        "forces": "X=None, *, level=0.95, group=None",
        "impute": "",
        "forecast": "steps, *, drivers=None, level=0.95, group=None",
        "contributions": "X, *, group=None",
        "score": "X, y=None, sample_weight=None, *, group=None, groups=None, noise_var=None, "
        "exposure=None",
        "predict": "X, return_std=False, return_cov=False, *, outputs=None, include_noise=True, "
        "group=None, exposure=None",
        "predict_latent": "X, return_std=False, *, group=None",
        "sample_y": "X, n_samples=1, random_state=None, *, group=None, exposure=None",
        "summary": "",
        "save": "path",
        "load": "path, kernels=()",
    }
    for name, expected in published.items():
        found = inspect.signature(getattr(IBPConvGP(), name)).parameters.values()
        bare = inspect.Signature([each.replace(annotation=each.empty) for each in found])
        assert str(bare) == f"({expected})"


def test_attributes(model):
    edges, weights = model.edge_probabilities_, model.sensitivities_
    assert model.n_latents_ == 2 and model.latent_lengthscales_.shape == (2,)
    assert edges.shape == weights.shape == model.sensitivities_std_.shape == (3, 2)
    assert (edges > 0.5).tolist() == [[0, 1], [1, 0], [1, 0]]  # the most used latent first
    assert_array_equal(weights.max(axis=0), np.abs(weights).max(axis=0))
    assert np.all(model.sensitivities_std_[edges > 0.5] > 0)
    assert model.output_names_.tolist() == NAMES
    assert [type(kernel) for kernel in model.kernels_] == [kernels.GaussianSmoothing] * 3
    assert model.lower_bound_ == model.lower_bound_history_[-1] == model.restart_bounds_.max()
    assert len(model.restart_bounds_) == len(model.restart_graphs_) == 2
    assert_allclose(model.noise_std_, TOY.noise_std, rtol=0.5)


def test_sensitivities_latents_and_kernels_make_up_the_prediction(model):
    z, step = np.linspace(-2, 3, 2001, retstep=True)
    forces = model.predict_latent(z) @ model.sensitivities_.T
    for d, kernel in enumerate(model.kernels_):
        smoothed = kernel.green(TOY.X[:, None] - z) @ forces[:, d] * step
        offset = model.predict(TOY.X)[:, d] - smoothed
        assert np.ptp(offset) < 1e-3 * np.ptp(smoothed)


def test_units_and_order_of_the_outputs_do_not_matter(plain):
    order, scale, rows = [2, 0, 1], np.array([1e6, 1e-6, 3]), np.arange(30)[::-1]
    other = fit(1.7e9 + 3600 * TOY.X[rows], (TOY.Y[rows][:, order] + 5) * scale)
    mean, std = plain.predict(NEW, return_std=True)
    other_mean, other_std = other.predict(1.7e9 + 3600 * NEW, return_std=True)
    assert np.all(np.abs(other_mean / scale - 5 - mean[:, order]) < 0.01 * std[:, order])
    assert_allclose(other_std / scale, std[:, order], rtol=0.01)
    assert_allclose(other.noise_std_ / scale, plain.noise_std_[order], rtol=0.01)
    assert_allclose(other.latent_lengthscales_ / 3600, plain.latent_lengthscales_, rtol=0.01)
    assert other.lower_bound_ == pytest.approx(plain.lower_bound_ - 30 * np.log(3), abs=0.01)


@pytest.mark.parametrize("X", [NEW, NEW[:, None], list(NEW), [0.5], 0.5, []], ids=np.shape)
def test_shapes(model, X):
    n = np.size(X)
    assert model.predict(X).shape == (n, 3)
    assert [a.shape for a in model.predict(X, True)] == [(n, 3), (n, 3)]
    assert [a.shape for a in model.predict(X, False, True)] == [(n, 3), (n, n, 3)]
    assert model.predict_latent(X).shape == (n, 2)
    assert [a.shape for a in model.predict_latent(X, True)] == [(n, 2), (n, 2)]
    assert model.sample_y(X).shape == (n, 3, 1) and model.sample_y(X, 4).shape == (n, 3, 4)


def test_a_one_dimensional_y_has_no_output_axis():
    flat, column = fit(y=TOY.Y[:, 1]), fit(y=TOY.Y[:, 1:2])
    assert flat.edge_probabilities_.shape == (1, 1) and flat.noise_std_.shape == (1,)
    assert [a.shape for a in flat.predict(NEW, return_cov=True)] == [(7,), (7, 7)]
    assert flat.sample_y(NEW, 2).shape == (7, 2) and column.sample_y(NEW, 2).shape == (7, 1, 2)
    assert_array_equal(flat.predict(NEW)[:, None], column.predict(NEW), strict=True)
    assert_array_equal(flat.predict(NEW, outputs=[0]), column.predict(NEW), strict=True)


@pytest.mark.parametrize(
    ("outputs", "columns"),
    [(["膝", "<b>"], [2, 0]), ([1], [1]), ("$x$", [1]), (np.array([-1, 0]), [2, 0]), (0, [0])],
)
def test_outputs_by_name_or_index(model, outputs, columns):
    for spread in ("return_std", "return_cov"):
        whole = model.predict(NEW, **{spread: True})
        for part, full in zip(
            model.predict(NEW, outputs=outputs, **{spread: True}), whole, strict=True
        ):
            assert_array_equal(part, full[..., columns], strict=True)


@pytest.mark.parametrize("noisy", [True, False])
def test_covariances_agree_with_deviations(model, noisy):
    std = model.predict(NEW, return_std=True, include_noise=noisy)[1]
    covariances = model.predict(NEW, return_cov=True, include_noise=noisy)[1].T
    assert_allclose(np.diagonal(covariances, axis1=1, axis2=2), std.T**2, rtol=1e-6)
    assert_array_equal(covariances, covariances.transpose(0, 2, 1))
    assert np.linalg.eigvalsh(covariances).min() > 0


def test_include_noise_adds_the_noise_and_between_inputs_the_floor():
    model = fit(TOY.X[::3], TOY.Y[::3])

    def variances(X):
        return (model.predict(X, True, include_noise=noisy)[1] ** 2 for noisy in (True, False))

    total, own = variances(TOY.X[::3])
    assert_allclose(total, own + model.noise_std_**2)
    total, own = variances(TOY.X[1::3])
    floor = model.summary()["error_floor"].to_numpy() ** 2
    assert np.any(floor > own + model.noise_std_**2)
    assert_allclose(total, np.maximum(own + model.noise_std_**2, floor))


def test_chunks_change_nothing(model, monkeypatch):
    whole = [*model.predict(NEW, True), *model.predict_latent(NEW, True)]
    monkeypatch.setattr(interface, "CHUNK", 3)
    for chunked, expected in zip(
        [*model.predict(NEW, True), *model.predict_latent(NEW, True)], whole, strict=True
    ):
        assert_allclose(chunked, expected, rtol=1e-7)


def test_samples_are_joint_and_repeatable(model):
    draws, (mean, std) = model.sample_y(NEW, 4000, random_state=0), model.predict(NEW, True)
    assert np.all(np.abs(draws.mean(axis=2) - mean) < 4 * std / np.sqrt(4000))
    assert_allclose(draws.std(axis=2), std, rtol=0.06)
    correlation = np.corrcoef(draws[-1])  # beyond the data, y1 and y2 share an unknown latent
    assert correlation[1, 2] < -0.8 and abs(correlation[0, 1]) < 0.1
    assert_array_equal(model.sample_y(NEW, 2, 1), model.sample_y(NEW, 2, 1))
    assert not np.array_equal(model.sample_y(NEW), model.sample_y(NEW))


def test_score_skips_missing_values(plain):
    assert plain.score(TOY.X, TOY.Y) == pytest.approx(r2_score(TOY.Y, plain.predict(TOY.X)))
    Y, weight = TOY.Y.copy(), np.arange(30) >= 10
    Y[:10] = np.nan
    expected = r2_score(TOY.Y[10:], plain.predict(TOY.X[10:]))
    assert plain.score(TOY.X, Y) == pytest.approx(expected)
    assert plain.score(TOY.X, TOY.Y, weight) == pytest.approx(expected)


def test_summary_and_html(model):
    table = model.summary()
    assert table.index.tolist() == NAMES and table["latents"].tolist() == ["u2", "u1", "u1"]
    assert_array_equal(table["noise_std"], model.noise_std_)
    assert table["observations"].tolist() == [30] * 3
    assert table["restart_agreement"].tolist() == [1] * 3
    html = model._repr_mimebundle_()["text/html"]
    assert html == model._repr_html_() and "<b>" not in html and "2 of 2" in html
    svg = ElementTree.fromstring(html[html.index("<svg") : html.index("</svg>") + 6])
    assert list(svg.itertext()) == ["u1", "u2", *NAMES]
    assert "IBPConvGP" in IBPConvGP()._repr_html_()


def test_summary_shows_where_starts_disagree():
    with warnings.catch_warnings(action="ignore"):  # the starts are cut short on purpose
        model = fit(method="paper", n_restarts=4, max_iter=20)
    same = [
        metrics.edge_errors(g, model.edge_probabilities_ > 0.5) == 0 for g in model.restart_graphs_
    ]
    assert np.mean(same) <= model.summary()["restart_agreement"].min() < 1
    assert f"{sum(same)} of 4" in model._repr_html_()


def test_dicts_and_gaps_are_the_same_data():
    Y = TOY.Y.copy()
    Y[8:16, 1] = Y[::2, 0] = np.nan
    seen = dict(zip(NAMES, ~np.isnan(Y.T), strict=True))
    X = {name: TOY.X[seen[name]] for name in reversed(NAMES)}
    model = fit(X, {name: Y[seen[name], d] for d, name in enumerate(NAMES)})
    assert model.output_names_.tolist() == NAMES
    assert_array_equal(model.predict(NEW, True), fit(y=Y).predict(NEW, True))
    gap = model.predict(TOY.X[8:16])[:, 1]  # filled in from the output that shares its latent
    assert metrics.smse(TOY.clean[8:16, 1], gap) < 0.05


def test_replicates_of_unequal_length():
    rng, sizes, labels = np.random.default_rng(0), [10, 23, 10], ["a", "b", "c"]
    t = np.concatenate([np.linspace(0, 5, size) for size in sizes])
    force = np.sin(1.2 * t + np.repeat([0, 2, 4], sizes))
    Y = np.outer(force, [2, -1, 1]) + rng.normal(0, 0.05, (43, 3))
    groups = np.repeat(labels, sizes)
    model = fit(t, Y, groups=groups, kernel="delta")
    assert model.n_latents_ == 1 and model.summary()["observations"].tolist() == [43] * 3
    for label in labels:
        rows = groups == label
        assert model.score(t[rows], Y[rows], group=label) > 0.98
        assert (
            np.corrcoef(model.predict_latent(t[rows], group=label)[:, 0], force[rows])[0, 1] > 0.99
        )
        assert_allclose(model.sample_y(t[rows], 50, 0, group=label).mean(axis=2), Y[rows], atol=0.2)
    for method in (model.predict, model.predict_latent, model.sample_y):
        for group in (None, "d"):
            with pytest.raises(ValueError, match="group must be one of 'a', 'b', 'c'"):
                method(t, group=group)


def test_a_known_variance_discounts_its_value(plain):
    Y, variance = TOY.Y.copy(), np.zeros((30, 3))
    Y[[5, 20], 0] += 3
    variance[[5, 20], 0] = 9
    model = fit(y=Y, noise_var=variance)
    assert_allclose(model.predict(TOY.X), plain.predict(TOY.X), atol=0.1)
    assert_allclose(model.noise_std_, plain.noise_std_, rtol=0.15)
    assert fit(y=Y).noise_std_[0] > 3 * plain.noise_std_[0]


def test_the_learned_noise_is_on_top_of_known_variances(plain):
    model = fit(noise_var=np.tile(plain.noise_std_**2 / 2, (30, 1)))
    assert_allclose(model.noise_std_**2, plain.noise_std_**2 / 2, rtol=0.2)


def test_two_input_dimensions():
    X = np.random.default_rng(0).uniform(size=(30, 2))
    model = fit(
        X, np.outer(np.sin(3 * X[:, 0] + X[:, 1]), [1, -2]) + TOY.Y[:, :2] - TOY.clean[:, :2]
    )
    assert model.latent_lengthscales_.shape == (1, 2) and len(model.kernels_[0].width) == 2
    assert {"width_1", "width_2"} < set(model.summary())
    with pytest.raises(ValueError, match="expecting 2 features"):
        model.predict(TOY.X)


def test_white_noise_has_no_latents():
    Y = np.random.default_rng(0).normal([5, -3], [1, 2], size=(60, 2))
    model = fit(np.arange(60), Y)
    assert model.n_latents_ == 0 and model.latent_lengthscales_.shape == (0,)
    assert model.edge_probabilities_.shape == model.sensitivities_std_.shape == (2, 0)
    mean, std = model.predict([10.5, 100], return_std=True)
    assert_allclose(mean, [Y.mean(axis=0)] * 2, rtol=1e-6)
    assert_allclose(std, [Y.std(axis=0)] * 2, rtol=0.05)
    assert [a.shape for a in model.predict_latent(NEW, True)] == [(7, 0), (7, 0)]
    assert model.predict(NEW, return_cov=True)[1].shape == (7, 7, 2)
    assert_allclose(model.sample_y([3], 4000, 0).std(axis=2)[0], Y.std(axis=0), rtol=0.1)
    assert model.summary()["latents"].tolist() == ["", ""]
    assert "no latent functions" in model._repr_html_()


@pytest.mark.parametrize("kernel", ["gs", "ode2"])
def test_constant_two_point_and_duplicate_outputs(kernel):
    sparse = np.where(np.isin(np.arange(30), [3, 20]), TOY.Y[:, 0], np.nan)
    y = np.c_[TOY.Y[:, 2], TOY.Y[:, 2], np.full(30, 7.0), np.zeros(30), sparse]
    with pytest.warns(UserWarning, match="all zeros in 'y3'"):
        model = fit(y=y, kernel=kernel)
    mean, std = model.predict(TOY.X, return_std=True)
    assert np.isfinite(mean).all() and np.all((std > 0) & np.isfinite(std))
    assert_allclose(mean[:, 0], mean[:, 1], atol=0.05)
    assert_allclose(mean[:, 2:4], [[7, 0]] * 30, atol=1e-6)
    assert (model.edge_probabilities_ > 0.5).any(axis=1)[:4].tolist() == [1, 1, 0, 0]
    assert np.isfinite(model.sample_y(TOY.X[:5])).all() and len(model.summary()) == 5


@pytest.mark.parametrize("X", [[0.5], [0.0, 1.0], [2.0] * 4], ids=str)
@pytest.mark.parametrize("kernel", ["gs", "ode1"])
def test_hardly_any_inputs(X, kernel):
    model = fit(X, TOY.Y[: len(X), :2], kernel=kernel)
    assert np.isfinite(model.predict([2.0, 3.0], return_std=True)).all()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"X": TOY.X[1:]}, "X has 29 rows but y has 30"),
        ({"y": TOY.Y.T}, "may need transposing"),
        ({"X": np.r_[np.inf, TOY.X[1:]]}, "X contains infinity in row 0"),
        ({"X": np.r_[np.nan, TOY.X[1:]]}, "X is missing"),
        ({"y": TOY.Y * [1, np.inf, 1]}, "y column 1 contains infinity"),
        ({"y": TOY.Y * [1, 1, np.nan]}, "y column 2 has no data"),
        ({"y": TOY.Y.astype(str)}, "y column 0 holds text"),
        ({"y": TOY.Y * 1e200}, r"y \(output 'y0'\).*Rescale"),
        ({"y": TOY.Y * 1e-200}, r"y \(output 'y0'\).*Rescale"),
        ({"X": TOY.X * 1e-200}, "X runs from.*Rescale"),
        ({"X": {"a": TOY.X}, "y": {"b": TOY.X}}, "X has the keys 'a'"),
        ({"noise_var": -np.ones((30, 3))}, "noise_var column 0 is negative"),
        ({"noise_var": np.ones((30, 2))}, "noise_var has shape"),
        ({"groups": [0, 1]}, "groups has 2 rows"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(ValueError, match=message):
        fit(**data)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.predict(NEW, True, True), "return_std and return_cov"),
        (lambda m: m.predict(NEW, outputs=["hip"]), "'hip'.*'<b>', .*'膝' or the indices 0 to 2"),
        (lambda m: m.predict(NEW, outputs=[3]), "indices 0 to 2"),
        (lambda m: m.predict(NEW, group=1), "without groups"),
        (lambda m: m.predict([np.nan]), "X is missing"),
        (lambda m: m.predict(np.zeros(10**6), return_cov=True), "GiB.*return_std"),
        (lambda m: m.predict_latent(["a"]), "X holds text"),
        (lambda m: m.sample_y(NEW, 0), "n_samples"),
        (lambda m: m.sample_y(NEW, random_state="a"), "random_state"),
        (lambda m: m.sample_y(np.zeros(10**6)), "GiB.*fewer rows"),
        (lambda m: m.score(TOY.X, TOY.Y[:, :2]), "y has 2 column"),
        (lambda m: m.score(TOY.X, TOY.Y, [1, 2]), "sample_weight"),
    ],
)
def test_bad_questions(model, call, message):
    with pytest.raises(ValueError, match=message):
        call(model)


def test_an_unfitted_estimator_says_so(tmp_path):
    new = IBPConvGP()
    for method in (new.predict, new.predict_latent, new.sample_y):
        with pytest.raises(NotFittedError):
            method(NEW)
    for call in (new.summary, lambda: new.save(tmp_path / "m"), lambda: new.score(NEW, NEW)):
        with pytest.raises(NotFittedError):
            call()


def test_arguments_are_neither_changed_nor_kept(tmp_path):
    data = [TOY.X[::-1].copy(), TOY.Y[::-1].copy(), np.full((30, 3), 1e-3), np.zeros(30)]
    known, kinds, new = np.array([[1.0], [0], [np.nan]]), ["gs", "gs", "delta"], NEW.copy()
    for array in (*data, known, new):
        array.flags.writeable = False
    model = fit(*data[:2], noise_var=data[2], groups=data[3], known_edges=known, kernel=kinds)
    assert kinds == ["gs", "gs", "delta"]
    expected = copy.deepcopy(model).predict(new, return_std=True)

    learned = [value for name, value in vars(model).items() if name.endswith("_")]
    for array in (*data, known, *learned, *model.restart_graphs_):
        if isinstance(array, np.ndarray):
            array.flags.writeable = True
            array[...] = 0
    kinds[0] = "ode1"
    model.set_params(latent="matern32").save(tmp_path / "model")
    loaded = IBPConvGP.load(tmp_path / "model")
    assert (loaded.kernel, loaded.latent) == (["gs", "gs", "delta"], "squared_exponential")
    assert_array_equal(loaded.known_edges, [[1], [0], [np.nan]])
    for each in (model, loaded):
        assert_array_equal(each.predict(new, return_std=True), expected)


@pytest.mark.parametrize("fitted", [False, True])
def test_ctrl_c_leaves_the_estimator_as_it_was(plain, monkeypatch, fitted):
    model = copy.deepcopy(plain) if fitted else IBPConvGP()
    before, fit_search = dict(vars(model.set_params(n_restarts=2))), search.fit_search

    def interrupted(problem, rng, restart, *effort):
        if restart == 1:
            signal.default_int_handler(signal.SIGINT, None)
        return fit_search(problem, rng, restart, *effort)

    monkeypatch.setattr(search, "fit_search", interrupted)
    with pytest.raises(KeyboardInterrupt):
        model.fit(TOY.X, TOY.Y[:, 0])
    assert vars(model).keys() == before.keys()
    assert all(value is before[name] for name, value in vars(model).items())
    if fitted:
        assert_array_equal(model.predict(NEW), plain.predict(NEW))


def test_a_second_fit_forgets_the_first(plain):
    model = fit(pd.DataFrame({"t": TOY.X}), TOY.Y[:, 0])
    model.predict(NEW)
    assert model.feature_names_in_.tolist() == ["t"]
    assert vars(model.fit(TOY.X, TOY.Y)).keys() == vars(plain).keys()
    assert_array_equal(model.predict(NEW), plain.predict(NEW))


def test_copies_predict_the_same_and_carry_no_cache(model):
    expected = model.predict(NEW, return_std=True)
    data = pickle.dumps(model)
    assert len(data) < 20_000 < len(pickle.dumps(model._fitted.posteriors))
    for other in (pickle.loads(data), copy.deepcopy(model)):
        assert_array_equal(other.predict(NEW, return_std=True), expected)


@pytest.mark.slow  # test_readme.py fits the same example
def test_the_demo(tmp_path):
    command = [sys.executable, "-m", "ibp_convgp"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(part in done.stdout for part in ("True graph", "Found graph", "Wrong edges: 0"))
    assert (tmp_path / "ibp_convgp_demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("known", [None, 0.01])
def test_units_and_signs_change_nothing_but_units_and_signs(known):
    data = datasets.simulate("ode1", n_outputs=4, n_latents=2, n_points=40, random_state=0)
    data.Y[:, 0] = np.tanh(data.Y[:, 0] + 0.5)
    data.Y[7, 1] += 9
    factors, fits = np.array([-3e4, 0.007, -0.1, -1.0]), []
    for each in (np.ones(4), factors):
        model = AutoIBPConvGP("ode1", n_restarts=1, random_state=0)
        variances = None if known is None else known * each**2
        fits.append(model.fit(data.X, (data.Y + 2) * each, noise_var=variances))
    plain, other = fits
    assert plain.kernels_ == other.kernels_ and plain.latents_ == other.latents_
    np.testing.assert_array_equal(plain.edge_support_, other.edge_support_)
    (mean, std), size = plain.predict(data.X, return_std=True), np.abs(factors)
    np.testing.assert_allclose(other.predict(data.X, True), [mean * factors, std * size], rtol=1e-9)
    np.testing.assert_allclose(
        other.contributions(data.X), plain.contributions(data.X) * factors[:, None]
    )
    np.testing.assert_allclose(other.sensitivities_std_, plain.sensitivities_std_ * size[:, None])
    np.testing.assert_allclose(other.noise_std_, plain.noise_std_ * size)
    assert other.log_evidence_ == pytest.approx(plain.log_evidence_ - 40 * np.log(size).sum())
    parts = [each.predict_latent(data.X)[:, None] * each.sensitivities_ for each in fits]
    np.testing.assert_allclose(parts[1], parts[0] * factors[:, None], atol=1e-9)
    residuals = (each._fitted.residuals[0][0] for each in fits)
    np.testing.assert_allclose(next(residuals), -next(residuals))
