"""Frames, a label for each row, and replicates in scikit-learn's model selection."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score

from benchmarks.known_causes import EDGES as SHARED_EDGES
from benchmarks.known_causes import trials
from ibp_convgp import AutoIBPConvGP, IBPConvGP, metrics, plots
from ibp_convgp._engines.elbo import evaluate
from ibp_convgp._estimator import pose

RNG, TIMES = np.random.default_rng(0), np.linspace(0, 12, 30)
T, GROUPS = np.tile(TIMES, 3), np.repeat(["p", "q", "r"], 30)
FORCES = np.sin(TIMES[:, None] * [0.6, 1.1] + RNG.uniform(0, 7, (3, 1, 2))).reshape(90, 2)
Y = FORCES @ [[1, -2, 0, 0], [0, 0, 1, 3]] + 0.05 * RNG.normal(size=(90, 4))
FRAME = pd.DataFrame(Y, T, list("abcd"))
MIXED = RNG.permutation(90)[:12]


def quick(kind=IBPConvGP, **options):
    return kind("delta", n_restarts=1, random_state=0, **options)


@pytest.fixture(scope="module")
def model():
    return quick().fit(FRAME, groups=GROUPS)


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


def test_a_frame_is_its_index_and_its_columns(model):
    assert model.lower_bound_ == quick().fit(T, FRAME, groups=GROUPS).lower_bound_
    assert quick().fit(FRAME.a.iloc[:30]).predict(TIMES).shape == (30,)


def test_a_label_for_each_row(model):
    t, labels = T[MIXED], GROUPS[MIXED]
    for method in (model.predict, model.predict_latent, model.contributions):
        wanted = [method([x], group=label)[0] for x, label in zip(t, labels, strict=True)]
        for given in (labels, list(labels), tuple(labels), pd.Series(labels, dtype="category")):
            assert_allclose(method(t, group=given), wanted, atol=1e-9)
    (mean, std), covariance = (
        model.predict(t, True, group=labels),
        model.predict(t, return_cov=True, group=labels)[1],
    )
    assert not covariance[labels[:, None] != labels].any()
    assert_allclose(
        covariance[np.ix_(*[labels == "q"] * 2)],
        model.predict(t[labels == "q"], return_cov=True, group="q")[1],
    )
    assert_allclose(covariance.diagonal().T, std**2)
    assert np.all(np.abs(model.sample_y(t, 400, 0, group=labels).mean(axis=2) - mean) < 0.25 * std)
    titles = [ax.get_title() for ax in plots.outputs(model, T, outputs="a", group=GROUPS)]
    assert titles == [f"a (group {label})" for label in "pqr"]


@pytest.mark.parametrize(
    ("group", "message"),
    [
        (["p"], "1 labels but X has 2"),
        (["p", None], "missing in row 1"),
        (["p", "z"], "'z'.*condition"),
    ],
)
def test_bad_labels(model, group, message):
    with pytest.raises(ValueError, match=message):
        model.predict([0, 1], group=group)


def test_score_takes_all_that_fit_does(model):
    wanted = r2_score(Y, model.predict(T, group=GROUPS))
    own = [dict.fromkeys("dcba", values) for values in (T, GROUPS)]
    found = [
        model.score(T, Y, group=GROUPS),
        model.score(FRAME, groups=GROUPS, noise_var=0.1),
        model.score(own[0], {name: FRAME[name].to_numpy() for name in "dcba"}, groups=own[1]),
        model.score(T, FRAME.set_axis(list("wxyz"), axis=1), group=GROUPS),
    ]
    assert_allclose(found, wanted)
    assert np.isnan(model.score(T, Y * np.nan, group="p"))
    weight = RNG.uniform(size=90)
    assert_allclose(
        model.score(T, Y, weight, group=GROUPS),
        r2_score(Y, model.predict(T, group=GROUPS), sample_weight=weight),
    )
    assert 0.98 < model.score(FRAME, groups=np.where(GROUPS == "q", "new", GROUPS)) < wanted
    with pytest.raises(ValueError, match="metadata routing"):
        model.score(FRAME)


@pytest.mark.parametrize("folds", [KFold(2, shuffle=True, random_state=0), GroupKFold(3)])
@pytest.mark.parametrize("kernel", ["delta", "ode1"])
def test_cross_validation(routing, folds, kernel):
    model = quick(t0=0).set_params(kernel=kernel)
    assert cross_val_score(model, T, Y, cv=folds, params={"groups": GROUPS}).min() > 0.9


@pytest.mark.filterwarnings("ignore:All max_latents")
def test_grid_search(routing):
    search = GridSearchCV(quick(), {"max_latents": [1, 3]}, cv=GroupKFold(3)).fit(
        FRAME, groups=GROUPS
    )
    assert search.best_params_ == {"max_latents": 3} and search.best_score_ > 0.95
    assert_array_equal(search.best_estimator_.summary()["observations"], 90)
    assert search.best_estimator_.predict(TIMES, group="q").shape == (30, 4)


def test_routing_can_also_be_spelled_out(routing):
    model = quick(AutoIBPConvGP).set_fit_request(groups=True).set_score_request(group="groups")
    assert cross_val_score(model, T, Y, cv=GroupKFold(2), params={"groups": GROUPS}).min() > 0.9


@pytest.mark.slow
def test_pooled_replicates_get_a_warning(model):
    with pytest.warns(UserWarning, match="pooled.*groups=") as caught:
        quick().fit(FRAME)
        model.condition(FRAME)
        GridSearchCV(quick(), {"alpha": [1]}, cv=GroupKFold(3)).fit(T, Y, groups=GROUPS)
    assert [each.filename for each in caught[:2]] == [__file__] * 2 and len(caught) > 2
    with warnings.catch_warnings(action="error"):
        quick().fit(T, np.tile(Y[:30], (3, 1)) + 0.2 * RNG.normal(size=Y.shape))


TRIALS = trials(0, n_groups=4, n=30)


def fit_trials(replicates, y=TRIALS.Y, **options):
    model = IBPConvGP("ode1", replicates=replicates, n_restarts=1, random_state=0, **options)
    return model.fit(TRIALS.X, y, groups=TRIALS.groups)


@pytest.fixture(scope="module")
def partly():
    return fit_trials("auto")


def test_one_force_of_two_is_shared(partly, tmp_path):
    assert metrics.edge_errors(partly.edge_probabilities_, SHARED_EDGES) == 0
    partly.save(tmp_path / "partly")
    loaded = IBPConvGP.load(tmp_path / "partly")
    table = loaded.parameters().xs("shared", level="parameter")
    common, own = table.iloc[np.abs(partly.sensitivities_[[0, 2]]).argmax(axis=1)].to_dict(
        "records"
    )
    assert common["lower"] > 0.9 and own["upper"] < 0.6
    assert partly.log_evidence_ > fit_trials("independent").log_evidence_ + 10
    assert np.allclose(loaded.predict([3.5], group=2), partly.predict([3.5], group=2))


def test_a_shared_force_fills_what_one_replicate_lacks(partly):
    y = np.where((TRIALS.groups == 3)[:, None] & (SHARED_EDGES[:, 0] > 0), np.nan, TRIALS.Y)
    y[TRIALS.X < 3] = TRIALS.Y[TRIALS.X < 3]
    found = partly.condition(TRIALS.X, y, groups=TRIALS.groups).predict(np.arange(30), group=3)
    assert np.std(found[:, :2] - TRIALS.Y[TRIALS.groups == 3, :2]) < 0.3  # the noise is 0.2


@pytest.mark.parametrize("basis", ["auto", "inducing"])
def test_wholly_shared_forces_are_the_same_in_every_replicate(basis):
    model = fit_trials("shared", TRIALS.Y[:, :2], basis=basis)
    first, last = (model.predict_latent(np.arange(30), group=g) for g in (0, 3))
    assert model.n_latents_ == 1 and np.abs(first - last).max() < 1e-3 * first.std()
    assert model.parameters().loc[("u1", "shared"), "estimate"] == 1


@pytest.mark.parametrize("options", [{"basis": "fourier"}, {"basis": "exact"}, {"method": "paper"}])
def test_what_cannot_share_says_so(options):
    with pytest.raises(ValueError, match='replicates="shared" needs'):
        fit_trials("shared", **options)


def test_a_fit_that_leaves_alike_replicates_apart_warns():
    model = AutoIBPConvGP("ode1", basis="fourier", n_restarts=1, random_state=0)
    with pytest.warns(UserWarning, match="replicates look alike"):
        model.fit(TRIALS.X, TRIALS.Y[:, :2], groups=TRIALS.groups)
    for advised in ({"replicates": "independent"}, {"replicates": "auto", "basis": "spectral"}):
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "The replicates look alike")
            model.set_params(**advised).fit(TRIALS.X, TRIALS.Y[:, :2], groups=TRIALS.groups)
    assert "shared" in model.summary()


def test_plots_overlay_the_replicates(partly):
    for plot, count in ((plots.outputs, 6), (plots.latents, 2)):
        axes = plot(partly)
        names = [text.get_text() for text in axes[0].figure.legends[0].get_texts()]
        assert len(axes) == count and names == [f"group {g}" for g in range(4)]
    means = [line for line in axes[0].lines if line.get_label() == "mean"]
    x = means[2].get_xdata()
    assert np.allclose(means[2].get_ydata(), partly.predict_latent(x, group=2)[:, 0])


@pytest.mark.parametrize("replicates", ["independent", "auto"])
def test_replicates_with_one_design_give_what_they_give_one_by_one(replicates):
    rng, groups = np.random.default_rng(0), np.repeat(range(4), 15)
    t = np.tile(np.sort(rng.uniform(0, 10, 15)), 4)
    y = np.sin(np.c_[t, t + groups, 2 * t]) + 0.2 * rng.normal(size=(60, 3))
    y[t == t[3], 1], y[-2, 0] = np.nan, np.nan
    found, sizes = [], []
    for times in (t, t + 1e-11 * groups):
        problem = pose(times, y, "ode1", groups=groups, replicates=replicates, residual="matern32")
        state = problem.start(np.array([[0.9, 0.2], [-0.3, 0.8], [0.5, 0.5]]), np.c_[[2.0, 3.0]])
        point = evaluate(problem, problem.model.terms[0].everywhere(problem, state))
        assert point.state.deviations.all()
        columns = [np.cos(np.arange(2 * n)).reshape(2, n) for n in problem.counts.sum(axis=0)]
        found.append(
            [
                point.objective,
                point.gradient,
                point.curvature.matrix(point.state._free),
                point.data.information(columns),
                np.hstack(point.data.residuals()),
                np.hstack([*point.data.leave_one_out()]),
            ]
        )
        sizes.append([part.n for part in point.data.parts])
    assert sizes == [[3, 1], [1, 1, 1, 1]]
    for together, apart in zip(*found, strict=True):
        assert np.allclose(together, apart, rtol=0, atol=1e-5 * np.abs(apart).max())
