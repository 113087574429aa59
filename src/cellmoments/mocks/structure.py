"""Large-scale structure on a periodic mesh: a Gaussian CDM field, and the Zel'dovich flow that it drives."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.mocks.halo_process import HaloProcess

BYTES_PER_NODE = 48

_SMOOTHING = 4.0  # h⁻¹Mpc: the Gaussian width of the field in whose peaks haloes form
_SOFTNESS = 0.5  # the width of a peak's threshold, in standard deviations of the smoothed field
_HIGHEST_THRESHOLD = 2.3  # in standard deviations: one candidate in a hundred then passes


@dataclass(frozen=True)
class Threshold:
    """Points are kept with the chance Φ((δ - level) / softness), which gives them a linear bias."""

    level: float
    softness: float
    kept: float  # the mean of that chance


class Mesh:
    """The Fourier modes of a periodic box, with their linear amplitudes. One mesh serves any number of realisations."""

    def __init__(self, sides: Array, process: HaloProcess) -> None:
        self.shape = _mesh_shape(sides, process.mesh_spacing)
        self.spacings = sides / self.shape
        frequencies = fft.fftfreq(self.shape[0]), fft.fftfreq(self.shape[1]), fft.rfftfreq(self.shape[2])
        self._waves = np.ix_(*(np.float32(2 * np.pi * f / step) for f, step in zip(frequencies, self.spacings)))
        squares = sum(wave**2 for wave in self._waves)
        amplitudes = np.sqrt(process.power(np.sqrt(squares)) / self.spacings.prod()).astype(np.float32)
        self._smoothed = amplitudes * np.exp(-squares * _SMOOTHING**2 / 2)
        self._potential = amplitudes / np.maximum(squares, 1e-20)
        self._sigma = float(np.sqrt(fft.irfftn(self._smoothed**2, self.shape)[0, 0, 0]))

    def threshold(self, bias: float) -> Threshold:
        """The threshold that gives this Lagrangian bias, or the nearest bias that can be had."""
        softness = _SOFTNESS * self._sigma
        width = float(np.hypot(self._sigma, softness))
        heights = np.linspace(-6, _HIGHEST_THRESHOLD, 256)
        biases = np.exp(-(heights**2) / 2) / np.sqrt(2 * np.pi) / special.ndtr(-heights) / width
        height = float(np.interp(bias, biases, heights))
        return Threshold(height * width, softness, float(special.ndtr(-height)))

    def realisation(self, rng: np.random.Generator) -> "Structure":
        noise = fft.rfftn(rng.standard_normal(self.shape, np.float32))
        flow = np.empty((*self.shape, 3), np.float32)
        for axis, wave in enumerate(self._waves):
            flow[..., axis] = fft.irfftn(noise * (1j * wave) * self._potential, self.shape)
        origin = rng.random(3) * self.spacings  # so that no place is always near a node
        return Structure(fft.irfftn(noise * self._smoothed, self.shape), flow, origin, self.spacings)


@dataclass(frozen=True)
class Structure:
    """One realisation of the field, at the nodes of a mesh. Points are (n, 3) positions before the flow moves them."""

    overdensity: Array  # by node: the linear overdensity, smoothed
    flow: Array  # by node: the three components of the Zel'dovich displacement, in h⁻¹Mpc
    origin: Array  # (3,): the position of the first node
    spacings: Array  # (3,): the distances between nodes

    def in_peaks(self, points: Array, threshold: Threshold, rng: np.random.Generator) -> Array:
        """Whether each point passes the soft threshold, which is a matter of chance near its level."""
        heights = _at_nearest_node(self.overdensity, (points - self.origin) / self.spacings)
        return heights > threshold.level + threshold.softness * rng.standard_normal(len(points))

    def displacements(self, points: Array) -> Array:
        """The (n, 3) Zel'dovich displacements of the points, in h⁻¹Mpc."""
        return _between_nodes(self.flow, (points - self.origin) / self.spacings)


def _mesh_shape(sides: Array, spacing: float) -> tuple[int, ...]:
    """The nodes along each side: enough for this spacing, and a number that the FFT is quick for."""
    return tuple(fft.next_fast_len(max(int(np.ceil(side / spacing)), 2), real=True) for side in sides)


@inner
def _node_below(place: float, nodes: int) -> int:
    """The node at or below a place given in mesh spacings, wrapped into the mesh without a division of integers."""
    return min(int(place - nodes * np.floor(place / nodes)), nodes - 1)


@kernel
def _at_nearest_node(field: Array, places: Array) -> Array:
    """A periodic field at the node nearest to each of the (n, 3) places, which are in mesh spacings."""
    values = np.empty(len(places))
    for n in range(len(places)):
        i = _node_below(places[n, 0] + 0.5, field.shape[0])
        j = _node_below(places[n, 1] + 0.5, field.shape[1])
        k = _node_below(places[n, 2] + 0.5, field.shape[2])
        values[n] = field[i, j, k]
    return values


@inner
def _neighbours(place: float, nodes: int) -> tuple[tuple[int, float], tuple[int, float]]:
    """The node on each side of a place along one axis, each with its share in a linear interpolation."""
    below = _node_below(np.floor(place) + 0.5, nodes)
    share = place - np.floor(place)
    return (below, 1 - share), (below + 1 if below + 1 < nodes else 0, share)


@kernel
def _between_nodes(field: Array, places: Array) -> Array:
    """A periodic vector field, interpolated trilinearly at (n, 3) places, which are in mesh spacings."""
    values = np.empty((len(places), 3))
    for n in range(len(places)):
        along_x = _neighbours(places[n, 0], field.shape[0])
        along_y = _neighbours(places[n, 1], field.shape[1])
        along_z = _neighbours(places[n, 2], field.shape[2])
        x = y = z = 0.0
        for i, x_share in along_x:
            for j, y_share in along_y:
                for k, z_share in along_z:
                    share = x_share * y_share * z_share
                    x += share * field[i, j, k, 0]
                    y += share * field[i, j, k, 1]
                    z += share * field[i, j, k, 2]
        values[n, 0], values[n, 1], values[n, 2] = x, y, z
    return values
