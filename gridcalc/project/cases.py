"""The project's cases."""

from gridcalc.project.layers import Section


class Case(Section):
    pass
