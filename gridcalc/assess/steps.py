"""The steps of an assessment, in their order: measurements, screening, criteria, exposure, treatments, cases."""

from gridcalc.assess import cases_table
from gridcalc.assess.step import Step

STEPS: list[Step] = [
    cases_table.STEP,
]
