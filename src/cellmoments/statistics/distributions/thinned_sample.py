"""A result as one sample of even density, radius by radius."""

from cellmoments.base.messages import InputError, listed
from cellmoments.counting.classes import CellClasses, cell_classes
from cellmoments.counting.counts import Counts
from cellmoments.statistics.distributions.even import even_sample, notes_on_the_draw
from cellmoments.statistics.distributions.narrow import Profile, notes_on_completeness
from cellmoments.statistics.distributions.thinned_cells import (
    ThinnedCells,
    default_density,
    highest_density,
    thinned_cells,
)

_OF_EVEN_SAMPLE = 0.9  # the share of an even sample's density that is the default: its mocks reach that too


class ThinnedSample:
    """The cells of every radius, thinned to `density`, or to a default if that is None.

    The attribute `density` stays None for a sample that needs no thinning.
    """

    def __init__(self, counts: Counts, density: float | None) -> None:
        self._given = counts
        self._cell = counts.survey.cell
        self.counts = even_sample(counts)
        self.classes = [cell_classes(self.counts, cpdf) for cpdf in self.counts.cpdfs]
        if density is None:
            self.density, self._why = self._default()
        else:
            self.density = self._cell.checked_density(density)
            self._why = ""
        self.cells = [self._thinned(classes, radius) for classes, radius in zip(self.classes, counts.radii)]

    def _default(self) -> tuple[float | None, str]:
        """The default density, and the reason for it in words that follow the number in a note."""
        density = default_density(self.classes, self.counts.radii, self._cell)
        if density is None and self._given.has_uneven_weights:
            return below_the_draw(self.own_density(0)), ", a little below that of the draw"
        return density, ", which keeps the most galaxies of this uneven sample"

    def own_density(self, number: int) -> float:
        """The mean density before thinning, in the cells of the radius with the index `number`."""
        return self.classes[number].mean_expected / self.counts.cpdfs[number].cell_volume

    def _thinned(self, classes: CellClasses, radius: float) -> ThinnedCells:
        if cells := thinned_cells(classes, self._cell, radius, self.density):
            return cells
        highest = min(map(highest_density, self.classes, map(self._cell.volume, self.counts.radii)))
        sample = "the even sample that the weights leave" if self._given.has_uneven_weights else "the sample"
        raise InputError(
            f"{sample} is nowhere that dense, and thinning cannot add galaxies; give a `density` up to {highest:.6g}"
        )

    def notes(self) -> list[str]:
        """The notes above the table, which say what sample it describes."""
        unit = self._cell.density_unit
        widened = notes_on_completeness(self.counts, self.classes, map(Profile.of_thinned, self.cells))
        if self.density is None:
            whole = f"all galaxies, at a density of {self.own_density(0):.6g} {unit}; errors from the catalog itself"
            return [whole, *widened]
        shares = [f"{100 * each.volume / cpdf.volumes.sum():.3g}%" for each, cpdf in zip(self.cells, self.counts.cpdfs)]
        filled = f"{shares[0]} of the usable {self._cell.volume_name}"
        if len(set(shares)) > 1:
            filled = f"{listed(shares)} of the usable {self._cell.volume_name}, by radius"
        return [
            *notes_on_the_draw(self._given),
            f"thinned to a density of {self.density:.6g} {unit}{self._why}",
            f"cells that are at least that dense fill {filled}",
            note_on_errors(self.counts),
            *widened,
        ]


def below_the_draw(density: float) -> float:
    """The default density for the even sample that galaxy weights leave, if it has this `density` everywhere."""
    return float(f"{_OF_EVEN_SAMPLE * density:.2g}")


def note_on_errors(counts: Counts) -> str:
    return f"errors from the catalog itself, with {counts.density_in_words}"
