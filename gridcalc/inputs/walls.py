"""What buildings and barriers share: how much of the sound their walls keep, and the air beneath them."""

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.arrays import Bools, Floats
from gridcalc.emission.method import Field, by_row
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.gaps import GAP_M
from gridcalc.inputs.tables.fields import NO_DATA, Fields

DEFAULT_LOSS_DB = 1.0
CLEARANCE = Field("clearance", "m", 0, 10_000, example=3, no_data_up_to=NO_DATA)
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


def read_clearance(frame: Frame, fields: Fields) -> Floats:
    """0 for what stands on the ground."""
    clearance_m = np.nan_to_num(fields.read(frame, "clearance")) * (not frame.is_from_format_1)
    frame.repair((clearance_m > 0) & (clearance_m < GAP_M), "clearance under 10 cm", "closed")
    return np.where(clearance_m < GAP_M, 0, clearance_m)


def refuse_high_clearance(frame: Frame, rows: Bools) -> None:
    remedy = "`clearance` is the air between the ground and the lower edge, and `height` that of the top. Check both."
    frame.refuse(rows, "have a clearance that is not below their top", remedy)
