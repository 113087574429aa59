"""Ensembles of mocks that are measured as a catalog was."""
