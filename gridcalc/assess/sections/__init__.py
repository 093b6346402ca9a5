"""Vertical sections: the levels over a line, from the ground up."""
