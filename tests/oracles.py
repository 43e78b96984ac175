"""A dense GP by brute-force convolution on a fine grid. It uses none of the package's maths."""

from functools import cache

import numpy as np
from scipy import fft, linalg

STEP = 0.002
PROFILES = {
    "squared_exponential": lambda r: np.exp(-(r**2)),
    "matern12": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
}


def flow(kernel, t):
    """exp(At)[0] for the companion matrix A of an ODE kernel, at multiples of STEP: (N, order)."""
    if hasattr(kernel, "decay"):
        return np.exp(-kernel.decay * t)[:, None]
    power = linalg.expm(STEP * np.array([[0, 1], [-kernel.spring, -kernel.damper]]))
    rows = np.array([[1.0, 0.0]])
    while len(rows) <= np.max(t, initial=0) / STEP + 1:
        rows, power = np.vstack([rows, rows @ power]), power @ power
    return rows[np.round(t / STEP).astype(int)]


def smoother(kernel, t, grid):
    """(N, grid): trapezoid weights that turn a latent on the grid into the output at `t`."""
    lag = np.round((t[:, None] - grid) / STEP) * STEP
    if hasattr(kernel, "width"):
        return STEP * np.exp(-0.5 * (lag / kernel.width) ** 2) / (kernel.width * np.sqrt(2 * np.pi))
    if not kernel.causal:
        return 1.0 * (lag == 0)
    green = flow(kernel, np.maximum(lag, 0).ravel())[:, -1].reshape(lag.shape)
    start = np.round(grid / STEP)
    return STEP * green * (np.heaviside(lag, 0.5) * np.heaviside(start, 0.5)) * (t[:, None] > 0)


def profile_of(latent):
    names = {0.5: "matern12", 1.5: "matern32", 2.5: "matern52", None: "squared_exponential"}
    return PROFILES[names[getattr(latent, "smoothness", None)]]


class DenseGP:
    """The model with fixed (D, K) weights on the raw responses, in one input dimension."""

    def __init__(self, problem, state, weight, end):
        self.problem, self.state, self.weight = problem, state, weight
        margin = round(7 * max(getattr(kernel, "width", 0) for kernel in state.kernels) / STEP) + 1
        self.grid = STEP * np.arange(-margin, round(end / STEP) + margin)
        self.noise_var = state.noise**2 + 1e-6
        self.training = cache(self.training)

    def responses(self, q, left, right):
        """Covariance under latent q between two lists of (kernel, times)."""
        a, b = (np.vstack([smoother(k, t, self.grid) for k, t in side]) for side in (left, right))
        distance = (self.grid - self.grid[0]) / self.state.lengthscale[q, 0]
        profile = profile_of(self.state.latents[q])(np.minimum(distance, 20))
        size = fft.next_fast_len(2 * len(profile), real=True)
        column = np.r_[profile, np.zeros(size - 2 * len(profile) + 1), profile[:0:-1]]
        return fft.irfft(fft.rfft(a, size) * fft.rfft(column), size)[:, : len(profile)] @ b.T

    def own(self, d, t, t2):
        """Offset, free motion and private GP of output d."""
        model, kernel = self.problem.model, self.state.kernels[d]
        covariance = np.full((len(t), len(t2)), 4.0 * model.own.offset**2)
        if kernel.causal and not model.own.at_rest:
            variance = 4 * np.array([1.0, kernel.spring] if hasattr(kernel, "spring") else [1.0])
            covariance += flow(kernel, t) * variance @ flow(kernel, t2).T
        if model.private:
            own = self.state.private[d]
            distance = np.abs(t[:, None] - t2) / own.covariance.lengthscale
            covariance += own.deviation**2 * profile_of(own.covariance)(distance)
        return covariance

    def covariance(self, times, times2):
        """Between all outputs at one list of per-output times and at another."""
        pairs = enumerate(zip(times, times2, strict=True))
        total = linalg.block_diag(*[self.own(d, t, t2) for d, (t, t2) in pairs])
        sides = [list(zip(self.state.kernels, each, strict=True)) for each in (times, times2)]
        for q, column in enumerate(self.weight.T):
            left, right = (np.repeat(column, [len(t) for t in each]) for each in (times, times2))
            total += np.outer(left, right) * self.responses(q, *sides)
        return total

    def training(self, group):
        """Per-output times, all values, and their covariance with the noise."""
        series = self.problem.series[group]
        times = [one.x[:, 0] for one in series]
        noise = [one.noise_var + var for one, var in zip(series, self.noise_var, strict=True)]
        covariance = self.covariance(times, times) + np.diag(np.concatenate(noise))
        return times, np.concatenate([one.y for one in series]), covariance

    def log_likelihood(self):
        total = 0.0
        for group in range(len(self.problem.series)):
            _, y, covariance = self.training(group)
            total -= (
                y @ np.linalg.solve(covariance, y) + np.linalg.slogdet(2 * np.pi * covariance)[1]
            )
        return total / 2

    def predict(self, t, group=0):
        """Mean and covariance of all outputs, end to end, at the times `t`."""
        times, y, covariance = self.training(group)
        cross = self.covariance([t] * len(times), times)
        gain = np.linalg.solve(covariance, cross.T).T
        return gain @ y, self.covariance([t] * len(times), [t] * len(times)) - gain @ cross.T

    def predict_latent(self, q, t, delta, group=0):
        times, y, covariance = self.training(group)
        cross = self.responses(q, [(delta, t)], list(zip(self.state.kernels, times, strict=True)))
        cross = cross * np.repeat(self.weight[:, q], [len(each) for each in times])
        gain = np.linalg.solve(covariance, cross.T).T
        return gain @ y, 1 - np.sum(gain * cross, axis=1)
