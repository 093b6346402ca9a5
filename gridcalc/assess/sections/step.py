"""The sections as a step of the assessment."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from gridcalc.arrays import Floats
from gridcalc.assess.step import Assessed, Findings, Step
from gridcalc.catalogue.shown import leading_indicator
from gridcalc.errors import InputError
from gridcalc.inputs.extents import refuse_apart_from
from gridcalc.model import Model
from gridcalc.progress import say
from gridcalc.project.sections import VerticalSection
from gridcalc.scene.receivers import Receivers
from gridcalc.store.grid import STATUS_MEANINGS
from gridcalc.store.sections import FOLDER, write_section

MOST_CELLS = 250_000


class Cells(NamedTuple):
    spec: VerticalSection
    along_m: Floats  # of their centres
    height_m: Floats
    xy: Floats  # by column

    @property
    def receivers(self) -> Receivers:
        x, y = np.tile(self.xy.T, len(self.height_m))
        return Receivers(x, y, np.repeat(self.height_m, len(self.xy)))


def prepare(model: Model) -> list[Cells]:
    return [_cells(model, spec) for spec in model.project.sections]


def _cells(model: Model, spec: VerticalSection) -> Cells:
    line, where = shapely.LineString(spec.line), f'[[sections]] "{spec.name}"'
    sources = model.inputs.frames.sources
    refuse_apart_from(sources[0].replace(file=where, geometry=np.array([line])), sources)
    columns, rows = (max(math.floor(metres / spec.spacing + 1e-6), 1) for metres in (line.length, spec.top))
    if columns * rows > MOST_CELLS:
        raise InputError(
            f"{where}: it has {columns:,} x {rows:,} cells, and {MOST_CELLS:,} is the most.\n"
            "  Raise its spacing, or lower its top."
        )
    along_m = (np.arange(columns) + 0.5) * min(spec.spacing, line.length)
    xy = shapely.get_coordinates(shapely.line_interpolate_point(line, along_m))
    return Cells(spec, along_m, (np.arange(rows) + 0.5) * spec.spacing, xy)


def run(assessed: Assessed, sections: list[Cells]) -> Findings:
    from gridcalc.assess.sections.picture import draw_section  # slow to load

    model, entries = assessed.model, []
    shown = leading_indicator(settings := model.project.model_dump(), model.indicators)
    for cells in sections:
        name, receivers = cells.spec.name, cells.receivers
        say(f"Section {name}: {len(receivers):,} cells")
        levels = _dataset(model, cells, assessed.levels_at(receivers))
        line, title = shapely.LineString(cells.spec.line), f"{model.project.name}: {name}"
        picture = draw_section(levels[shown], line, model.inputs.site, model.inputs.layers, title, settings["output"])
        write_section(assessed.folder, name, levels, picture)
        entries.append({"name": name, "indicator": shown, "line": [*map(list, cells.spec.line)]})
    return {"sections": entries}


def _dataset(model: Model, cells: Cells, table: pd.DataFrame) -> xr.Dataset:
    axes, shape, metres = ("height", "distance"), (len(cells.height_m), len(cells.along_m)), {"units": "m"}
    meanings = STATUS_MEANINGS.split()
    status = table["status"].map(meanings.index).to_numpy(np.uint8).reshape(shape)
    ground_m = model.inputs.site.ground_altitude_m(*cells.xy.T)
    return xr.Dataset(
        {name: (axes, table[name].to_numpy(np.float32).reshape(shape), {"units": "dB"}) for name in model.indicators}
        | {"status": (axes, status, {"flag_values": [*range(len(meanings))], "flag_meanings": STATUS_MEANINGS})},
        {
            "height": ("height", cells.height_m, metres | {"long_name": "above the ground"}),
            "distance": ("distance", cells.along_m, metres | {"long_name": "along the line"}),
            "x": ("distance", cells.xy[:, 0], metres),
            "y": ("distance", cells.xy[:, 1], metres),
            "ground_elevation": ("distance", ground_m, metres),
        },
        {"title": cells.spec.name} | ({"crs_wkt": model.inputs.crs.to_wkt()} if model.inputs.crs else {}),
    )


STEP = Step("sections", lambda project: bool(project.sections), lambda _project: [FOLDER], prepare, run)
