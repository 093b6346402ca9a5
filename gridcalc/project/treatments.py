"""The project's treatments."""

from gridcalc.project.layers import Section


class Treatments(Section):
    pass
