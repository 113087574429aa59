"""How to lay out a survey's fields on the sky (section 5.3).

Here the edge and discreteness terms go as v / V̂, not v / V: to leading order in v / V they would not depend
on the layout at all, and it is the loss of V̂ near the edges that sets the layouts apart.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array, ball_volume
from cellmoments.base.checks import checked_integer, checked_number
from cellmoments.base.messages import InputError
from cellmoments.base.tables import result_table
from cellmoments.base.units import in_degrees
from cellmoments.base.workers import Workers
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.footprints.polygons import PolygonMask
from cellmoments.survey.footprints.shapes import Fields, OverlapError, SkyBox
from cellmoments.survey.region import NoRoomError
from cellmoments.survey.sky import SQUARE_DEGREES, unit_vectors
from cellmoments.survey.survey import Survey, checked_survey
from cellmoments.theory.design.forecast import Forecaster
from cellmoments.theory.geometry import Geometry
from cellmoments.theory.models import ClusteringModel
from cellmoments.theory.shells import PLANNING_SHELLS, planned_shells

_MAX_FIELDS = 10**6


def design_layout(
    survey: Survey,
    radii: ArrayLike,
    kmax: int = 4,
    *,
    fields: int = 64,
    field_area: float = 7.0,
    groups: int | Sequence[int] = (1,),
    centres: tuple[ArrayLike, ArrayLike] | None = None,
    model: ClusteringModel | None = None,
    weighting: str = "optimal",
    form: str = "ss",
    threads: int | None = None,
) -> Table:
    """Compare the cosmic errors of several ways to lay out a survey's fields on the sky.

    "compact" is one round region, and "line" a strip one field wide. "glass" spreads round groups of fields evenly
    over the sky, and "custom" is a layout of your own. All have the depth and the selection function of `survey`.

    Parameters
    ----------
    survey : Survey
        A survey with a selection function. Its footprint is not used.
    radii : float or array_like
        The cell radii in h⁻¹Mpc. They are sorted, and repeats are dropped.
    kmax : int, default 4
        The highest order k, up to 16.
    fields : int, default 64
        The number of fields. Together they may cover up to a quarter of the sky.
    field_area : float, default 7.0
        The area of each, in deg².
    groups : int or sequence of int, default (1,)
        The numbers of fields in a group. There is a glass for each, and each must divide the number of fields.
    centres : tuple of array_like, optional
        The RA and the Dec of your own round fields, in degrees. They may overlap, and their number replaces `fields`.
    model : CDM, PowerLaw, CorrelationTable or PowerTable, optional
        The clustering. The default is the paper's, ``CDM()``.
    weighting : {"optimal", "approximate", "uniform"}, default "optimal"
        The radial weight ω(r), as in `moments`.
    form : {"ss", "bes"}, default "ss"
        The paper's approximation for distant cells: after Szapudi & Szalay, or after Bernardeau & Schaeffer.
    threads : int, optional
        The number of threads. By default all cores are used.

    Returns
    -------
    astropy.table.Table
        One row for each ``layout`` and ``group`` size, ``radius`` and order ``k``. It has the relative errors of
        `forecast`, which are masked where no cell fits. ``usable_fraction`` is the share of the volume that is open
        to cell centres, and ``largest_radius`` that of the largest cell that fits, in h⁻¹Mpc. ``meta["notes"]`` says
        up to which radius each layout beats the compact one.

    Notes
    -----
    The edge and discreteness terms go as the inverse of the volume that is open to cell centres, and not of the whole
    volume as in `forecast`. They are a rough guide once ``usable_fraction`` is small.

    Examples
    --------
    A compact survey loses less volume to its edges than a line does. With empty `groups` there is no glass:

    >>> table = cm.design_layout(cm.preset("sdss-1998"), 4, kmax=1, groups=())
    >>> table["layout"].tolist()
    ['compact', 'line']
    >>> table["usable_fraction"].round(1).tolist()
    [0.9, 0.6]
    """
    survey = checked_survey(survey, "a layout")
    plan = Forecaster(radii, kmax, model, weighting, form)
    ra_and_dec = None
    if centres is not None:
        ra_and_dec = in_degrees(centres[0], "the fields' RA"), in_degrees(centres[1], "the fields' Dec")
        fields = np.size(ra_and_dec[0])
    field_area = field_area.to_value("deg2") if hasattr(field_area, "to_value") else field_area
    area = checked_number(field_area, "the field area in deg2", 1e-4, 1e4) / SQUARE_DEGREES
    fields = checked_integer(fields, "the number of fields", 1, _MAX_FIELDS)
    layouts = _layouts(fields, area, groups, ra_and_dec)
    rows = []
    with Workers(threads) as workers:
        for (name, group), footprint in layouts.items():
            laid_out = survey.changed(footprint=footprint, max_masked=0.0)
            geometry = Geometry(laid_out, workers)
            largest = _largest_cell(laid_out)
            for radius in plan.radii:
                try:
                    shells = planned_shells(laid_out, geometry, plan.model, radius)
                    usable = geometry.shell_nodes(radius, laid_out.shell_edges(radius, PLANNING_SHELLS))[1].sum()
                    found = plan.rows(replace(shells, cell_fraction=ball_volume(radius) / usable), radius)
                except NoRoomError:
                    usable = 0.0
                    found = plan.rows(None, radius)
                extras = {"usable_fraction": usable / laid_out.volume, "largest_radius": largest}
                rows += [{"layout": name, "group": group, **row, **extras} for row in found]
    shape = len(layouts), len(plan.radii), len(plan.orders)
    totals = np.array([row["total"] for row in rows]).reshape(shape)
    crossovers = [
        f"for k = {kmax}, {name} in groups of {group} {_crossover(plan.radii, totals[i, :, -1], totals[0, :, -1])}"
        for i, (name, group) in enumerate(layouts)
        if i
    ]
    return result_table(rows, [plan.note, f"{fields} fields of {field_area:g} deg2", *crossovers])


def _cap_radius(solid_angle: float) -> float:
    """The angular radius in degrees of a round field with this solid angle, in steradians."""
    return float(np.degrees(2 * np.arcsin(np.sqrt(solid_angle / (4 * np.pi)))))


def _layouts(
    fields: int, area: float, groups: int | Sequence[int], centres: tuple[Array, Array] | None
) -> dict[tuple[str, int], Footprint]:
    """The footprints to compare, by name and by the number of fields that adjoin. `area` is a field's, in steradians.

    A line that would pass 360° closes and widens.
    """
    if fields * area > np.pi:
        raise InputError(f"{fields} such fields cover over a quarter of the sky, which leaves no choice; give fewer")
    length = min(fields * np.sqrt(area), 2 * np.pi)
    half_width = np.degrees(np.arcsin(fields * area / (2 * length)))
    layouts: dict[tuple[str, int], Footprint] = {
        ("compact", fields): Fields(0.0, 0.0, _cap_radius(fields * area)),
        ("line", fields): SkyBox(0, np.degrees(length), -half_width, half_width),
    }
    for size in np.atleast_1d(groups):
        group = checked_integer(size, "a group's size", 1, fields)
        if fields % group:
            raise InputError(f"{fields} fields do not divide into groups of {group}; choose a divisor")
        steps = np.arange(fields // group)  # a Fibonacci lattice: as even as a glass, and needs no relaxing
        ra = steps * 180 * (3 - np.sqrt(5)) % 360
        dec = np.degrees(np.arcsin(1 - (2 * steps + 1) / len(steps)))
        layouts["glass", group] = Fields(ra, dec, _cap_radius(group * area))
    if centres is not None:
        try:
            layouts["custom", 1] = Fields(centres[0], centres[1], _cap_radius(area))
        except OverlapError:  # cells may then cross from one field into the next
            caps = np.c_[unit_vectors(centres[0], centres[1]), np.full(fields, area / (2 * np.pi))]
            layouts["custom", 1] = PolygonMask(caps, np.arange(fields + 1), np.ones(fields))
    return layouts


def _largest_cell(survey: Survey) -> float:
    """The radius in h⁻¹Mpc of the largest cell that fits in the survey, by bisection on its angular size."""
    footprint = survey.footprint
    directions = footprint.cover.sample(1 << 16, np.random.default_rng(0))
    if isinstance(footprint, Fields):
        directions = unit_vectors(footprint.ra, footprint.dec)
    low, high = 0.0, 1.0
    for _ in range(24):
        sine = (low + high) / 2
        fits = footprint.admits(directions, np.full(len(directions), sine), 0.0)
        if fits.any():
            low = sine
            directions = directions[fits]
        else:
            high = sine
    return min(survey.far * low / (1 + low), (survey.far - survey.near) / 2)


def _crossover(radii: Array, errors: Array, compact: Array) -> str:
    """In words, up to which radius a layout with these `errors` beats the `compact` one."""
    excess = np.log(errors / compact)
    if not excess[0] < 0:
        return f"does not beat compact at radius {radii[0]:.3g}"
    if np.all(excess < 0):
        return f"beats compact up to radius {radii[-1]:.3g} at least"
    i = int(np.argmin(excess < 0))
    if np.isnan(excess[i]):
        return f"beats compact up to a radius between {radii[i - 1]:.3g} and {radii[i]:.3g}"
    crossing = np.exp(np.interp(0, excess[i - 1 : i + 1], np.log(radii[i - 1 : i + 1])))
    return f"beats compact up to radius {crossing:.3g}"
