"""Whether the band loop of ISO 9613-2 compiles to vector instructions: python benchmarks/vectors.py"""

import re

import numba
import numpy as np

from gridcalc.propagation import iso9613

ARITHMETIC = {
    "x86": (
        r"\bv(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)ps\b",
        r"\bv(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)ss\b",
    ),
    "arm": (r"\bf(?:add|sub|mul|div|sqrt|mla)\s+v\d+\.4s", r"\bf(?:add|sub|mul|div|sqrt|madd)\s+s\d+"),
}


def count_instructions():
    """Packed and scalar float32 arithmetic in the loop, compiled afresh: numba cannot show a cached kernel's code."""

    @numba.njit(error_model="numpy", fastmath={"contract"})
    def both_editions(block, bands):
        iso9613._band_terms(block, bands[0], False)
        iso9613._band_terms(block, bands[0], True)

    both_editions(np.ones(4096, np.float32), np.ones(1, iso9613.BAND))
    assembly = both_editions.inspect_asm(both_editions.signatures[0])
    return max(tuple(len(re.findall(pattern, assembly)) for pattern in patterns) for patterns in ARITHMETIC.values())


if __name__ == "__main__":
    print("{} packed and {} scalar instructions".format(*count_instructions()))
