"""Source layers: where they lie, and the power that their emission method gives them."""
