"""`AutoIBPConvGP` beside fixed settings that are within its reach, on two hard real records.

It was developed on both, so these figures are not blind.
"""

import re
import zipfile
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import decimate
from sklearn.utils import Bunch

from benchmarks.common import AUTO, Row, each, fit, timed
from ibp_convgp import latents
from ibp_convgp._linalg import Array
from ibp_convgp.datasets._download import fetch

GROUND, DECK = (3, 17, 20), (4, 7, 9)  # channels
LEARNED: Row = {"latent": latents.Matern(), "residual": latents.Matern()}
SETTINGS: dict[str, Row] = {
    "auto": AUTO,
    "delays": {"delays": True},
    "learned Matérn latents and private GPs": LEARNED,
    "those, and delays": LEARNED | {"delays": True},
}


def heart() -> Any:
    """Eight leads on a pregnant woman, for ten seconds at 250 Hz (DaISy, from L. De Lathauwer)."""
    table = np.loadtxt(fetch("foetal_ecg.dat"))
    return Bunch(X=table[:, 0], Y=table[:, 1:], options={"kernel": "delta"})


def acceleration(text: str) -> Array:
    """From a CSMIP volume 2 file at 100 Hz, whose numbers take ten characters each; at 50 Hz."""
    _, count, rest = re.split(r"(\d+) points of accel data.*\n", text, maxsplit=1)
    fields = re.findall(r".{10}", rest)[: int(count)]
    return np.asarray(decimate(np.array(fields, float), 2))


def bridge() -> Any:
    """Fifteen seconds of an earthquake (California Geological Survey, CSMIP station 89324)."""
    with zipfile.ZipFile(fetch("ferndale_28jan2015_72387946_ce89324p.zip")) as files:
        texts = {f"c{k}": files.read(f"CHAN{k:03}.V2").decode("latin1") for k in DECK + GROUND}
    table = pd.DataFrame({name: acceleration(text) for name, text in texts.items()})
    peak = int(table["c7"].abs().argmax())
    shaking, drivers = table[peak - 150 : peak + 600], [f"c{k}" for k in GROUND]
    return Bunch(X=shaking.index / 50, Y=shaking, options={"kernel": "ode2", "drivers": drivers})


RECORDS = {"heart": heart, "bridge": bridge}


def reach_case(record: str, setting: str) -> list[Row]:
    data = RECORDS[record]()
    model, seconds = timed(fit, data, **data.options, **SETTINGS[setting])
    scores = {"log evidence": round(model.log_evidence_), "lower bound": round(model.lower_bound_)}
    rest = {"latents": model.n_latents_, "seconds": seconds}
    return [{"record": record, "setting": setting} | scores | rest]


def reach() -> list[Row]:
    return each(reach_case, [(record, setting) for record in RECORDS for setting in SETTINGS])


BENCHMARKS = {"reach": reach}
