"""The project's report."""

from gridcalc.project.layers import Section


class Report(Section):
    pass
