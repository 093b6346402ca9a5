"""A result's model and levels for another program, with a project file that reads the model back."""
