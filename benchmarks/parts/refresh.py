"""Copies of Lorient with all defaults. Aims: new traffic traces nothing, and a building is at least 5 times faster."""

import refresh


def measure(options):
    refresh.brief(options.copies, options.spacing)
