"""Arithmetic and conditions on columns. They are parsed here, and never run as Python."""
