"""The parts of everyday.py, which puts `jobs` and `race` of ../shared/jobs on the path."""
