"""The covariances that a latent function, or an output's own process, may have."""

from ibp_convgp.latents._base import Latent
from ibp_convgp.latents._periodic import Periodic
from ibp_convgp.latents._stationary import Matern, SquaredExponential

__all__ = ["Latent", "Matern", "Periodic", "SquaredExponential"]
