"""From GIS files to clean, projected and validated layers."""

from gridcalc.inputs.read import Inputs, read_inputs
from gridcalc.inputs.repairs import write_repairs

__all__ = ["Inputs", "read_inputs", "write_repairs"]
