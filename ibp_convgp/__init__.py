"""Find the hidden forces behind related signals.

Convolved multiple-output Gaussian processes under an Indian Buffet Process prior, after Guarnizo
and Álvarez (arXiv:1503.06432).
"""

from importlib.metadata import version as _version

from ibp_convgp import datasets, kernels, latents, metrics, paper, plots
from ibp_convgp._estimator import AutoIBPConvGP, IBPConvGP
from ibp_convgp._results.report import ModelCheckWarning

__all__ = [
    "AutoIBPConvGP",
    "IBPConvGP",
    "ModelCheckWarning",
    "datasets",
    "kernels",
    "latents",
    "metrics",
    "paper",
    "plots",
]
__version__ = _version("ibp_convgp")
