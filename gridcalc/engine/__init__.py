"""From a scene and receivers to levels."""
