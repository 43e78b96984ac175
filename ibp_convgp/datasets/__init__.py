"""Simulated problems with a known graph, and loaders for public data sets."""

from ibp_convgp.datasets._loaders import load_bridge, load_heads_and_rain, load_neurons, load_planet
from ibp_convgp.datasets._loaders import read_amc
from ibp_convgp.datasets._loaders import load_office, load_quasar, load_shake_table
from ibp_convgp.datasets._loaders import load_eeg, load_exchange_rates, load_traffic, load_wells
from ibp_convgp.datasets._loaders import load_jura, load_mocap, load_p53, load_weather
from ibp_convgp.datasets._simulate import simulate, toy1, toy2

__all__ = [
    "load_bridge",
    "load_eeg",
    "load_exchange_rates",
    "load_heads_and_rain",
    "load_jura",
    "load_mocap",
    "load_neurons",
    "load_office",
    "load_p53",
    "load_planet",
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
