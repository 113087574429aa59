"""Settings turned into a survey, the sky or a periodic box, alone or with the catalog that samples it."""

from dataclasses import replace

import numpy as np

import cellmoments as cm
from cellmoments.base.arrays import Array
from cellmoments.base.choices import DEFAULT_MAX_MASKED
from cellmoments.base.messages import InputError, listed, warn
from cellmoments.cli import catalogs
from cellmoments.cli.catalogs import C, Reader
from cellmoments.cli.settings import FOOTPRINTS, Settings
from cellmoments.io.masks.options import MaskOptions
from cellmoments.io.masks.reading import read_mask_with
from cellmoments.survey.catalog import comoving_distances
from cellmoments.survey.distances import survey_distances
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.on_sky import OnSky
from cellmoments.survey.origin import HeaderBox
from cellmoments.survey.region import Region
from cellmoments.survey.selection import Selection
from cellmoments.survey.stream import AnyCatalog, in_memory

_SKY_ONLY = ("preset", "veto", "z_range", "distance_range", "nz", "schechter", "max_masked", "mag_limit")
_SAME_SIDE = 1e-3  # the relative difference up to which --box agrees with a header
_NO_FOOTPRINT = "the footprint is not given; add --sky-box, --full-sky, --cone, --mask, --randoms, --box or --preset"
_NO_SKY = "the footprint is not given; add --sky-box, --full-sky, --cone, --mask or --randoms"

Range = tuple[float, float]


def catalog_and_survey(settings: Settings, shared: Region | None = None) -> tuple[cm.Catalog, Region]:
    """The catalog and its region, cut by --subsample and --rank. A box in the file's header is put in `settings`.

    `shared` is the survey of `shared_survey`, which then need not be made again.
    """
    catalog = catalog_and_box(settings, catalogs.whole)
    cut, survey = subsampled(catalog, shared or survey_from(settings, catalog), settings)
    return in_memory(cut), survey


def catalog_and_box(settings: Settings, read: Reader[C]) -> C:
    """The catalog, for settings that must give a region. A box in the file's header is put in `settings`."""
    if settings.angular:
        _check_footprint_flags(settings)  # no header can stand in for it
    catalog = _checked_catalog(settings, read)
    if header := catalog.origin.box:
        settings.box = box_sides(catalog, header, settings)
    return catalog


def shared_survey(settings: Settings) -> Region | None:
    """The survey on the sky that all catalogs of a suite sample, or None for boxes, which depend on each header."""
    check_flags(settings)
    if settings.angular:
        return survey_from(settings)
    if settings.box:
        _periodic_box(settings).check_radius(max(settings.radii))  # mistakes that would fail every catalog
    if settings.box or not settings.given("preset", *FOOTPRINTS):
        return None
    return survey_from(settings)


def catalog_and_optional_survey(settings: Settings) -> tuple[cm.Catalog, Region | None]:
    """The whole catalog and its region, which is None if neither the settings nor the header give one."""
    catalog = _checked_catalog(settings, catalogs.whole)
    header = catalog.origin.box
    if header and not settings.angular and (header.sides is not None or settings.box):
        settings.box = box_sides(catalog, header, settings)
    if not settings.given("preset", "rank", *FOOTPRINTS):
        return catalog, None
    return catalog, survey_from(settings, catalog)


def _checked_catalog(settings: Settings, read: Reader[C]) -> C:
    """Read the catalog, which may take long, once the mistakes that show without it are ruled out."""
    if not settings.catalog:
        raise InputError("no catalog is given; name its file")
    check_flags(settings)
    return catalogs.catalog_from(settings, read)


def check_flags(settings: Settings) -> None:
    if settings.given("preset", *FOOTPRINTS):
        _check_footprint_flags(settings)
    if len(settings.given("rank", "rank_density")) == 1:
        raise InputError("--rank and --rank-density go together; give both, or neither")


def subsampled(catalog: AnyCatalog, survey: Region, settings: Settings) -> tuple[AnyCatalog, Region]:
    """The catalog and its region, cut by --subsample and --rank."""
    if settings.subsample is not None:
        catalog, survey = cm.volume_limited_subsample(
            in_memory(catalog),
            survey,
            settings.subsample,
            mag_limit=settings.mag_limit,
            k_correction=settings.k_correction,
        )
    if settings.rank:
        catalog = cm.highest_ranked(catalog, survey, settings.rank_density)
    return catalog, survey


def box_sides(catalog: AnyCatalog, header: HeaderBox, settings: Settings) -> tuple[float, ...] | None:
    """The sides in h⁻¹Mpc for a catalog whose header gives a box, or None if a footprint on the sky is set instead."""
    if settings.box is None:
        sides = None if settings.given("preset", *FOOTPRINTS) else catalog.box  # which refuses an unknown unit
        return None if sides is None else tuple(sides)
    in_file, sides = header
    if sides is None or np.allclose(settings.box, sides, rtol=_SAME_SIDE):
        return settings.box
    words = listed(dict.fromkeys(sides.tolist()))
    if not np.allclose(settings.box, in_file, rtol=_SAME_SIDE):
        raise InputError(f"the header gives a box of {words} Mpc/h, and not {listed(settings.box)}; leave out --box")
    warn(
        f"--box is in Mpc/h, but {listed(settings.box)} is in the file's own unit, so {words} is used; leave out --box"
    )
    return tuple(sides)


def _check_footprint_flags(settings: Settings) -> None:
    flags = settings.given(*FOOTPRINTS)
    if len(flags) > 1:
        raise InputError(f"{listed(flags)} each set the footprint; give one, and --veto for holes")
    if not flags and not settings.preset:
        raise InputError(_NO_SKY if settings.angular else _NO_FOOTPRINT)
    if settings.min_latitude is not None and not settings.full_sky:
        raise InputError("--min-latitude goes with --full-sky; add that, or leave it out")


def survey_from(settings: Settings, catalog: AnyCatalog | None = None) -> Region:
    """The survey, the sky or the periodic box. The `catalog` gives a survey its depth if nothing else does."""
    _check_footprint_flags(settings)
    if settings.angular:
        return _angular_survey(settings)
    if settings.given("box"):
        return _periodic_box(settings)
    return _sky_survey(settings, None if catalog is None else in_memory(catalog))


def second_survey_from(settings: Settings, first: Region) -> Region:
    """A second tracer's region. It has the footprint and the depth of the `first` unless its settings give others."""
    has_footprint = bool(settings.given("preset", *FOOTPRINTS))
    if not isinstance(first, OnSky):
        sides = tuple(np.asarray(first.period))
        return survey_from(settings if has_footprint else settings.changed(box=sides))
    if first.has_depth and not settings.given("z_range", "distance_range", "randoms", "preset", "box"):
        settings = settings.changed(distance_range=(first.near, first.far))
    if has_footprint:
        return survey_from(settings)
    if settings.veto and first.randoms_source:
        raise InputError("a veto has to be applied to the randoms themselves; name them in this file too")
    if settings.angular:
        return _angular_survey(settings, first.footprint)
    return _sky_survey(settings, None, first.footprint)


def _angular_survey(settings: Settings, inherited: Footprint | None = None) -> cm.AngularSurvey:
    footprint = footprint_from(settings) or inherited
    if footprint is None:
        raise InputError(_NO_SKY)
    return cm.AngularSurvey(
        footprint,
        density=settings.density,
        z_range=settings.z_range,
        veto=vetoes_from(settings),
        max_masked=_max_masked(settings),
    )


def _max_masked(settings: Settings) -> float:
    return DEFAULT_MAX_MASKED if settings.max_masked is None else settings.max_masked


def _periodic_box(settings: Settings) -> cm.PeriodicBox:
    catalogs.warn_of_idle_options(settings, "randoms")
    flags = settings.given(*_SKY_ONLY)
    if not settings.given("redshift_space"):  # in a box, only that shift needs a cosmology
        flags += settings.given("omega_m")
    if flags:
        raise InputError(f"{listed(flags)} cannot apply to a periodic box; leave that out")
    return cm.PeriodicBox(settings.box, density=settings.density)


def _sky_survey(settings: Settings, catalog: cm.Catalog | None, inherited: Footprint | None = None) -> cm.Survey:
    """The survey on the sky. A --preset supplies the footprint, depth and selection that the settings leave open."""
    if settings.given("redshift_space"):
        raise InputError("--redshift-space shifts along an axis of a periodic box; leave it out for a survey")
    preset = cm.preset(settings.preset) if settings.preset else None
    z_range, distance_range = _depth(settings, preset, catalog)
    footprint = footprint_from(settings) or inherited
    if footprint is None:
        if preset is None:
            raise InputError(_NO_FOOTPRINT)
        footprint = preset.footprint
    return cm.Survey(
        footprint,
        z_range=z_range,
        distance_range=distance_range,
        selection=_selection(settings, preset.selection if preset else None),
        omega_m=settings.omega_m,
        veto=vetoes_from(settings),
        max_masked=_max_masked(settings),
    )


def footprint_from(settings: Settings) -> Footprint | cm.Catalog | None:
    """The shape, the mask or the randoms that outline the sky, or None if the settings give none of them."""
    catalogs.warn_of_idle_options(settings, "randoms")
    if settings.sky_box:
        return cm.SkyBox(*settings.sky_box)
    if settings.cone:
        return cm.EllipticCone(*settings.cone)
    if settings.full_sky:
        return cm.FullSky(settings.min_latitude or 0.0)
    if settings.mask:
        return _mask(settings, settings.mask)
    return catalogs.randoms_from(settings)


def vetoes_from(settings: Settings) -> list[Footprint]:
    return [_mask(settings, path) for path in settings.veto]


def _mask(settings: Settings, path: str) -> Footprint:
    """Read a mask or a veto. If there are several such files, a header may differ from the --mask- options."""
    is_shared = len(settings.veto) + bool(settings.mask) > 1
    stated = settings.mask_frame, settings.mask_ordering, settings.mask_nside, settings.mask_column
    return read_mask_with(path, MaskOptions(*stated, is_shared))


def _depth(
    settings: Settings, preset: cm.Survey | None, catalog: cm.Catalog | None
) -> tuple[Range | None, Range | None]:
    """The survey's `z_range` and `distance_range`. Both are None if the randoms are to give the depth."""
    if settings.given("z_range", "distance_range") or settings.randoms:
        return settings.z_range, settings.distance_range
    if preset:
        return None, (preset.near, preset.far)
    if catalog is None:
        raise InputError("the survey's depth is not given; add --z-range MIN,MAX")
    catalog = catalog.on_sky()
    if catalog.z is None:
        return None, _extent(comoving_distances(catalog, survey_distances(settings.omega_m)), "--distance-range")
    return _extent(catalog.z, "--z-range"), None


def _extent(values: Array, flag: str) -> Range:
    """The range of a catalog's redshifts or distances, with a warning that `flag` should set it."""
    low, high = max(values.min(), 0), values.max()
    bulk = ",".join(f"{max(value, 0):.3g}" for value in np.percentile(values, [1, 99]))
    warn(f"the depth is taken as the catalog's extent, {low:.4g} to {high:.4g}; set it with {flag} (98% lie in {bulk})")
    return low, high


def _selection(settings: Settings, preset: Selection | None) -> Selection | None:
    """The selection function of the settings, or else the `preset`'s. None leaves n(z) to the randoms or to a fit."""
    flags = settings.given("nz", "schechter", "volume_limited")
    if not settings.volume_limited:
        flags += settings.given("density")
    if len(flags) > 1:
        raise InputError(f"{listed(flags)} each set the selection function; give one")
    if settings.schechter and settings.mag_limit is None:
        raise InputError("--schechter needs the survey's magnitude limit; add --mag-limit")
    if settings.schechter:
        m_star, alpha, phi_star = settings.schechter
        return cm.Schechter(m_star, alpha, phi_star, settings.mag_limit, settings.k_correction)
    if isinstance(preset, cm.Schechter) and not flags:
        return replace(preset, mag_limit=settings.mag_limit or preset.mag_limit, k_correction=settings.k_correction)
    if (idle := settings.given("mag_limit", "k_correction")) and not settings.given("subsample"):
        warn(f"{listed(idle)} has no effect without --schechter or --subsample; add one, or leave it out")
    if settings.nz:
        return cm.read_nz(settings.nz, hubble=settings.hubble)
    return cm.VolumeLimited(settings.density) if flags else None
