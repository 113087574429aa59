"""Options turned into a catalog, a survey and a clustering model."""

from dataclasses import replace
from typing import Any

import numpy as np

import cellmoments as cm
from cellmoments.base.choices import DEFAULT_MAX_MASKED
from cellmoments.base.messages import InputError, listed, warn
from cellmoments.cli import files
from cellmoments.cli.config import FOOTPRINTS, given
from cellmoments.cli.options import Numbers
from cellmoments.io.masks.options import MaskOptions
from cellmoments.io.masks.reading import read_mask_with
from cellmoments.io.model_tables import read_model_table
from cellmoments.theory.hierarchy import PAPER_Q

_HALO_NUMBERS = ("sigma8", "shape", "bias", "satellite_fraction", "satellite_slope", "velocity_bias", "mesh_spacing")
HALO_OPTIONS = (*_HALO_NUMBERS, "real_space")

_SKY_ONLY = ("preset", "veto", "z_range", "distance_range", "nz", "schechter", "max_masked", "mag_limit")
_SAME_SIDE = 1e-3


def radii_from(options: Any) -> Any:
    if options.radii is None:
        raise InputError("no cell radii are given; add --radii, such as --radii 1,2,4,8")
    return options.radii


def catalog_and_survey(options: Any, *, need_survey: bool = True) -> tuple[Any, Any]:
    if not options.catalog:
        raise InputError("no catalog is given; name its file")
    if given(options, "preset", *FOOTPRINTS):
        _footprint_flag(options)  # before a long read
    if len(given(options, "rank", "rank_density")) == 1:
        raise InputError("--rank and --rank-density go together; give both, or neither")
    catalog = files.catalog_from(options)
    if catalog.origin.box and (need_survey or catalog.origin.box.sides is not None or options.box):
        options.box = _box_of(catalog, options)
    if not need_survey and not given(options, "preset", "rank", *FOOTPRINTS):
        return catalog, None
    survey = survey_from(options, catalog)
    if options.subsample is not None:
        limit = {"mag_limit": options.mag_limit, "k_correction": options.k_correction}
        catalog, survey = cm.volume_limited_subsample(catalog, survey, options.subsample, **limit)
    return cm.highest_ranked(catalog, survey, options.rank_density) if options.rank else catalog, survey


def _box_of(catalog: Any, options: Any) -> Any:
    """The sides to use for a catalog whose header gives a box."""
    if options.box is None:
        return None if given(options, "preset", *FOOTPRINTS) else tuple(catalog.box)
    in_file, sides = catalog.origin.box
    if sides is None or np.allclose(options.box, sides, rtol=_SAME_SIDE):
        return options.box
    words = listed(dict.fromkeys(sides.tolist()))
    if not np.allclose(options.box, in_file, rtol=_SAME_SIDE):
        raise InputError(f"the header gives a box of {words} Mpc/h, and not {listed(options.box)}; leave out --box")
    warn(f"--box is in Mpc/h, but {listed(options.box)} is in the file's own unit, so {words} is used; leave out --box")
    return tuple(sides)


def _footprint_flag(options: Any) -> str | None:
    flags = given(options, *FOOTPRINTS)
    if len(flags) > 1:
        raise InputError(f"{listed(flags)} each set the footprint; give one, and --veto for holes")
    if not flags and not options.preset:
        raise InputError(
            "the footprint is not given; add --sky-box, --full-sky, --cone, --mask, --randoms, --box or --preset"
        )
    if options.min_latitude is not None and not options.full_sky:
        raise InputError("--min-latitude goes with --full-sky; add that, or leave it out")
    return flags[0] if flags else None


def survey_from(options: Any, catalog: Any = None) -> Any:
    if _footprint_flag(options) == "--box":
        files.warn_of_idle_options(options, "randoms")
        if flags := given(options, *_SKY_ONLY, *["omega_m"] * (not given(options, "redshift_space"))):
            raise InputError(f"{listed(flags)} cannot apply to a periodic box; leave that out")
        return cm.PeriodicBox(options.box, density=options.density)
    if given(options, "redshift_space"):
        raise InputError("--redshift-space shifts along an axis of a periodic box; leave it out for a survey")
    base: Any = cm.preset(options.preset) if options.preset else None
    depth = {"z_range": options.z_range, "distance_range": options.distance_range}
    if not given(options, *depth) and not options.randoms:
        depth = {"distance_range": (base.near, base.far)} if base else _catalog_depth(catalog)
    return cm.Survey(
        footprint_from(options) or (base and base.footprint),
        **depth,
        selection=_selection(options, base and base.selection),
        omega_m=options.omega_m,
        veto=vetoes_from(options),
        max_masked=DEFAULT_MAX_MASKED if options.max_masked is None else options.max_masked,
    )


def footprint_from(options: Any) -> Any:
    files.warn_of_idle_options(options, "randoms")
    if options.sky_box:
        return cm.SkyBox(*options.sky_box)
    if options.cone:
        return cm.EllipticCone(*options.cone)
    if options.full_sky:
        return cm.FullSky(options.min_latitude or 0.0)
    if options.mask:
        return _mask(options, options.mask)
    return files.randoms_from(options)


def vetoes_from(options: Any) -> list[Any]:
    return [_mask(options, path) for path in options.veto]


def _mask(options: Any, path: str) -> Any:
    is_shared = len(options.veto) + bool(options.mask) > 1
    stated = options.mask_frame, options.mask_ordering, options.mask_nside, options.mask_column
    return read_mask_with(path, MaskOptions(*stated, is_shared))


def _catalog_depth(catalog: Any) -> dict[str, Any]:
    if catalog is None:
        raise InputError("the survey's depth is not given; add --z-range MIN,MAX")
    catalog = catalog.on_sky()
    name, values = ("distance_range", catalog.distance) if catalog.z is None else ("z_range", catalog.z)
    low, high = max(values.min(), 0), values.max()
    bulk = ",".join(f"{max(value, 0):.3g}" for value in np.percentile(values, [1, 99]))
    warn(
        f"the depth is taken as the catalog's extent, {low:.4g} to {high:.4g}; "
        f"set it with --{name.replace('_', '-')} (98% lie in {bulk})"
    )
    return {name: (low, high)}


def _selection(options: Any, preset: Any) -> Any:
    flags = given(options, "nz", "schechter", "volume_limited") + (
        given(options, "density") if not options.volume_limited else []
    )
    if len(flags) > 1:
        raise InputError(f"{listed(flags)} each set the selection function; give one")
    if options.schechter and options.mag_limit is None:
        raise InputError("--schechter needs the survey's magnitude limit; add --mag-limit")
    if options.schechter:
        m_star, alpha, phi_star = options.schechter
        return cm.Schechter(m_star, alpha, phi_star, options.mag_limit, options.k_correction)
    if preset and not flags:
        return replace(preset, mag_limit=options.mag_limit or preset.mag_limit, k_correction=options.k_correction)
    if (idle := given(options, "mag_limit", "k_correction")) and not given(options, "subsample"):
        warn(f"{listed(idle)} has no effect without --schechter or --subsample; add one, or leave it out")
    if options.nz:
        return cm.read_nz(options.nz, hubble=options.hubble)
    return cm.VolumeLimited(options.density) if flags else None


def haloes_from(options: Any) -> Any:
    """The halo process, or None if no option sets any of it."""
    if not given(options, *HALO_OPTIONS):
        return None
    numbers = {name: getattr(options, name) for name in _HALO_NUMBERS if getattr(options, name) is not None}
    return cm.HaloProcess(**numbers, redshift_space=not options.real_space)


def theory_from(options: Any, default_model: str | None = "cdm") -> dict[str, Any]:
    """The keyword arguments that `moments` and the forecasts share."""
    shared = {name: getattr(options, name) for name in ("kmax", "weighting", "form", "threads")}
    kind, _, argument = (options.model or default_model or "").partition(":")
    q = options.q or PAPER_Q
    if not kind:
        if options.q:
            raise InputError("--q belongs to a model; add --model, or leave it out")
        return shared
    if kind in ("cdm", "power-law"):
        numbers = Numbers(2).convert(argument, None, None) if argument else ()
        return shared | {"model": (cm.CDM if kind == "cdm" else cm.PowerLaw)(*numbers, q=q)}
    if kind in ("xi", "pk") and argument:
        table = read_model_table(argument, kind, options.hubble)
        return shared | {"model": (cm.CorrelationTable if kind == "xi" else cm.PowerTable)(*table, q=q)}
    raise InputError(f"the model {options.model!r} is unknown; give cdm, power-law, xi:FILE or pk:FILE")
