"""The covariances that a latent function, or an output's own process, may have."""

from ibp_convgp.latents._base import Latent
from ibp_convgp.latents._intermittent import Intermittent
from ibp_convgp.latents._compound import Periodic
from ibp_convgp.latents._base import Matern, SquaredExponential
from ibp_convgp.latents._compound import Sum

__all__ = ["Intermittent", "Latent", "Matern", "Periodic", "SquaredExponential", "Sum"]
