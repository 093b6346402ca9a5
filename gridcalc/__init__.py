"""Road and rail noise maps with high reflection orders."""

from gridcalc.api import run
from gridcalc.errors import InputError, RunError
from gridcalc.version import __version__

__all__ = ["InputError", "RunError", "__version__", "run"]
