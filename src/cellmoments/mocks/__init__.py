"""Mock catalogs: cluster processes with exactly known moments, and haloes in CDM structure.

Start at `mock` in `catalogs`. `cluster_process` and `halo_process` hold the two models, and `clusters` and `haloes`
draw their galaxies. Haloes lie in the large-scale `structure`, of which a box or a survey sees one `stage`.
"""
