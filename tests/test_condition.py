"""`condition` and `contributions`, for every engine and option."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from ibp_convgp import IBPConvGP, datasets, metrics
from tests.oracles import STEP, DenseGP

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ENGINES = ["spectral", "inducing", "fourier", pytest.param("exact", marks=pytest.mark.slow)]
EDGES = np.array([[1, 0], [1, 0], [0, 1], [0, 1], [1, 1]])
DATA = datasets.simulate(
    "ode1", n_outputs=5, n_latents=2, n_points=161, span=48, edges=EDGES, random_state=0
)
FRAME = pd.DataFrame(DATA.Y + np.arange(5), np.round(DATA.X, 1), list("abcde"))
OLD, NEW = FRAME.iloc[:100], FRAME.iloc[100:]


def fit(frame=OLD, kernel="ode1", **options):
    return IBPConvGP(kernel, n_restarts=1, random_state=0, **options).fit(frame)


@pytest.fixture(scope="module")
def model():
    return fit()


@pytest.mark.parametrize("basis", ENGINES)
def test_against_a_dense_gp(basis):
    new = NEW.iloc[:30].assign(e=np.nan)
    new.iloc[8:14, 0] = np.nan
    later = fit(basis=basis, residual="matern32").condition(new)
    result, t = later._fitted, STEP * np.arange(2000, 4800, 100)
    state, scale = result.best.state, result.units.scale
    weight = (later.sensitivities_ / scale[:, None])[result.units.order]
    dense = DenseGP(result.problem, state, weight, 10)
    mean, covariance = dense.predict(t)
    mean, std = (
        each.reshape(5, -1)[result.units.place].T for each in (mean, covariance.diagonal() ** 0.5)
    )
    found = later.predict(t + new.index[0], return_std=True, include_noise=False)
    assert_allclose((found[0] - result.units.mean) / scale, mean, atol=0.01)
    assert_allclose(found[1] / np.abs(scale), std, atol=0.015)

    times, y, covariance = dense.training(0)
    alpha, sides = np.linalg.solve(covariance, y), list(zip(state.kernels, times, strict=True))
    parts = later.contributions(t + new.index[0]) / scale[:, None]
    for (d, q), w in np.ndenumerate(weight):
        cross = dense.responses(q, [(state.kernels[d], t)], sides)
        wanted = w * cross @ (np.repeat(weight[:, q], [*map(len, times)]) * alpha)
        assert_allclose(parts[:, result.units.order[d], q], wanted, atol=0.02)


@pytest.mark.parametrize("basis", ENGINES)
def test_a_virtual_sensor(basis):
    later = fit(basis=basis).condition(NEW[["d", "a", "c", "b"]])
    mean, std = (each[10:, 4] for each in later.predict(NEW.index, return_std=True))
    assert np.sqrt(np.mean((mean - NEW.e[10:]) ** 2)) < 0.25 * FRAME.e.std()
    assert metrics.coverage(NEW.e[10:], mean, std) > 0.85 and std.max() < 0.4 * FRAME.e.std()
    assert later.summary()["observations"].tolist() == [61] * 4 + [0]
    assert np.isfinite(later.lower_bound_) and later.explained_variance_[4].sum() > 0.9


@pytest.mark.parametrize("basis", ENGINES)
def test_a_few_rows_will_do(basis):
    model = fit(OLD.iloc[:60], "delta", basis=basis, prior="dense", max_latents=2)
    for few in (NEW.iloc[:1], NEW.iloc[:4]):
        mean, std = model.condition(few.drop(columns="b")).predict(few.index, return_std=True)
        assert np.all(np.abs(mean - few) < 3 * std) and np.all(std < 0.7 * FRAME.std().to_numpy())


def test_a_long_and_wide_record_on_the_circle():
    data = datasets.simulate(
        "delta", n_outputs=40, n_latents=2, n_points=400, span=200, random_state=0
    )
    frame = pd.DataFrame(data.Y, data.X)
    model = fit(frame.iloc[:300], "delta", basis="fourier")
    for new in (frame.iloc[300:], frame.iloc[300:303]):
        later = model.condition(new.drop(columns=[0, 1]))
        mean, std = (each[:, :2] for each in later.predict(new.index, return_std=True))
        assert np.all(np.abs(mean - new[[0, 1]]) < 4 * std)
        assert np.all(std < 0.25 * frame[[0, 1]].std().to_numpy())


def test_much_longer_data_get_the_fourier_engine(model):
    long = datasets.simulate("ode1", n_outputs=5, n_points=3000, span=900, random_state=0)
    later = model.condition(long.X, long.Y)
    assert [each._fitted.problem.model.engine for each in (model, later)] == ["spectral", "fourier"]
    assert_allclose(later.sensitivities_, model.sensitivities_, rtol=1e-12)


def test_outliers_and_counts_in_new_data():
    rng, t = np.random.default_rng(0), np.arange(240.0)
    force = np.sin(t / 5) + np.sin(t / 8)
    y = np.column_stack(
        [force + 0.1 * rng.standard_t(2, 240), *rng.poisson(np.exp(2 + force), (2, 240))]
    )
    model = fit(pd.DataFrame(y[:160]), "delta", likelihood=["student", "poisson", "poisson"])
    y[200, 0], y[:, 2] = -9999, np.nan
    later = model.condition(t[160:], y[160:])
    mean = later.predict(t[160:])
    assert np.abs(mean[:, 0] - force[160:]).max() < 0.25
    assert np.abs(np.log(mean[:, 2]) - 2 - force[160:]).max() < 0.3
    assert later.summary()["dof"].iloc[0] == model.summary()["dof"].iloc[0]


def test_the_first_model_stays_and_the_second_is_whole(model):
    before = model.predict(OLD.index)
    later = model.condition(pd.concat([NEW, NEW + 1]), groups=["x"] * 61 + ["y"] * 61)
    assert later is not model and later.get_params() == model.get_params()
    assert_array_equal(model.predict(OLD.index), before)
    assert_allclose(
        later.predict(NEW.index, group="y"), later.predict(NEW.index, group="x") + 1, atol=0.05
    )
    assert_allclose(later.condition(OLD).predict(OLD.index), before, atol=0.02)
    assert later.sample_y(NEW.index, 2, group="x").shape == (61, 5, 2)


def test_dates_and_dicts():
    dated = FRAME.set_axis(pd.date_range("2024-01-01", periods=161, freq="D", tz="UTC"))
    model, new = fit(dated.iloc[:100]), dated.iloc[100:]
    wanted = model.condition(new[["a", "c"]]).predict(new.index)
    X = {name: new.index.tz_convert("Asia/Tokyo") for name in "ca"}
    assert_array_equal(
        model.condition(X, {name: new[name].to_numpy() for name in X}).predict(new.index), wanted
    )
    assert_allclose(model.condition(new["a"]).predict(new.index)[:, 0], new["a"], atol=0.4)
    with pytest.raises(ValueError, match="training inputs are date-times"):
        model.condition(NEW)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([NEW.rename(columns={"a": "A"})], "outputs 'A', .* but the model's are 'a'"),
        ([NEW.index, NEW.to_numpy()[:, :4]], r"4 column\(s\).*NaN"),
        ([NEW * np.nan], "y has no data"),
        ([NEW.to_numpy()], "requires y"),
    ],
)
def test_bad_data(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        model.condition(*arguments)


def test_errors_point_the_way(model):
    with pytest.raises(ValueError, match="condition"):
        model.predict([1.0], group="new")
    with pytest.raises(NotFittedError):
        IBPConvGP().condition(NEW)
    assert not hasattr(IBPConvGP(), "explained_variance_")


def test_explained_variance_follows_a_new_fit():
    model = fit(OLD[["a", "b"]])
    assert model.explained_variance_.shape == (2, 1)
    shares = model.fit(OLD).explained_variance_
    assert_allclose(
        shares, model.contributions(OLD.index).var(0) / OLD.var().to_numpy()[:, None], atol=0.2
    )


def test_bands_widen_on_data_that_are_rougher_than_the_fit_s(tmp_path):
    data = datasets.simulate(
        "delta", n_outputs=4, n_latents=1, n_points=200, noise=0.1, random_state=0
    )
    model = IBPConvGP("delta", n_restarts=1, random_state=0).fit(data.X, data.Y)
    louder = data.Y + 0.3 * data.Y.std(axis=0) * np.random.default_rng(0).normal(size=data.Y.shape)
    model.condition(data.X[::2], louder[::2]).save(tmp_path / "louder")
    later = IBPConvGP.load(tmp_path / "louder")
    mean, std = later.predict(data.X[1::2], return_std=True)
    assert 0.9 < np.mean(np.abs(louder[1::2] - mean) < 1.96 * std) < 0.99
    draws = later.sample_y(data.X[1::2][:5], 4000, random_state=0)
    assert_allclose(draws.std(axis=2), std[:5], rtol=0.08)
