"""`AutoIBPConvGP` beside fixed settings that are within its reach, on two hard real records.

It was developed on both, so these figures are not blind.
"""

from typing import Any

import numpy as np
from sklearn.utils import Bunch

from benchmarks.common import AUTO, Row, each, fit, timed
from ibp_convgp import datasets, latents
from ibp_convgp.datasets._loaders import fetch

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


def bridge() -> Any:
    data = datasets.load_bridge()
    options = {"kernel": "ode2", "drivers": list(data.ground)}
    return Bunch(X=data.X, Y=data.Y.join(data.ground), options=options)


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
