"""Guarnizo and Álvarez's algorithm in plain NumPy and SciPy, for reading and for checking the rest.

The six notebooks at the top of `nbs/` derive it. It imports nothing else of the package.
"""

from ibp_convgp.paper._fit import Fit, fit
from ibp_convgp.paper._kernels import Kernel

__all__ = ["Fit", "Kernel", "fit"]
