"""The project's tracks."""

from gridcalc.project.layers import Section


class Track(Section):
    pass
