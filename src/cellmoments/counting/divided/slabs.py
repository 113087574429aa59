"""The points of a divided box, loaded a slab at a time."""

from collections.abc import Sequence
from typing import NamedTuple

from cellmoments.base import limits
from cellmoments.base.memory import MemoryLimit, give_back_freed
from cellmoments.base.messages import InputError
from cellmoments.counting.divided.plan import Plan, Sizes
from cellmoments.counting.divided.strips import StoredStrips
from cellmoments.counting.galaxies import Galaxies
from cellmoments.kernels.sweep.box_points import BoxPoints
from cellmoments.survey.divided.points import SlicedPoints


class Radii(NamedTuple):
    """The radii of a run, by the index of the points that they need."""

    swept: list[float]
    on_tree: list[float]
    on_trial: list[float]  # would go on the tree if their first cells proved noisy


class Slabs:
    """One rank's slabs. Every rank must make it together, and is refused if a slab exceeds the `limit`."""

    def __init__(
        self, galaxies: Sequence[Galaxies], points: Sequence[SlicedPoints], radii: Radii, limit: MemoryLimit
    ) -> None:
        self._galaxies = galaxies
        self._points = points
        self.plan = Plan([Sizes(each.all_sizes, each.has_weights) for each in points], points[0].sides, points[0].own)
        self._strips: list[StoredStrips] = []
        self._resident: list[BoxPoints] | None = None  # all of this rank's, if they fit
        plan, store = self.plan, points[0].store
        trees = {radius: plan.tree_bytes(radius) for radius in (*radii.on_tree, *radii.on_trial)}
        fitting = points[0].workers.from_each({radius for radius, size in trees.items() if size <= limit.room})
        self.with_tree = set.intersection(*fitting)  # the radii that can have one
        for radius in radii.on_tree:
            limit.require(trees[radius], f"a slab's tree for the radius {radius:g}", 'give `placement="lattice"`')
        needed = max((trees[radius] for radius in self.with_tree), default=0)  # to keep all this rank's in one slab
        if radii.swept and plan.own:
            require_a_slab(plan, max(radii.swept), limit)
            self._sort()
            needed += plan.swept_bytes(plan.own, max(radii.swept))
        self._room = limit.room_now(store.bytes_in_memory)
        if store.bytes_in_memory + needed > self._room:
            store.to_disk()
        if self._strips and needed <= self._room:
            self._resident = self.strips(plan.own, max(radii.swept))
            self._strips = []
            give_back_freed()

    def _sort(self) -> None:
        """Sorts the points for the sweep. They are kept as they came too, if a tree may need them."""
        self._points[0].store.expect(self.plan.held_bytes([each.held for each in self._points]))
        for galaxies, points in zip(self._galaxies, self._points):
            self._strips.append(StoredStrips(galaxies, points))
            if not self.with_tree:
                points.discard()

    def for_lattice(self, radius: float) -> list[range]:
        return [self.plan.own] if self._resident else self.plan.for_lattice(radius, self._room)

    def strips(self, slab: range, radius: float) -> list[BoxPoints]:
        """Each tracer's points for the lines in one of the slabs `for_lattice`."""
        return self._resident or [each.joined(own) for each, own in zip(self._strips, self.plan.swept(slab, radius))]

    def galaxies(self, slab: range, radius: float) -> list[Galaxies]:
        """Each tracer's galaxies for the cells in one of the plan's slabs `for_tree`."""
        found = []
        for galaxies, points in zip(self._galaxies, self._points):
            some = points.gathered(self.plan.on_tree(slab, radius))
            found.append(galaxies.of_slab(some.positions, some.weights, points.places_in_sample(some.serials)))
        return found


def require_a_slab(plan: Plan, radius: float, limit: MemoryLimit) -> None:
    """Refuses a radius whose narrowest slab does not fit."""
    size = plan.lattice_bytes(radius)
    what = f"the narrowest slab for the radius {radius:g}"
    if size == float("inf"):
        raise InputError(f"{what} has over {limits.MAX_POINTS:,} points; use smaller radii, or thin the catalog")
    limit.require(size, what, "use smaller radii")
