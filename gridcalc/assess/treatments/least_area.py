"""The design of least area that keeps every sum of the surrogate within its limit."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.assess.treatments.panels import Panels
from gridcalc.assess.treatments.rounding import Rounding
from gridcalc.assess.treatments.surrogate import Surrogate

GAP = 0.02  # how far above the least possible area the solver may stop
MOST_NODES = 30  # a count and not a time, so that every machine finds the same design
MOST_BRANCHED = 40  # panels: the time of an integer program grows far faster than their number
NEARLY, TOLERANCE = 0.9, 1e-5


def least_area(surrogate: Surrogate, allowed: Floats, panels: Panels, guess: Ints) -> Ints | None:
    """`allowed` has an energy for each row. None if no design is found.

    Few positions of a train matter. Rows join the problem when a design breaks them, or `guess` nearly does.
    """
    energy = sparse.csr_array(surrogate.energy.multiply(1 / allowed[:, None]))
    design, held = panels.uniform(0), np.zeros(len(allowed), bool)
    if guess.any():
        held = surrogate.sums(guess) > NEARLY * allowed
    broken = _worst_rows(surrogate, surrogate.sums(design) / allowed, np.zeros_like(held))
    while broken.size:
        held[broken] = True
        if (found := _solve(energy[np.flatnonzero(held)], panels)) is None:
            return None
        design, broken = found, _worst_rows(surrogate, surrogate.sums(found) / allowed, held)
    return design


def _worst_rows(surrogate: Surrogate, load: Floats, held: Bools) -> Ints:
    """Of each receiver and measure, the row that is farthest over."""
    rows = np.flatnonzero((load > 1 + TOLERANCE) & ~held)
    return pd.Series(load[rows], rows).groupby([surrogate.receiver[rows], surrogate.measure[rows]]).idxmax().to_numpy()


def _solve(energy: sparse.csr_array, panels: Panels) -> Ints | None:
    if len(panels.heights_m) == 1:
        return None
    is_short = len(panels) <= MOST_BRANCHED
    if (steps := _program(energy, panels, is_integral=is_short)) is None:
        return None
    design = steps.round().sum(axis=0).astype(np.int64)
    return design if is_short else Rounding(energy, panels, design).mended()


def _program(energy: sparse.csr_array, panels: Panels, is_integral: bool) -> Floats | None:
    """(step, panel): whether it reaches that height. For the paths that meet no panel, that is the panels' mean."""
    steps, columns = len(panels.heights_m) - 1, len(panels) + 1
    by_step = energy[:, columns:] - energy[:, :-columns]
    variables = steps * columns
    rising = sparse.eye_array(variables - columns, variables, k=columns) - sparse.eye_array(
        variables - columns, variables
    )
    mean = sparse.kron(sparse.eye_array(steps), sparse.csr_array([[*[1.0] * len(panels), -len(panels)]]))
    result = milp(
        np.outer(np.diff(panels.heights_m), [*panels.length_m, 0]).ravel(),
        integrality=np.tile((np.arange(columns) < len(panels)) & is_integral, steps),
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(by_step, ub=1 - energy[:, :columns].sum(axis=1)),
            LinearConstraint(rising, ub=0),
            LinearConstraint(mean, 0, 0),
        ],
        options={"mip_rel_gap": GAP, "node_limit": MOST_NODES},
    )
    return None if result.x is None else result.x.reshape(steps, columns)[:, :-1]
