"""From a catalog to counts, and from counts to moments with errors."""
