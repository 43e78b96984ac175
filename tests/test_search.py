"""The default fit finds the graph, whatever the units, and its error bars hold."""

from dataclasses import replace

import numpy as np
import pytest

from ibp_convgp import IBPConvGP, datasets, latents, metrics
from ibp_convgp._engines.elbo import evaluate
from ibp_convgp._estimator import pose
from ibp_convgp._fitting.search import Move, after_the_starts, improve
from ibp_convgp._fitting.terms import Term
from ibp_convgp._model.state import Run


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def fit(kernel, X, Y, **options):
    return IBPConvGP(
        kernel, **{"max_latents": 4, "n_restarts": 2, "random_state": 0} | options
    ).fit(X, Y)


@pytest.mark.parametrize("kernel", ["ode1", *(slow(kernel) for kernel in ("gs", "ode2"))])
def test_random_graphs_are_found_with_their_parameters(kernel):
    data = datasets.simulate(kernel, random_state=0)
    model = fit(kernel, data.X, data.Y, max_latents=6)
    assert metrics.edge_errors(model.edge_probabilities_, data.edges) == 0
    assert np.allclose(model.noise_std_, data.noise_std, rtol=0.3)
    for name in data.parameters[0].keys() - {"width"}:  # a width trades with the length-scale
        pairs = zip(model.kernels_, data.parameters, strict=True)
        assert np.median([abs(getattr(k, name) / true[name] - 1) for k, true in pairs]) < 0.25
    correlation = np.corrcoef(model.predict_latent(data.X).T, data.latents.T)[:3, 3:]
    assert np.abs(correlation).max(axis=0).min() > 0.9


@pytest.mark.parametrize("basis", ["spectral", slow("inducing")])
def test_the_second_example_in_both_bases(basis):
    data = datasets.toy2(0)
    model = fit("ode2", data.X, data.Y, basis=basis)
    assert metrics.edge_errors(model.edge_probabilities_, data.edges) == 0
    assert model.kernels_[0].spring == pytest.approx(4.0, rel=0.05)
    assert model.kernels_[0].damper == pytest.approx(0.5, rel=0.1)
    first = model.sensitivities_[:, 0]
    assert first[0] / first[2] == pytest.approx(-2.61 / 1.10, rel=0.05)


@pytest.mark.parametrize("n_outputs", [6, slow(60)])
def test_sensitivities_are_not_inflated_however_many_outputs_share_a_latent(n_outputs):
    ratios = []
    for seed in range(6):
        data = datasets.simulate("delta", edges=np.ones((n_outputs, 1)), random_state=seed)
        model = fit("delta", data.X, data.Y, n_restarts=1, known_edges=data.edges, max_latents=1)
        ratios.append(np.median(np.abs(model.sensitivities_ / data.sensitivities)))
    assert abs(np.mean(ratios) - 1) < 0.1


def test_white_noise_has_no_latents():
    data = datasets.simulate(n_latents=0, random_state=0)
    assert fit("gs", data.X, data.Y).n_latents_ == 0


@pytest.mark.parametrize(("kernel", "draw"), [("gs", datasets.toy1), slow("ode2", datasets.toy2)])
def test_units_and_order_do_not_matter(kernel, draw):
    data, scale, columns = draw(1), np.array([1e-6, 1.0, 1e6]), [2, 0, 1]
    data.X = np.round(data.X * 2**20) / 2**20  # so that the other clock holds these very times
    rows, new = (
        np.random.default_rng(0).permutation(len(data.X)),
        np.linspace(0, 1.3 * data.X[-1], 20),
    )
    other_t, other_y = 1.7e9 + 3600 * data.X[rows], ((data.Y + 50) * scale)[rows][:, columns]
    # Rounding sends the two searches down different paths, so both must go to the very top.
    first, second = fit(kernel, data.X, data.Y, tol=1e-6), fit(kernel, other_t, other_y, tol=1e-6)
    assert np.allclose(second.edge_probabilities_, first.edge_probabilities_[columns], atol=1e-4)
    (mean, std), (other, other_std) = (
        first.predict(new, True),
        second.predict(1.7e9 + 3600 * new, True),
    )
    assert np.allclose(other / scale[columns] - 50, mean[:, columns], atol=1e-4 * data.Y.std())
    assert np.allclose(other_std / scale[columns], std[:, columns], rtol=1e-4)


@pytest.mark.slow
def test_a_fast_latent_under_a_slow_one_is_found_in_a_long_series():
    t, rng = np.linspace(0, 1, 1500), np.random.default_rng(0)
    clean = np.column_stack([np.sin(120 * t) + 4 * np.sin(5 * t), np.sin(120 * t)])
    model = fit("gs", t, clean + 0.1 * rng.normal(size=clean.shape), n_restarts=1)
    assert np.allclose(model.noise_std_, 0.1, rtol=0.1)


@pytest.mark.data
@pytest.mark.parametrize("replicate", range(3))
def test_p53_has_one_latent(replicate):
    data = datasets.load_p53()
    rows = data.groups == np.unique(data.groups)[replicate]
    model = IBPConvGP("ode1", max_latents=4, random_state=0).fit(data.X[rows], data.Y[rows])
    assert (model.edge_probabilities_ > 0.5).tolist() == [[True]] * 5
    activity = model.predict_latent(data.X[rows])[:, 0]
    assert np.corrcoef(activity, data.reference_activity)[0, 1] > 0.85


@pytest.mark.slow
@pytest.mark.data
def test_motion_capture_beats_independent_gps_with_honest_intervals():
    data = datasets.load_mocap(35, 5)
    model = IBPConvGP(max_latents=4, residual="matern32", random_state=0).fit(data.X, data.Y)
    mean, std = model.predict(data.X_test, return_std=True)
    assert metrics.smse(data.Y_test, mean) < 0.024
    assert metrics.msll(data.Y_test, mean, std, data.Y) < -1.94
    assert 0.9 < metrics.coverage(data.Y_test, mean, std) < 0.985


@pytest.mark.data
@pytest.mark.filterwarnings("ignore:All max_latents")
def test_the_papers_method_halves_the_papers_error_on_motion_capture():
    data = datasets.load_mocap(35, 5)
    model = IBPConvGP(max_latents=4, method="paper", random_state=0).fit(data.X, data.Y)
    assert metrics.smse(data.Y_test, model.predict(data.X_test)) < 0.154 / 2


def test_a_proposal_that_is_not_finite_is_passed_over():
    t, rng = np.arange(200.0), np.random.default_rng(0)
    y = np.sin(t / 3)[:, None] + 0.1 * rng.normal(size=(200, 2))
    problem = pose(t, y, "delta", latent=latents.Periodic(19.0), basis="fourier")
    poor = problem.start(np.full((2, 1), 0.1), np.array([[100.0]]), 1.0)

    def propose(point, rng):
        yield poor._with_coordinates(poor._coordinates * np.nan)
        yield poor

    point = evaluate(problem, poor)
    assert improve(point, Move(propose), rng, 0.01).objective > point.objective + 100


def test_the_start_that_uses_the_drivers_most_also_gets_the_last_search():
    class Rescue(Term):
        """Gains much, but only from a state in which the driver drives something."""

        def afterwards(self, problem, run, tol):
            return replace(run, log_evidence=run.score + 100) if run.state.edge_prob[0, 0] else run

    data = datasets.toy1(0)
    problem = pose(data.X, data.Y, drivers=[2])
    driven = problem.start(np.ones((3, 2)), np.ones((2, 1)))
    apart = replace(driven, edge_prob=np.array([[0.0, 1], [0, 1], [1, 0]]))
    runs = [Run(state, np.zeros(1), True, 1, score) for state, score in [(apart, 9), (driven, 1)]]
    problem = replace(problem, model=replace(problem.model, terms=(Rescue(),)))
    assert [run.score for run in after_the_starts(problem, runs, 0.02)] == [9, 101]
