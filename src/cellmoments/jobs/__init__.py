"""What a user starts, with its progress and resuming.

`measure` counts a catalog in cells, `ensemble` does the same for many mocks, `forecast` gives the errors of a planned
survey, `environment` counts around each galaxy, and `benchmark` times the machine. Each has a folder. `run_folder` is
where an unfinished run is kept. Start at `measure.measurement`.
"""
