"""Small problems at arbitrary parameters, shared by the tests of the bound and of prediction."""

from dataclasses import replace

import numpy as np

from ibp_convgp._estimator import pose
from ibp_convgp._model.problem import Problem
from ibp_convgp._terms.private import PrivateGP
from ibp_convgp.kernels import ODE1, ODE2, Delta, GaussianSmoothing
from tests.oracles import STEP

SPAN = 3.0
KERNELS = {
    "gs": [GaussianSmoothing(0.05), GaussianSmoothing(0.12), GaussianSmoothing(0.25)],
    "ode1": [ODE1(0.05), ODE1(1.0), ODE1(6.0)],
    "ode2": [ODE2(9.0, 0.4), ODE2(4.0, 4.0), ODE2(1.0, 4.0)],  # ringing, critical, overdamped
    "delta": [Delta()] * 3,
    "mixed": [GaussianSmoothing(0.1), ODE1(1.0), ODE2(4.0, 0.5)],
}
OPTIONS = {
    "plain": {},
    "at rest": {"initial_conditions": "zero"},
    "matern12": {"latent": "matern12"},
    "matern32": {"latent": "matern32"},
    "matern52": {"latent": "matern52"},
    "residual": {"residual": "matern32"},
    "rough residual": {"residual": "matern12"},
    "smooth residual": {"residual": "squared_exponential"},
    "known variances": {"known": True},
    "groups": {"sizes": (10, 23, 10), "residual": "matern52", "known": True},
}


def case(kind, *, sizes=(24,), known=False, lengthscales=(0.35, 1.1), **options):
    """Three outputs with missing values, at irregular multiples of STEP; and a state for them."""
    rng = np.random.default_rng(0)
    steps = np.arange(1, round(SPAN / STEP))
    t = np.concatenate([np.r_[0, SPAN, STEP * rng.choice(steps, n - 2, False)] for n in sizes])
    y = np.sin(t[:, None] * [2, 3, 1] + [0, 1, 2]) + 0.15 * rng.normal(size=(len(t), 3))
    y[2:][rng.random((len(t) - 2, 3)) < 0.15] = np.nan
    noise_var = rng.uniform(0, 0.03, y.shape) if known else None
    groups = np.repeat(np.arange(len(sizes)), sizes)
    problem = pose(
        t, y, KERNELS[kind], max_latents=3, groups=groups, noise_var=noise_var, **options
    )
    state = problem.start(rng.normal(size=(3, 2)), np.array(lengthscales)[:, None])
    if options.get("residual"):
        state = with_private(problem, state, [[0.3, 0.2], [0.5, 0.6], [0.2, 1.0]])
    return problem, state


def with_private(problem, state, rows):
    """With each output's private GP at this deviation and these length-scales."""
    started = problem.model.private._started
    return replace(state, private=tuple(PrivateGP(s, started(np.array(rest))) for s, *rest in rows))


def uncertain(state):
    """The same state with every edge and sensitivity in doubt."""
    rng = np.random.default_rng(1)
    shape = state.edge_prob.shape
    prob, var = rng.uniform(0.3, 0.9, shape), rng.uniform(0.01, 0.05, shape)
    return replace(state, edge_prob=prob, slab_var=var)


def changed(problem, **assumptions):
    """The same data with other fields of the model."""
    return Problem(problem.series, replace(problem.model, **assumptions))
