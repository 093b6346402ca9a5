"""Refuses zones that the grid's edge or the search radius cuts short, and finds how far those must reach."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from gridcalc.arrays import Floats, Geometries
from gridcalc.assess.noise_zones.polygons import FacedBlock
from gridcalc.assess.noise_zones.terms import Term, where
from gridcalc.assess.step import Assessed
from gridcalc.doubts import Doubt
from gridcalc.engine.reach import search_radius_m
from gridcalc.errors import InputError
from gridcalc.model import Model
from gridcalc.project.noise_zones import Zoning
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.tiles.lowest_band import GROWTH, REFLECTIONS_DB, STEP_M

PROBES = 24  # at the worst places of each rule
FARTHEST_M = 20_000
# A radius of four times the distance from a long line leaves out 0.8 dB. Nearer edges are not probed.
RADIUS_OVER_REACH = 4
# Beside a long line, a zone that would just reach the radius loses 2.3 dB at the edge that it gets.
CUT_DB, MOVED_DB = 2.0, 0.5


def refuse_cut_zones(assessed: Assessed, zoning: Zoning, terms: Sequence[Term], blocks: Sequence[FacedBlock]) -> None:
    """Of the terms that are this case's own: each case of an envelope has been through here."""
    edges = {number: _Edge(assessed, term) for number, term in enumerate(terms) if term.case == assessed.name}
    for block in blocks if edges else ():
        record = block.record()
        for number, edge in edges.items():
            edge.add(*(rows[rows[:, 0] == number, 1:] for rows in (record["at_edge"], record["fringe"])))
    at_edge = [edge for edge in edges.values() if len(edge.at_edge)]
    gains_db = {edge: edge.gain_without_radius() for edge in edges.values()}
    if cut := at_edge + [edge for edge, gain_db in gains_db.items() if gain_db > CUT_DB and edge not in at_edge]:
        raise InputError(_describe(assessed, zoning, cut))
    for edge, gain_db in gains_db.items():
        if gain_db > MOVED_DB:
            text = (
                f"{where(zoning, edge.term.rule)}: sound from beyond the search radius of {edge.radius_m:,.0f} m would "
                f"add up to {gain_db:.1f} dB at the zones' outer edge, and widen them. Set "
                f"calculation.search_radius = {max(RADIUS_OVER_REACH * edge.radius_m, assessed.model.reach_m):.0f}."
            )
            assessed.warn(Doubt("warning", text, code="radius_cuts_off"))


def _describe(assessed: Assessed, zoning: Zoning, cut: list["_Edge"]) -> str:
    reaches_m = [edge.reach_m() for edge in cut]
    edge, reach_m, grid = cut[int(np.argmax(reaches_m))], max(reaches_m), assessed.model.project.grid
    assert grid
    x, y, margin_db = (edge.at_edge if len(edge.at_edge) else edge.fringe)[0, :3]
    cause = f"the search radius of {edge.radius_m:,.0f} m cuts the zones short, as at x {x:.0f}, y {y:.0f}"
    if len(edge.at_edge):
        cause = (
            f"the grid's edge cuts the zones short. At x {x:.0f}, y {y:.0f} the level is still {margin_db:.1f} dB over "
            "the lowest limit"
        )
    lines = []
    if (grid.corridor or 0) < reach_m and (grid.corridor or not (grid.bounds or grid.area)):
        lines += ["[grid]", f"corridor = {reach_m:.0f}"]
    if any(each.radius_m < RADIUS_OVER_REACH * own_m for each, own_m in zip(cut, reaches_m, strict=True)):
        radius_m = max(RADIUS_OVER_REACH * reach_m, assessed.model.reach_m)
        lines += ["[calculation]", f"search_radius = {radius_m:.0f}"]
    extent = f"beyond {reach_m:,.0f}" if reach_m >= FARTHEST_M else f"up to {reach_m:,.0f}"
    otherwise = "Draw the map's edge with grid.area or grid.bounds, or extend" if len(edge.at_edge) else "Extend"
    return (
        f"{where(zoning, edge.term.rule)}: {cause}. They may reach {extent} m from the sources.\n"
        f"  {otherwise} it in project.toml:\n" + "\n".join(f"    {line}" for line in lines)
    )


class _Edge:
    """The outer edge of the zones that one term makes. It keeps only the worst places, as rows of x, y and margin."""

    def __init__(self, assessed: Assessed, term: Term) -> None:
        self._assessed, self._model, self.term = assessed, assessed.model, term
        layers = [layer for layer in self._model.inputs.layers if layer.name in term.counted]
        self._sources = shapely.STRtree(np.concatenate([layer.geometry for layer in layers]))
        self.radius_m = min(search_radius_m(layer, self._model.settings) for layer in layers)
        self.at_edge, self.fringe = np.empty((0, 3)), np.empty((0, 4))  # the fringe also has its distance

    def add(self, at_edge: Floats, fringe: Floats) -> None:
        """Of one block, which gets a single place at the grid's edge, so that the probes are spread."""
        self.at_edge = _highest(np.vstack([self.at_edge, _highest(at_edge, 2)[:1]]), 2)
        fringe = fringe[:: 1 + len(fringe) // (4 * PROBES)]
        fringe = np.column_stack([fringe, self._distances_m(fringe)])
        self.fringe = _highest(np.vstack([self.fringe, fringe[fringe[:, 3] > self.radius_m / RADIUS_OVER_REACH]]), 3)

    def gain_without_radius(self) -> float:
        """The most by which a wider radius raises a cell just outside the zones, of those that it brings in."""
        if not len(self.fringe) or len(self.at_edge):
            return 0.0
        wider = self._model.with_settings(search_radius_m=RADIUS_OVER_REACH * self.radius_m)
        margins_db = self._margins_db(self.fringe, wider)
        gains_db = np.subtract(margins_db, self.fringe[:, 2], out=np.zeros(len(margins_db)), where=margins_db >= 0)
        self.fringe = self.fringe[np.argsort(-gains_db, kind="stable")]
        return float(gains_db.max())

    def reach_m(self) -> float:
        """A distance from the sources at which the level, with no building or barrier, is below the lowest limit."""
        worst, site = self.at_edge if len(self.at_edge) else self.fringe, self._model.inputs.site
        open_ground = self._model.with_inputs(site=Site(ground=site.held["ground"], terrain=site.terrain))
        corridor_m = self._model.project.grid.corridor if self._model.project.grid and len(self.at_edge) else None
        reach_m, places = max(self._distances_m(worst).max(), corridor_m or 1), shapely.points(worst[:, :2])
        while reach_m < FARTHEST_M:
            reach_m = min(math.ceil(reach_m * GROWTH / STEP_M) * STEP_M, FARTHEST_M)
            radius_m = max(RADIUS_OVER_REACH * reach_m, self._model.reach_m)
            model = open_ground.with_settings(reflection_order=0, quality="draft", search_radius_m=radius_m)
            if (self._margins_db(self._probes(places, reach_m), model) + REFLECTIONS_DB < 0).all():
                break
        return reach_m

    def _probes(self, places: Geometries, reach_m: float) -> Floats:
        """At that distance from the sources: those nearest to the places, and others all round."""
        shapes = shapely.simplify(shapely.force_2d(self._sources.geometries), reach_m / 50)
        outline = shapely.union_all(shapely.buffer(shapes, reach_m, quad_segs=4)).boundary
        shares = np.r_[shapely.line_locate_point(outline, places, normalized=True), np.arange(PROBES) / PROBES]
        return shapely.get_coordinates(shapely.line_interpolate_point(outline, shares, normalized=True))

    def _margins_db(self, places: Floats, model: Model) -> Floats:
        """At the worst height."""
        assert model.project.grid
        heights_m = np.array(model.project.grid.heights, float)
        x, y = np.tile(places[:, :2].T, len(heights_m))
        table = self._assessed.levels_at(Receivers(x, y, np.repeat(heights_m, len(places))), model)
        return self.term.level_in(table).reshape(len(heights_m), -1).max(axis=0) - self.term.limits_db[0]

    def _distances_m(self, places: Floats) -> Floats:
        return self._sources.query_nearest(shapely.points(places[:, :2]), return_distance=True, all_matches=False)[1]


def _highest(rows: Floats, column: int) -> Floats:
    return rows[np.argsort(-rows[:, column], kind="stable")[:PROBES]]
