"""The count distribution of a whole sample: P_N, nearest neighbours and voids, with their errors."""
