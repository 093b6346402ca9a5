"""From columns to fields: numbers in text, expressions, joins and look-ups."""
