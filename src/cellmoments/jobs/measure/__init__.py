"""`measure`: from a catalog to its count distributions."""
