"""What buildings and barriers share: how much of the sound their walls keep."""

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.arrays import Floats
from gridcalc.emission.method import Field, by_row
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.tables.fields import Fields

DEFAULT_LOSS_DB = 1.0
LOSS_FIELDS = (
    Field("reflection_loss", "dB", 0, 1000, example=1),
    Field("absorption", "", 0, 1, example=0.2),
    *(Field(f"reflection_loss_{hz}", "dB", 0, 1000, example=1) for hz in OCTAVES_HZ),
)


def read_losses(frame: Frame, fields: Fields) -> Floats:
    """(row, octave). A band's own loss comes first, then the wall's loss or absorption, a column before `values`."""
    loss_db = fields.read(frame, "reflection_loss")
    with np.errstate(divide="ignore"):
        absorbed_db = 10 * np.log10(1 / (1 - fields.read(frame, "absorption")))
    own_loss, own_absorption = (fields.is_own(frame, name) for name in ("reflection_loss", "absorption"))
    frame.warn(own_loss & own_absorption, "give both reflection_loss and absorption. The loss is used")
    loss_db = np.where(np.isnan(loss_db) | (own_absorption & ~own_loss), absorbed_db, loss_db)
    bands_db = fields.read_octaves(frame, "reflection_loss")[0]
    bands_db = np.where(np.isnan(bands_db), loss_db[:, None], bands_db)
    frame.assume(by_row(np.isnan(bands_db)), f"have no reflection_loss, and take {DEFAULT_LOSS_DB:g} dB")
    return np.where(np.isnan(bands_db), DEFAULT_LOSS_DB, bands_db)
