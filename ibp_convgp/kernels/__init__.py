"""Smoothing kernels: how each output responds to a latent function."""

from ibp_convgp._tree import bounded, signed
from ibp_convgp.kernels._base import CausalKernel, Delta, Kernel
from ibp_convgp.kernels._check import check_kernel
from ibp_convgp.kernels._fields import Derivative, Gamma, Modes
from ibp_convgp.kernels._ode import ODE1, ODE2
from ibp_convgp.kernels._fields import GaussianSmoothing

__all__ = [
    "ODE1",
    "ODE2",
    "CausalKernel",
    "Delta",
    "Derivative",
    "Gamma",
    "GaussianSmoothing",
    "Kernel",
    "Modes",
    "bounded",
    "check_kernel",
    "signed",
]
