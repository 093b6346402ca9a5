"""Layers cut into spatial blocks, which are cleaned, hashed and stored one by one."""
