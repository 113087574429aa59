"""Limits far above real use. Past them the input is taken for a mistake and refused at once."""

MAX_RADII = 1000
MAX_CELLS = 10**12
MAX_POINTS = 2**31 - 64  # points and centres are indexed with 32 bits
MAX_DIVIDED_POINTS = 10**11  # of a box in slabs: the exact sums of more weights would overflow
MAX_COORDINATE = 1e100  # squared distances must not overflow
MIN_RADIUS, MAX_RADIUS = 1e-4, 1e5  # h⁻¹Mpc; powers of the cell volume must stay in float64's range
MIN_ANGLE, MAX_ANGLE = 1e-5, 89.0  # degrees, of a circle on the sky
MAX_ORDER = 16
MAX_WEIGHTED_ORDER = 8
MAX_WEIGHT_RATIO = 1000.0  # largest galaxy weight over the mean; beyond it float32 products overflow
MAX_PATCHES = 1024
MAX_SHELLS = 512
MAX_MOCKS = 10**6
MAX_THREADS = 4096
MAX_FULL_MAP_NSIDE = 16384  # a map that lists every pixel; explicit lists and MOCs go to order 29
MAX_DECOMPRESSED_BYTES = 2**38
MAX_COMPRESSION = 100  # for a catalog that unpacks to over 1 GiB; real ones reach about 5
MAX_REDSHIFT = 20.0
MAX_PDF_BINS = 1000
