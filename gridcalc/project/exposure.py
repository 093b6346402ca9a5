"""The project's exposure."""

from gridcalc.project.layers import Section


class Exposure(Section):
    pass
