"""The named choices and defaults of the public interface. The command line reads them without loading numba."""

ANGLE_UNITS = ("deg", "rad", "hour")
AXES = ("x", "y", "z")
FORMS = ("ss", "bes")
FRAMES = ("equatorial", "galactic", "ecliptic")
LENGTH_UNITS = ("Mpc/h", "kpc/h", "Mpc", "kpc")
ORDERINGS = ("ring", "nested")
PLACEMENTS = ("auto", "uniform", "galaxies", "lattice")
PRESETS = ("sdss-1998", "full-sky-1998")
PROCESSES = ("clustered", "poisson", "haloes")
CROSS_TABLES = ("moments", "bias", "neighbours", "splits")
SPECTRA = ("single", "sky-limited", "multifibre")
WEIGHTINGS = ("uniform", "approximate", "optimal")

DEFAULT_CELL_CAP = 50_000_000
DEFAULT_JOINT_COUNT = 4
DEFAULT_MAX_MASKED = 0.1
DEFAULT_MOCKS = 200
DEFAULT_OMEGA_M = 0.3
DEFAULT_PRECISION = 0.005
DEFAULT_QUANTILES = 5
DEFAULT_PDF_EDGES = 0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.3, 1.4, 1.6, 1.8, 2, 2.5, 3, 4, 6, 10
EVEN_PDF_BINS_END = 4.0

# The options that randoms, places and a second tracer have of their own, as randoms_where, at_table or with_weight.
_OF_ANY_FILE = ("ra", "dec", "frame", "z", "cz", "distance", "xyz", "angle_unit", "length_unit", "table", "where")
OPTIONS_OF = {
    "randoms": (*_OF_ANY_FILE, "weight"),
    "at": (*_OF_ANY_FILE, "redshift_space", "velocity"),
    "with": (*_OF_ANY_FILE, "weight", "velocity"),
}
