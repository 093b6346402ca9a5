"""Layers on servers. Each becomes a file of this machine, which is then read as any other is."""
