"""The steps of an assessment, in their order: measurements, screening, criteria, exposure, treatments, cases."""

from gridcalc.assess import cases_table, exposure
from gridcalc.assess.step import Step

STEPS: list[Step] = [
    exposure.STEP,
    cases_table.STEP,
]
