"""How far `standard` and `draft` lie from `exact`, and `exact` from an independent ray fan."""

import numpy as np
from scenes import Yardstick

from gridcalc.engine import quality


def errors(levels, reference):
    """Mean, 95th percentile and worst, in dB. A level that only one side has counts as infinitely wrong."""
    either = ~(np.isnan(levels) & np.isnan(reference))
    difference = np.nan_to_num((levels - reference)[either], nan=np.inf)
    return difference.mean(), np.percentile(abs(difference), 95), abs(difference).max()


def against_exact(name, case, exact, qualities=("standard", "draft")):
    """Rows of a table. `exact` holds the levels up to the case's order."""
    for name_of_quality in qualities:
        levels = case.but(quality=name_of_quality).levels()
        for indicator in exact:
            cells = [
                errors(levels[indicator][:, k], exact[indicator][:, k])
                for k in (1, 3, 10)
                if k < exact[indicator].shape[1]
            ]
            yield [
                name,
                len(case.receivers),
                indicator,
                name_of_quality,
                *("{:+.2f} / {:.2f} / {:.2f}".format(*cell) for cell in cells),
            ]


def against_yardstick(case, exact, count):
    """Rows of a table, and the receivers that differ by over 0.5 dB."""
    fan = Yardstick(case).levels(count, order=3, rays=14_400)
    ours = exact["laeq"][:count, :4]
    cells = ["{:+.3f} / {:.2f} / {:.2f}".format(*errors(ours[:, order], fan[:, order])) for order in range(4)]
    apart = np.flatnonzero((abs(ours - fan) > 0.5).any(axis=1))
    return cells, [(case.receivers.x[row], case.receivers.y[row], (ours - fan)[row].round(2)) for row in apart]


def convergence(case, exact, count):
    """The 95th percentile of what twice as many rays change in `exact`, at orders 1, 3 and 10."""
    usual = quality.FINENESS["exact"]
    quality.FINENESS["exact"] = usual._replace(ray_angle=usual.ray_angle / 2.03, most_branches=2 * usual.most_branches)
    try:
        finer = case.first(count).exact_levels()
    finally:
        quality.FINENESS["exact"] = usual
    return [errors(exact["laeq"][:count, order], finer["laeq"][:, order])[1] for order in (1, 3, 10)]
