"""Compiled counting on bare arrays: the KD-tree, the sweep along lines, and HEALPix indices."""
