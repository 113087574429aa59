"""The options that several commands share. Nothing here may import numpy or numba: --help has to be quick.

The manual renders the help texts as reStructuredText, so they use no asterisks and no vertical bars.
"""

from collections.abc import Callable

import click

from cellmoments.base import choices
from cellmoments.cli.number_lists import Bins, Densities, Numbers, Radii

Callback = Callable[..., None]  # a command's function, which takes its options as keywords
Decorator = Callable[[Callback], Callback]


def option(declaration: str, text: str, **attributes: object) -> Decorator:
    """A click option with the help `text`. `declaration` is the flag, then the name of its value if it takes one.

    `attributes` are click's, except that a tuple as `type` lists the choices.
    """
    flag, _, metavar = declaration.partition(" ")
    kind = attributes.get("type")
    if isinstance(kind, tuple):
        attributes["type"] = click.Choice(kind, case_sensitive=False)
    elif metavar:
        attributes["metavar"] = metavar
    else:
        attributes["is_flag"] = True
    return click.option(flag, cls=click.Option, help=text, show_default="default" in attributes, **attributes)


def together(*options: Decorator) -> Decorator:
    """Several options as one decorator. --help lists them in this order."""

    def decorate(command: Callback) -> Callback:
        for each in reversed(options):
            command = each(command)
        return command

    return decorate


def own_options(role: str, **texts: str) -> Decorator:
    """The options that describe the file of randoms, places or a second tracer, such as --randoms-z or --at-where.

    `role` is "randoms", "at" or "with". --help lists only the options that have one of the `texts`.
    """
    kinds = {
        "frame": choices.FRAMES,
        "angle_unit": choices.ANGLE_UNITS,
        "length_unit": choices.LENGTH_UNITS,
        "redshift_space": (*choices.AXES, "none"),
    }

    def own_option(name: str) -> Decorator:
        declaration = f"--{role}-{name.replace('_', '-')} TEXT"
        return option(declaration, texts.get(name, ""), type=kinds.get(name), hidden=name not in texts)

    return together(*map(own_option, choices.OPTIONS_OF[role]))


config = option("--config FILE", "A TOML file of these options; flags override it.")
radii = option(
    "--radii LIST",
    "Cell radii in Mpc/h: 1,2,4, or 1:50:10 for ten from 1 to 50. With --angular, degrees or as in 30arcsec,2arcmin.",
    type=Radii(),
)
seed = option("--seed N", "The random seed. By default one is drawn and recorded.", type=int)
threads = option("--threads N", "Threads to use. By default all cores.", type=int)
no_mpi = option("--no-mpi", "Work alone, even inside an MPI job.")
quiet = option("--quiet", "Show no progress.")
overwrite = option("--overwrite", "Replace output files that exist.")
hubble = option("--hubble H", "h, for lengths and densities that are given without it.", type=float)
output_format = option("--format", "How results are printed.", type=("table", "csv", "json"), default="table")

columns = together(
    option("--ra COLUMN", "Right ascension. Columns are found by their usual names if not given."),
    option("--dec COLUMN", "Declination."),
    option("--lon COLUMN", "Longitude in --frame."),
    option("--lat COLUMN", "Latitude in --frame."),
    option("--frame", "The frame of the catalog's angles.", type=choices.FRAMES),
    option("--z COLUMN", "Redshift."),
    option("--cz COLUMN", "Velocity in km/s."),
    option("--distance COLUMN", "Comoving distance in Mpc/h."),
    option("--xyz X,Y,Z", "Cartesian positions: in a box, or about the observer."),
    option("--mag COLUMN", "Apparent magnitude."),
    option("--weight EXPRESSION", "Galaxy weight: a column, or arithmetic on columns."),
    option("--angle-unit", "The unit of angles that declare none (hour: RA only).", type=choices.ANGLE_UNITS),
    option("--length-unit", "The unit of lengths that declare none.  [default: Mpc/h]", type=choices.LENGTH_UNITS),
    option("--where CONDITION", "Keep the rows that meet it, such as 'mass > 1e13 and flag >= 3'."),
    option("--rank EXPRESSION", "Keep the rows where this is highest, down to --rank-density."),
    option(
        "--rank-density N", "The number density that --rank keeps, in (h/Mpc)^3; with --angular per deg2.", type=float
    ),
    option("--redshift-space", "Shift a box's positions along this axis by their velocities.", type=choices.AXES),
    option("--velocity COLUMN", "For --redshift-space: the velocity along the axis, a vector column, or VX,VY,VZ."),
    option("--box-redshift Z", "For --redshift-space, if the file's header lacks it; see also --omega-m.", type=float),
    option("--table NAME", "The FITS HDU or HDF5 path, such as PartType1, if there are several tables."),
    option("--drop-invalid", "Leave out and count rows with missing or impossible values."),
    option("--drop-repeats", "Keep one row of each repeated object, and of each that is in both tracers."),
    option("--subsample DEPTH", "Cut the volume-limited subsample of this depth in Mpc/h.", type=float),
)

survey = together(
    config,
    hubble,
    option("--angular", "Count in circles on the sky, which needs no redshifts. Radii are then in degrees."),
    option("--preset", "One of the paper's surveys; other options change it.", type=choices.PRESETS),
    option("--sky-box RA0,RA1,DEC0,DEC1", "Footprint: a box, which may wrap RA = 0.", type=Numbers(4)),
    option("--full-sky", "Footprint: the whole sky."),
    option("--min-latitude B", "With --full-sky: keep what is at least B degrees from the galactic plane.", type=float),
    option(
        "--cone A,B,RA,DEC", "Footprint: an elliptic cone's half-angles, and optionally its centre.", type=Numbers(2, 4)
    ),
    option("--mask FILE", "Footprint: a HEALPix map, a MOC or mangle polygons."),
    option("--randoms FILE", "Footprint and n(z): a random catalog. May be repeated.", multiple=True),
    option(
        "--box SIDES",
        "A periodic box with one side or three in Mpc/h, in place of a survey. A snapshot's header may give it.",
        type=Numbers(1, 3),
    ),
    option("--veto FILE", "A mask of regions to cut out. May be repeated.", multiple=True),
    option(
        "--max-masked F",
        f"The fraction of a cell that may be masked.  [default: {choices.DEFAULT_MAX_MASKED}]",
        type=float,
    ),
    option("--mask-frame", "For a HEALPix header without COORDSYS.", type=choices.FRAMES),
    option("--mask-ordering", "For a HEALPix header without ORDERING.", type=choices.ORDERINGS),
    option("--mask-nside N", "For a pixel list without NSIDE.", type=int),
    option("--mask-column NAME", "The completeness, in a HEALPix table of several maps."),
    own_options(
        "randoms",
        weight="The randoms' weight, or 1 for none. By default --weight.",
        where="The randoms' cut, or true for none. By default --where. Other options of columns and units take "
        "--randoms- in front too, as in --randoms-z.",
    ),
    option(
        "--z-range MIN,MAX", "Depth in redshift, also with --cz. With --angular, a tomographic bin.", type=Numbers(2)
    ),
    option("--distance-range MIN,MAX", "Depth in Mpc/h.", type=Numbers(2)),
    option("--omega-m X", f"Flat cosmology, without radiation.  [default: {choices.DEFAULT_OMEGA_M}]", type=float),
    option("--nz FILE", "Selection: a table of n(z) in (h/Mpc)^3."),
    option("--schechter MSTAR,ALPHA,PHISTAR", "Selection: a luminosity function, for h = 1.", type=Numbers(3)),
    option("--mag-limit M", "The apparent magnitude limit.", type=float),
    option("--k-correction C0,C1,...", "K(z) = C0 + C1 z + ...", type=Numbers()),
    option("--volume-limited", "Selection: a constant density, the catalog's own by default."),
    option(
        "--density N",
        "The density of --volume-limited, or of a box, in (h/Mpc)^3; with --angular per deg2.",
        type=float,
    ),
)

second_tracer = together(
    option(
        "--with SECOND",
        "A second tracer: a catalog, or a .toml survey file that names one. May be repeated, or be a quoted pattern.",
        multiple=True,
    ),
    own_options(
        "with",
        table="The second tracer's table, such as PartType4.",
        where="Its cut, or true for none. By default --where.",
        weight="Its weight, or 1 for none. By default --weight. Other options of columns and units take --with- in "
        "front too, as in --with-z.",
    ),
    option("--split CONDITION", "Two tracers from one catalog: the rows that meet it are the second."),
)

haloes = together(
    option("--sigma8 X", "Haloes: the amplitude of the linear spectrum.  [default: 0.8]", type=float),
    option("--shape GAMMA", "Haloes: the shape of the linear spectrum.  [default: 0.2]", type=float),
    option("--bias B", "Haloes: the linear bias of field galaxies, 1 or more.  [default: 1]", type=float),
    option("--satellite-fraction F", "Haloes: the share of galaxies that are satellites.  [default: 0.3]", type=float),
    option("--satellite-slope A", "Haloes: satellites go as mass to this power.  [default: 0.8]", type=float),
    option("--velocity-bias B", "Haloes: the satellites' speed over the virial speed.  [default: 1]", type=float),
    option("--real-space", "Haloes: leave out the redshift-space distortions."),
    option("--mesh-spacing D", "Haloes: the resolution of large scales, in Mpc/h.  [default: 4]", type=float),
)


def theory(weighting: str, model_default: str = "the paper's CDM") -> Decorator:
    """The options of the orders, the weight and the model. `weighting` is a default; `model_default` is only help."""
    return together(
        option("--kmax K", "The highest order.", type=int, default=4),
        option("--weighting", "The radial weight.", type=choices.WEIGHTINGS, default=weighting),
        option(
            "--model MODEL",
            f"cdm[:GAMMA,SIGMA8], power-law[:R0,SLOPE], xi:FILE or pk:FILE. By default {model_default}.",
        ),
        option("--q Q3,Q4,...", "The model's hierarchical amplitudes. By default the paper's.", type=Numbers()),
        option("--form", "The approximation for distant cells.", type=choices.FORMS, default="ss"),
        threads,
    )


# For the commands that read a result file.
theory_of_result = together(theory("optimal", "the measured moments, by iteration"), hubble)
tracer = option("--tracer N", "Which of two tracers to take alone: 1 or 2.", type=click.IntRange(1, 2))
thinning = option(
    "--density N",
    "Thin the sample to this density, in (h/Mpc)^3 or per deg2; an uneven one gets a default.",
    type=float,
)
bins = option(
    "--bins EDGES",
    "The PDF's bins: edges such as 0,0.5,1,2; or 0:3:30 for 30 from 0 to 3; or a number of them from 0 to 4.",
    type=Bins(),
)
of_cross = together(
    option(
        "--densities N1,N2",
        "Thin two tracers to these densities, in (h/Mpc)^3 or per deg2; none for a default. Splits take only N1.",
        type=Densities(),
    ),
    option(
        "--max-count N",
        f"The highest count of each of two tracers, in their neighbours.  [default: {choices.DEFAULT_JOINT_COUNT}]",
        type=int,
    ),
    option("--quantiles N", f"The number of splits of two tracers.  [default: {choices.DEFAULT_QUANTILES}]", type=int),
)
with_ensemble = option("--ensemble FILE", "Add intervals and the bias, from the file that the ensemble command wrote.")
vectors = option("--vectors FILE", "Save the data vectors and their errors as npz, each an array of results by rows.")
