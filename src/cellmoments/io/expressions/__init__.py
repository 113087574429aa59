"""Arithmetic and conditions on columns. They are parsed here, and never run as Python.

Start at `expression`, which checks and evaluates the tree that `syntax` parses. `numbers` does the arithmetic.
"""
