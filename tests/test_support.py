"""`edge_support_` and `alternatives_`, and the intervals that include the parameters' variance."""

import pickle
from dataclasses import replace
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy.special import expit
from sklearn.utils import Bunch

from ibp_convgp import IBPConvGP, datasets, metrics, plots
from ibp_convgp._fitting import trust_region
from ibp_convgp._model.graph_prior import KnownEdges
from ibp_convgp._results import alternatives as averaging
from ibp_convgp._results import result
from ibp_convgp._results.alternatives import Fitted, flips, ranking_of, weighed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HARD = datasets.simulate("delta", n_outputs=5, n_latents=2, n_points=20, noise=0.6, random_state=0)
EASY = datasets.simulate("ode1", n_outputs=6, n_latents=2, random_state=0)


def fit(data=HARD, kernel="delta", **options):
    return IBPConvGP(kernel, **{"n_restarts": 1, "random_state": 0} | options).fit(data.X, data.Y)


@pytest.fixture(scope="module")
def hard():
    return fit()


@pytest.fixture(scope="module")
def easy():
    return fit(EASY, "ode1")


def test_the_support_is_the_mean_of_the_alternatives(hard):
    weights, graphs = zip(*hard.alternatives_, strict=True)
    assert np.isclose(sum(weights), 1) and np.all(np.diff(weights) <= 0) and weights[1] > 0.05
    assert all(g.dtype == bool and len(g) == 5 and g.any(axis=0).all() for g in graphs)
    assert len({frozenset(enumerate(sorted(map(bytes, g.T)))) for g in graphs}) == len(graphs)
    fitted = hard.edge_probabilities_ > 0.5
    extra = [
        g.sum() - each[:, : hard.n_latents_].sum()
        for g, each in zip(graphs, hard._fitted.rivals, strict=True)
    ]
    errors = np.dot(weights, [metrics.edge_errors(fitted, g) for g in graphs])
    assert np.isclose(errors, np.abs(hard.edge_support_ - fitted).sum() + np.dot(weights, extra))


def test_clear_data_give_a_clear_answer(easy):
    weight, graph = easy.alternatives_[0]
    assert weight > 0.9 and metrics.edge_errors(graph, EASY.edges) == 0
    assert_equal(graph, easy.edge_probabilities_ > 0.5)


@pytest.mark.parametrize("n_outputs", [4, 300])
def test_sampled_graphs_give_independent_edges_their_odds(n_outputs):
    odds = np.resize([-0.5, -1, -3, -np.inf], (n_outputs, 1))
    edges = np.isinf(odds)
    weights, graphs = weighed([Fitted(edges, 0.0, odds)], KnownEdges(edges[:, :0]))[:2]
    assert_allclose(np.einsum("n,ndq->dq", weights, graphs ^ edges), expit(odds), atol=0.04)
    if n_outputs == 4:
        every = [np.prod(p) for p in product(*([p, 1 - p] for p in expit(odds[:3, 0])))]
        assert_allclose(weights, sorted(every, reverse=True), atol=2e-3)


def test_known_edges_and_drivers_hold_in_every_alternative():
    known = np.full((5, 2), np.nan)
    known[1], known[2, 1] = [0, 1], 0
    model = fit(known_edges=known, drivers=[0])
    assert len(model.alternatives_) > 3
    for _, graph in model.alternatives_:
        assert (
            graph[:2, :2].tolist() == [[1, 0], [0, 1]] and graph[0].sum() == 1 and not graph[2, 1]
        )
    assert_allclose(model.edge_support_[:2, :2], np.eye(2))


@pytest.mark.parametrize(
    "options",
    [{"basis": "fourier"}, {"basis": "exact"}, {"basis": "inducing"}, {"method": "paper"}],
)
def test_other_engines_and_methods_agree(hard, options):
    other = fit(**options)
    if metrics.edge_errors(other.edge_probabilities_, hard.edge_probabilities_ > 0.5) == 0:
        assert_allclose(np.sort(other.edge_support_), np.sort(hard.edge_support_), atol=0.25)
    near = [metrics.edge_errors(g, hard.alternatives_[0][1]) for _, g in other.alternatives_[:3]]
    assert min(near) == 0


def test_a_full_graph_and_an_empty_one():
    ((weight, graph),) = fit(prior="dense", max_latents=2).alternatives_
    assert weight == 1 and graph.shape == (5, 2) and graph.all()
    empty = fit(datasets.simulate(n_outputs=3, n_latents=0, random_state=0))
    assert empty.edge_support_.shape == empty.alternatives_[0][1].shape == (3, 0)


def test_it_is_found_by_the_fit_and_follows_a_model(hard, monkeypatch, tmp_path):
    model, wanted = fit(), hard.alternatives_
    monkeypatch.setattr(result, "ranking_of", None)
    later = pickle.loads(pickle.dumps(model.condition(HARD.X[:9], HARD.Y[:9])))
    later.save(tmp_path / "model")
    for each in (later, later.condition(HARD.X, HARD.Y), IBPConvGP.load(tmp_path / "model")):
        assert_equal(each.alternatives_, wanted)
        assert_allclose(each.sensitivities_std_, hard.sensitivities_std_)

    assert model.edge_support_.shape != model.fit(HARD.X, HARD.Y[:, :3]).edge_support_.shape


def test_doubts_are_shown():
    hard = fit(Bunch(X=HARD.X[::2], Y=HARD.Y[::2]))
    support, fitted = hard.edge_support_, hard.edge_probabilities_ > 0.5
    doubts = [f"{p:.2f}" for p in support[np.where(fitted, support < 0.9, support >= 0.1)]]
    texts = [text.get_text() for text in plots.graph(hard).texts]
    assert doubts and sorted(doubts) == sorted(text for text in texts if text[0] != "u")
    for doubt in doubts:
        assert doubt in " ".join(hard.summary()["edge_support"])
        assert f">{doubt}</text>" in hard._repr_html_()
    cells = [patch for patch in plots.hinton(hard).patches if patch.get_gid() != "share"]
    assert_allclose([cell.get_facecolor()[3] for cell in cells], 0.4 * support.ravel())
    plt.close("all")


def test_the_form_for_many_outputs_agrees(easy, monkeypatch):
    dense = flips(easy._fitted.evaluation())[0], easy.sensitivities_std_
    std = easy.predict_latent(EASY.X, return_std=True)[1]
    monkeypatch.setattr(trust_region, "MOST_DENSE", 5)
    wide = pickle.loads(pickle.dumps(easy))
    absent = easy._fitted.best.state.edge_prob < 0.5
    assert_allclose(flips(wide._fitted.evaluation())[0][absent], dense[0][absent], atol=1)
    assert_allclose(wide._fitted.sensitivities_std, dense[1], rtol=0.05)
    assert_allclose(wide.predict_latent(EASY.X, return_std=True)[1], std, rtol=0.05)


def test_another_seed_may_end_where_the_other_starts_did(easy):
    result = easy._fitted
    graph, problem = result.best.state.edge_prob > 0.5, result.problem
    lesser = replace(result.best, state=result.best.state.columns([0]), log_evidence=-1e4)
    for runs, weight in ([result.best, lesser], 0.6), ([result.best, result.best, lesser], 1.0):
        found = ranking_of(problem, runs, 0, 0.1).alternatives
        same_size = found.graphs.any(axis=1).sum(axis=1) == graph.shape[1]
        assert_equal(found.graphs[0], graph)
        assert_allclose(found.weights[same_size].sum(), weight, atol=0.01)


def test_a_rival_whose_lead_vanishes_when_it_is_polished_does_not_win(monkeypatch):
    data = datasets.simulate("delta", n_outputs=4, n_latents=1, n_points=60, random_state=0)
    result = IBPConvGP("delta", n_restarts=1, random_state=0).fit(data.X, data.Y)._result
    explore = averaging.explore

    def flattering(points, budget):
        (own, *_), state = explore(points, 0), points[0].state
        state = averaging.flipped(points[0], int(np.abs(state.weight_mean).argmax()), 0, 0.0)
        rival = averaging.Fitted(state.edge_prob > 0.5, own.log_evidence + 1, own.flips, 0, state)
        return [own, rival] if budget else [own]

    monkeypatch.setattr(averaging, "explore", flattering)
    runs, winner, found = averaging.ranking_of(result.problem, result.runs, 1, 0.02)
    assert runs[winner] is result.best and found.graphs[0].all()
