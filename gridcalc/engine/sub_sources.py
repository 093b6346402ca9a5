"""Sources at several heights over one line. They share its paths in plan, and divide each band's power."""

import numpy as np

from gridcalc.arrays import Floats, Floats32, Table
from gridcalc.compiled import kernel
from gridcalc.paths.ground import anchor_for
from gridcalc.propagation.method import SLOT, Method, Output, Properties
from gridcalc.scene.profiles import Profiles, measure_string, meets_mirrors
from gridcalc.scene.sources import Sources, one_sub_source


def slots_and_shares(sources: Sources, bands: int) -> tuple[Table, Floats32]:
    """The sub-sources as kernels read them."""
    given = one_sub_source(len(sources)) if sources.sub_sources is None else sources.sub_sources
    slots, shares = np.zeros(given.shape, SLOT), np.ascontiguousarray(given["share"][..., :bands], np.float32)
    slots["above_m"], slots["directed"], used = given["above_m"], given["directed"], shares > 0
    slots["first_band"] = used.argmax(axis=2)
    slots["end_band"] = np.where(used.any(axis=2), bands - used[..., ::-1].argmax(axis=2), 0)
    return slots, shares


def attenuate_in_turn(
    method: Method, profiles: Profiles, properties: Properties, parameters: object, out: Output, spare: Output
) -> None:
    """For a method that knows one height: paths are raised to each sub-source. A band shows its largest's terms."""
    source, largest = profiles.paths["source"], properties.shares.argmax(axis=1)
    for slot in range(properties.sub_sources.shape[1]):
        own = properties.sub_sources[source, slot]
        rows = np.flatnonzero((own["end_band"] > 0) | (slot == 0))
        # Paths round vertical edges name their direct path by its row, and only the first turn has all rows.
        raised = profiles._replace(
            paths=profiles.paths[rows], lateral_profiles=profiles.lateral_profiles[: None if slot == 0 else 0]
        )
        _raise_sources(raised, own["above_m"][rows])
        method.attenuate(raised, properties, parameters, spare if slot else out)
        shares = properties.shares[source[rows], slot, None, :]
        if slot == 0:
            out.by_period[: len(rows)] *= shares
            continue
        out.by_period[rows] += shares * spare.by_period[: len(rows)]
        is_largest = largest[source[rows]] == slot
        leads = is_largest[:, method.weighting.argmax()]  # a path has one peak factor: that of the weightiest band
        out.peak_factor[rows[leads]] = spare.peak_factor[: len(rows)][leads]
        if len(out.terms):
            out.terms[rows] = np.where(is_largest[:, None], spare.terms[: len(rows)], out.terms[rows])


@kernel
def _raise_sources(profiles: Profiles, above_m: Floats) -> None:
    """The string lifts off its last edges, and may then pass over a mirror."""
    nodes = profiles.nodes
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        if above_m[index] == 0:
            continue
        path.z += above_m[index]
        path.string = anchor_for(nodes, path.string, path.s, path.z)
        path.amount *= meets_mirrors(nodes, profiles.mirrors, path)
        measure_string(nodes, path)
