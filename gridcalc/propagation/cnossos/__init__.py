"""CNOSSOS-EU. It begins in `transfer`. Numbers in brackets are the equations of Directive 2002/49/EC, Annex II."""
