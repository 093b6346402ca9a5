"""The steps of an assessment, in their order. A step sees the findings of those before it."""

from gridcalc.assess import cases_table, exposure, measurements, screening
from gridcalc.assess.criteria import cases_step as governing
from gridcalc.assess.criteria import step as criteria
from gridcalc.assess.noise_zones import step as noise_zones
from gridcalc.assess.sections import step as sections
from gridcalc.assess.step import Step
from gridcalc.assess.treatments import step as treatments

STEPS: list[Step] = [
    measurements.STEP,
    screening.STEP,
    criteria.STEP,
    governing.STEP,
    exposure.STEP,
    noise_zones.STEP,
    treatments.STEP,
    sections.STEP,
    cases_table.STEP,
]
