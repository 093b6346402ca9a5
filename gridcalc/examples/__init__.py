"""Generated places to try the product on. Each comes out the same every time."""
