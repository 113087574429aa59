"""Mock catalogs: cluster processes with exactly known moments, and haloes in CDM structure.

Start at `mock` in `catalogs`. `cluster_process`, `angular_process` and `halo_process` hold the models, of which the
first two are `populations` of clusters. `clusters`, `sky_clusters` and `haloes` draw their galaxies. Haloes lie in the
large-scale `structure`, of which a box or a survey sees one `stage`.
"""
