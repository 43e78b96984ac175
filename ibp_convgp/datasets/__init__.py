"""Simulated problems with a known graph."""

from ibp_convgp.datasets._simulate import simulate, toy1, toy2

__all__ = ["simulate", "toy1", "toy2"]
