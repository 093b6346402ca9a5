"""A module for each subject of the report. A chapter for which the result holds nothing is None."""
