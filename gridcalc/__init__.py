"""Road and rail noise maps with high reflection orders."""

from gridcalc.version import __version__

__all__ = ["__version__"]
