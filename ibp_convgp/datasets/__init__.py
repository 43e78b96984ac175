"""Simulated problems with a known graph, and loaders for eight public data sets."""

from ibp_convgp.datasets._amc import read_amc
from ibp_convgp.datasets._forces import load_office, load_quasar, load_shake_table
from ibp_convgp.datasets._gaps import load_eeg, load_exchange_rates, load_traffic, load_wells
from ibp_convgp.datasets._loaders import load_jura, load_mocap, load_p53, load_weather
from ibp_convgp.datasets._simulate import simulate, toy1, toy2

__all__ = [
    "load_eeg",
    "load_exchange_rates",
    "load_jura",
    "load_mocap",
    "load_office",
    "load_p53",
    "load_quasar",
    "load_shake_table",
    "load_traffic",
    "load_weather",
    "load_wells",
    "read_amc",
    "simulate",
    "toy1",
    "toy2",
]
