"""Nord2000. It begins in `transfer`, and docs/methods/nord2000.md prints its formulas.

    Lp = Lw + dL - 10 lg(4 π R1²) - Aatm + dLt + dLr

The method's reports were not at hand, so comments give each term's symbol and formula, and no equation's number.
"""
