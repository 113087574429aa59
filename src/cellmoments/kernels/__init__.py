"""Compiled functions on bare arrays."""
