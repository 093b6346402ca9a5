"""The project's criteria."""

from gridcalc.project.layers import Section


class Criteria(Section):
    pass


class Screening(Section):
    pass


class Measurements(Section):
    pass
