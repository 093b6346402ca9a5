"""From a project to its published result."""
