"""The engine without a basis, against a brute-force GP, differences and its own samples."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from ibp_convgp import IBPConvGP, metrics
from ibp_convgp._engines.elbo import evaluate
from ibp_convgp._engines.exact.engine import weight_jacobian, working_variates
from ibp_convgp._estimator import pose
from ibp_convgp.kernels import Delta, GaussianSmoothing
from ibp_convgp.latents._base import LATENTS
from tests.cases import KERNELS, OPTIONS, case, changed, uncertain
from tests.test_bound import assert_gradient
from tests.test_exact import BEYOND, INSIDE, assert_same_predictions, fixed
from tests.test_kernels import TwoStage

CASES = [(kind, "plain") for kind in KERNELS] + [("mixed", name) for name in list(OPTIONS)[1:]]


def field(count, lengthscale, n_dims=2):
    """Four noisy outputs of two random fields, at scattered inputs; and the graph."""
    rng = np.random.default_rng(0)
    x, weight = rng.random((count, n_dims)), np.array([[1.0, 0], [0.8, -1], [0, 1], [-1, 0]])
    omega = rng.normal(size=(2, n_dims, 200)) * np.sqrt(2) / lengthscale
    latents = np.cos(x @ omega + rng.uniform(0, 2 * np.pi, (2, 1, 200))).sum(axis=2) / 10
    return x, latents.T @ weight.T + 0.1 * rng.normal(size=(count, 4)), weight != 0


def scattered(n_dims, **options):
    """Blurs beside no blur, in two replicates, of which one never sees the first output."""
    x, y, _ = field(24, 0.5, n_dims)
    y[12:, 0] = y[:3, 1] = np.nan
    kernels = [GaussianSmoothing(0.1), Delta(), GaussianSmoothing(0.2), Delta()]
    problem = pose(x, y, kernels, groups=np.arange(24) // 12, basis="exact", **options)
    rng = np.random.default_rng(1)
    state = problem.start(rng.normal(size=(4, 2)), rng.uniform(0.3, 0.6, (2, n_dims)))
    return problem, uncertain(state)


@pytest.mark.parametrize(("kind", "option"), CASES)
def test_known_weights_give_the_exact_gp(kind, option):
    point, exact = fixed(kind, end=BEYOND[6], basis="exact", **OPTIONS[option])
    assert point.bound == pytest.approx(exact.log_likelihood(), rel=1e-3)
    group = len(point.problem.series) // 2
    assert_same_predictions(point, exact, np.r_[INSIDE, BEYOND[:7]], group)


@pytest.mark.parametrize(("kind", "option"), CASES)
def test_gradient(kind, option):
    problem, state = case(kind, basis="exact", **OPTIONS[option])
    assert_gradient(evaluate(problem, uncertain(state)))


@pytest.mark.parametrize(
    ("n_dims", "latent"), [(3, "squared_exponential"), *((2, k) for k in LATENTS)]
)
def test_gradient_in_several_dimensions(n_dims, latent):
    assert_gradient(evaluate(*scattered(n_dims, latent=latent, residual="matern32")))


def test_gradient_with_a_kernel_of_the_users():
    problem, state = case("mixed", basis="exact")
    kernels = (TwoStage(2.0), *state.kernels[:2])
    assert_gradient(evaluate(changed(problem, kernels=kernels), replace(state, kernels=kernels)))


@pytest.mark.parametrize("kind", ["gs", "ode2"])
def test_uncertain_weights_stay_below_the_best_bound(kind):
    problem, state = case(kind, basis="inducing", n_basis=80, residual="matern32")
    best = evaluate(problem, uncertain(state))
    assert evaluate(changed(problem, engine="exact"), uncertain(state)).bound < best.bound


@pytest.mark.parametrize("make", [lambda: scattered(2), lambda: case("mixed", basis="exact")])
def test_the_curvature_uses_the_derivatives_of_the_covariance(make):
    point = evaluate(*make())
    solution, vector = point.data.solutions[-1], point.state._coordinates

    def product(moved):
        factor = point.at(point.state._with_coordinates(moved)).data.solutions[-1].factor
        return factor @ (solution.alpha @ factor)

    wanted = [
        (product(vector + h) - product(vector - h)) / 2e-5 for h in 1e-5 * np.eye(len(vector))
    ]
    found = working_variates(solution, weight_jacobian(point.spectrum))
    assert_allclose(found, wanted, rtol=1e-5, atol=1e-6 * np.abs(found).max())


@pytest.mark.parametrize("group", [0, 1])
def test_samples_have_the_predicted_moments(group):
    posterior = evaluate(*scattered(2, residual="matern12")).data.posteriors()[group]
    rng = np.random.default_rng(0)
    x = rng.random((3, 2))
    for d, draws in enumerate(posterior.sample(x, 100_000, rng)):
        mean, covariance = posterior.output(d, x, "covariance")
        assert_allclose(draws.mean(axis=1), mean, atol=0.02 * np.sqrt(covariance.max()))
        assert_allclose(np.cov(draws), covariance, atol=0.03 * covariance.max())
        assert_allclose(posterior.output(d, x, "variance")[1], covariance.diagonal())


def test_leaving_inputs_out_agrees_with_a_large_basis():
    found, wanted = (
        next(fixed("ode1", residual="matern32", known=True, **options)[0].data.leave_one_out())
        for options in ({"basis": "exact"}, {"basis": "inducing", "n_basis": 80})
    )
    assert_allclose(found, wanted, rtol=1e-4, atol=1e-5)


def test_a_factor_is_shared_while_in_use_and_then_freed():
    problem, state = scattered(2)
    point = evaluate(problem, state)
    same, other = (
        evaluate(problem, replace(state, **change)).data.solutions[0]
        for change in ({"slab_var": 2 * state.slab_var}, {"slab_mean": 2 * state.slab_mean})
    )
    assert same is point.data.solutions[0] and other is not same
    assert other.covariance is same.covariance
    assert np.isfinite(point.gradient).all()
    del point, same, other
    assert not problem.cached("alive", dict)


@pytest.mark.parametrize(
    ("count", "lengthscale", "copies", "options", "engine"),
    [
        (200, 0.08, 1, {}, "exact"),
        (60, 0.08, 1, {}, "inducing"),
        (200, 1.0, 1, {}, "inducing"),
        (200, 0.08, 2, {}, "inducing"),
        (200, 0.08, 1, {"n_basis": 50}, "inducing"),
        (200, 0.08, 1, {"method": "paper"}, "inducing"),
        (1200, 0.02, 1, {}, "spectral"),
    ],
)
def test_auto_takes_it_for_few_outputs_that_vary_fast(count, lengthscale, copies, options, engine):
    x, y, _ = field(count, lengthscale)
    assert pose(x, np.tile(y, copies), **options).model.engine == engine


@pytest.mark.parametrize("options", [{"n_basis": 20}, {"method": "paper"}], ids=str)
def test_options_that_need_a_basis_are_refused(options):
    with pytest.raises(ValueError, match="has no basis functions"):
        IBPConvGP(basis="exact", **options).fit(*field(20, 0.3)[:2])


def test_too_many_observations_are_refused():
    t = np.linspace(0, 1, 300_000)
    with pytest.raises(ValueError, match=r"300,000 observations.*GiB.*Use another basis"):
        IBPConvGP(basis="exact").fit(t, np.sin(9 * t))


def test_a_fit_finds_the_graph_and_survives_saving(tmp_path):
    x, y, edges = field(100, 0.15)
    model = IBPConvGP(n_restarts=1, random_state=0).fit(x, y)
    assert model._fitted.problem.model.engine == "exact"
    assert metrics.edge_errors(model.edge_probabilities_, edges) == 0
    model.save(tmp_path / "model")
    answers = [
        [each.predict(x, return_cov=True), each.predict_latent(x, True), each.sample_y(x, 2, 0)]
        for each in (model, IBPConvGP.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)))
    ]
    assert_equal(answers[0], answers[1])
    assert_equal(answers[0], answers[2])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_noise_alone_leaves_no_latents():
    rng = np.random.default_rng(0)
    x = rng.random((40, 2))
    model = IBPConvGP(basis="exact", random_state=0).fit(x, rng.normal(size=(40, 2)))
    assert model.n_latents_ == 0
    assert np.isfinite([*model.predict(x, return_std=True), model.sample_y(x, 1)[..., 0]]).all()
