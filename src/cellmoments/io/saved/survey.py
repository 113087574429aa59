"""A region as a group of a result or ensemble file. The names written here are part of the file format."""

import hashlib
import io
from collections.abc import Callable, Sequence
from functools import singledispatch

import h5py
import numpy as np

from cellmoments.base.messages import InputError
from cellmoments.io.saved.format import get, put
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.distances import Distances
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.footprints.healpix import HealpixMask
from cellmoments.survey.footprints.overlap import Overlap, RandomsOverlap
from cellmoments.survey.footprints.polygons import PolygonMask
from cellmoments.survey.footprints.randoms import RandomsOutline
from cellmoments.survey.footprints.shapes import EllipticCone, FullSky, SkyBox
from cellmoments.survey.footprints.vetoed import Vetoed
from cellmoments.survey.region import Region
from cellmoments.survey.selection import DensityProfile
from cellmoments.survey.survey import Survey

_MAP_FIELDS = ("starts", "stops", "values", "frame")

# The footprints that hold no others, by kind: the class, what rebuilds it, and the attributes that are its arguments.
_SIMPLE: dict[str, tuple[type[Footprint], Callable[..., Footprint], tuple[str, ...]]] = {
    "sky_box": (SkyBox, SkyBox, ("ra_min", "ra_max", "dec_min", "dec_max")),
    "full_sky": (FullSky, FullSky, ("min_latitude",)),
    "elliptic_cone": (EllipticCone, EllipticCone, ("major", "minor", "ra", "dec")),
    "healpix": (HealpixMask, HealpixMask.from_ranges, _MAP_FIELDS),
    "polygons": (PolygonMask, PolygonMask, ("caps", "offsets", "weights")),
}


def write_region(group: h5py.Group, region: Region) -> None:
    put(group, description=repr(region))
    _write_own(region, group)


def region_digest(region: Region) -> str:
    """A checksum of all that `write_region` writes."""
    digest = hashlib.sha256()

    def add(name: str, item: h5py.Group | h5py.Dataset) -> None:
        values = dict(item.attrs) | ({"": item[...]} if isinstance(item, h5py.Dataset) else {})
        for key in sorted(values):
            digest.update(f"{name}/{key}".encode() + np.asarray(values[key]).tobytes())

    with h5py.File(io.BytesIO(), "w") as root:
        write_region(root.create_group("survey"), region)
        root.visititems(add)
    return digest.hexdigest()


@singledispatch
def _write_own(region: Region, group: h5py.Group) -> None:
    """Write the region's kind, and all that `read_region` needs to rebuild one of that kind."""
    raise InputError(f"a {type(region).__name__} cannot be saved; use one of the package's own regions")


@_write_own.register
def _(region: PeriodicBox, group: h5py.Group) -> None:
    put(group, kind="periodic_box", sides=region.period, density=float(region.density(0)))


@_write_own.register
def _(region: Survey, group: h5py.Group) -> None:
    profile = region.profile
    distances = region.distances
    put(
        group, kind="sky", near=region.near, far=region.far, max_masked=region.max_masked, randoms=region.randoms_source
    )
    put(group.create_group("selection"), distance=profile.grid, density=profile.values, description=profile.description)
    grids = {
        "redshift": distances.redshifts,
        "comoving": distances.comoving_grid,
        "luminosity": distances.luminosity_grid,
    }
    put(group.create_group("cosmology"), **grids, description=distances.description)
    _write_footprint(group.create_group("footprint"), region.footprint)


@_write_own.register
def _(region: AngularSurvey, group: h5py.Group) -> None:
    put(group, kind="angular", density=float(region.density(0)))
    put(group, max_masked=region.max_masked, randoms=region.randoms_source)
    if region.z_range is not None:
        put(group, z_range=region.z_range)
    _write_footprint(group.create_group("footprint"), region.footprint)


def read_region(group: h5py.Group) -> Region:
    readers = {"periodic_box": _read_box, "sky": _read_survey, "angular": _read_angular}
    (kind,) = get(group, "kind")
    if kind not in readers:
        raise InputError("it holds a kind of survey that this cellmoments lacks; upgrade to read it")
    return readers[kind](group)


def _read_box(group: h5py.Group) -> Region:
    sides, density = get(group, "sides", "density")
    return PeriodicBox(sides, density=density)


def _read_angular(group: h5py.Group) -> Region:
    density, max_masked, randoms = get(group, "density", "max_masked", "randoms")
    z_range = get(group, "z_range")[0] if "z_range" in group else None
    survey = AngularSurvey(_read_footprint(group["footprint"]), density=density, z_range=z_range, max_masked=max_masked)
    survey.randoms_source = randoms
    return survey


def _read_survey(group: h5py.Group) -> Region:
    survey = Survey(
        _read_footprint(group["footprint"]),
        distance_range=get(group, "near", "far"),
        selection=DensityProfile(*get(group["selection"], "distance", "density", "description")),
        cosmology=Distances(*get(group["cosmology"], "redshift", "comoving", "luminosity", "description")),
        max_masked=get(group, "max_masked")[0],
    )
    return survey.changed(randoms_source=get(group, "randoms")[0] if "randoms" in group.attrs else "")


def _write_footprint(group: h5py.Group, footprint: Footprint) -> None:
    if isinstance(footprint, Overlap):
        _write_composite(group, "overlap", {"own": footprint.own, "other": footprint.other}, ())
        if isinstance(footprint, RandomsOverlap):
            put(group, solid_angle=footprint.solid_angles[1])
        return
    if isinstance(footprint, Vetoed):
        _write_composite(group, "vetoed", {"base": footprint.base}, footprint.vetoes)
        return
    if isinstance(footprint, RandomsOutline):
        maps: dict[str, Footprint] = {"density": footprint.density, "interior": footprint.interior}
        _write_composite(group, "randoms", maps, footprint.vetoes)
        return
    for kind, (cls, _, names) in _SIMPLE.items():
        if type(footprint) is cls:
            put(group, kind=kind, **{name: getattr(footprint, name) for name in names})
            return
    raise InputError(f"a footprint of class {type(footprint).__name__} cannot be saved; use one of the package's own")


def _write_composite(group: h5py.Group, kind: str, parts: dict[str, Footprint], vetoes: Sequence[Footprint]) -> None:
    """Write a footprint that is made of others: a subgroup for each of its `parts` and of its `vetoes`."""
    put(group, kind=kind, vetoes=len(vetoes))
    for name, part in (parts | {f"veto_{i}": veto for i, veto in enumerate(vetoes)}).items():
        _write_footprint(group.create_group(name), part)


def _read_footprint(group: h5py.Group) -> Footprint:
    (kind,) = get(group, "kind")
    if kind in _SIMPLE:
        _, build, names = _SIMPLE[kind]
        return build(*get(group, *names))
    if kind == "overlap":
        own, other = _read_footprint(group["own"]), _read_footprint(group["other"])
        has_randoms = "solid_angle" in group.attrs
        return RandomsOverlap(own, other, *get(group, "solid_angle")) if has_randoms else Overlap(own, other)
    vetoes = tuple(_read_footprint(group[f"veto_{i}"]) for i in range(get(group, "vetoes")[0]))
    if kind == "vetoed":
        return Vetoed(_read_footprint(group["base"]), *vetoes)
    return RandomsOutline(_read_map(group["density"]), _read_map(group["interior"]), vetoes)


def _read_map(group: h5py.Group) -> HealpixMask:
    return HealpixMask.from_ranges(*get(group, *_MAP_FIELDS))
