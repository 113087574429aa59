"""From a catalog to its count distributions.

`measurement` has the public call. It settles its `means`, and after `loading` the catalogs it goes through the
`radii`, each of which takes attempts until it meets its `precision`. `resuming` keeps the finished ones on disk.
"""
