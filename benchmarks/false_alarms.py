"""How often the checks of a catalog warn of a survey that is right, and how often they catch one that is not.

python benchmarks/false_alarms.py [MOCKS]

`false_alarms_on_sky.py` does the same for catalogs without redshifts.
"""

import multiprocessing
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from astropy.table import vstack
from mock_surveys import PROCESSES, case

import cellmoments as cm
from cellmoments.survey.origin import Origin
from cellmoments.survey.sample import select

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
KINDS = {"on the sky": "sky", "holds no galaxies": "sky", "of the box": "sky", "predicts": "n(z)", "z_range": "depth"}

KINDS |= {
    "more even than": "even",
    "many errors from": "density",
    "per deg2": "n(z)",
    "do not cluster together": "merged",
}
RADII, CELLS = (1, 2, 4, 8, 16), 60_000

LOCAL = cm.Survey(cm.FullSky(10), z_range=(0.003, 0.03), selection=cm.Schechter(-19.68, -1.07, 0.0156, 15))
SMALL = cm.Survey(
    cm.SkyBox(150, 180, -10, 10), z_range=(0.01, 0.08), selection=cm.Schechter(-19.68, -1.07, 0.0156, 16.5)
)
_DEEP = cm.Survey(cm.SkyBox(0, 30, -10, 10), z_range=(0.4, 0.6), selection=cm.VolumeLimited(4e-4))
_STRONG = cm.HaloProcess(0.9, bias=2, satellite_fraction=0.1, mesh_spacing=8)


def cases():
    """By name: the survey that mocks are drawn in, the one that is told, and the process."""
    found = {name: (case(name).truth, case(name).told) for name in ("wide", "field", "masked, fitted", "box")}
    found |= {"randoms": (case("randoms, weights").truth, case("randoms, weights").told)}
    found |= {"all sky to z = 0.03": (LOCAL, LOCAL), "the example": (SMALL, SMALL)}
    return {name: (*pair, PROCESSES["haloes"]) for name, pair in found.items()} | {
        "deep, bias 2": (_DEEP, _DEEP, _STRONG)
    }


def alarms(catalog, survey):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        select(catalog, survey)
    return kinds_of(caught)


def kinds_of(caught):
    return {kind for words, kind in KINDS.items() for each in caught if words in str(each.message)}


def faults(catalog, rng):
    """An empty strip of 5% of the galaxies, and stripes that lose half of theirs."""
    place = catalog.positions[:, 0] if catalog.ra is None else catalog.ra
    share = np.argsort(np.argsort(place)) / len(place)
    yield "strip", catalog.subset(np.abs(share - 0.4) > 0.025, "in the strip")
    yield "stripes", catalog.subset(rng.random(len(share)) > 0.5 * (share * 6 % 1 < 0.5), "in the stripes")


def in_files(catalog, files):
    """As if each row had been read from the file of that number."""
    order = np.argsort(files, kind="stable")
    columns = {name: getattr(catalog, name) for name in ("ra", "dec", "z", "positions")}
    whole = cm.Catalog(**{name: column[order] for name, column in columns.items() if column is not None})
    whole.origin = Origin(file_rows=tuple(np.bincount(files)))
    return whole


def merged(first, second):
    table = vstack([first.to_table(), second.to_table()])
    return in_files(
        cm.read_catalog(table, angular=first.ra is not None and first.z is None),
        np.repeat([0, 1], [len(first), len(second)]),
    )


def result_alarms(catalog, survey, seed):
    """The catalog is given as two files that cluster differently: one has most of the galaxies in close pairs."""
    neighbours = np.ma.filled(cm.environment(catalog, survey, 0.5, threads=1)["count_0.5"], 0)
    is_second = np.asarray(neighbours > 0) ^ (np.random.default_rng(seed).random(len(catalog)) < 0.3)
    radii = [radius for radius in RADII if radius < np.cbrt(survey.volume) / 10]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        counts = cm.measure(in_files(catalog, 1 * is_second), survey, radii, cells=CELLS, seed=seed, threads=1)
        cm.moments(counts, 2, weighting="approximate", threads=1)
    return kinds_of(caught)


def one_mock(name, seed):
    truth, told, process = CASES[name]
    catalog = cm.mock(truth, process, seed=seed)
    caught = [fault for fault, faulty in faults(catalog, np.random.default_rng(seed)) if "sky" in alarms(faulty, told)]
    caught += ["realisations"] * ("merged" in alarms(merged(catalog, cm.mock(truth, process, seed=10**6 + seed)), told))
    return [*result_alarms(catalog, told, seed), *caught]


def real_catalogs():
    """Each whole, and in parts."""
    gama = cm.read_catalog(DATA / "gama/g09_galaxies.dat"), (129, 141, -2, 3), (0.02, 0.15, 0.3)
    sdss = cm.read_catalog(DATA / "sdss/vollim_dr7_cbp_102709.fits"), (130, 230, 0, 55), (0.02, 0.07, 0.104)
    for name, (catalog, (west, east, south, north), (near, middle, far)) in {"GAMA": gama, "SDSS": sdss}.items():
        selection = cm.read_nz(DATA / "gama/nz.txt") if name == "GAMA" else cm.VolumeLimited()
        edges, found = np.linspace(west, east, 5), []
        for low, high in ((west, east), edges[[0, 2]], edges[[2, 4]], *zip(edges, edges[1:])):
            inside = catalog.subset(
                (catalog.ra > low) & (catalog.ra < high) & (catalog.dec > south) & (catalog.dec < north), "outside"
            )
            for depth in ((near, far), (near, middle), (middle, far)):
                survey = cm.Survey(cm.SkyBox(low, high, south, north), z_range=depth, selection=selection)
                found.append(alarms(inside, survey))
        in_parts = Counter(kind for kinds in found[1:] for kind in kinds)
        print(f"{name}: whole {found[0] or 'none'}; in {len(found) - 1} parts {dict(in_parts)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    CASES, mocks = cases(), int(sys.argv[1]) if len(sys.argv) > 1 else 200
    groups = ("sky", "n(z)", "depth"), ("even", "density", "merged"), ("strip", "stripes", "realisations")
    headings = "False: sky, n(z), depth | False: too even, density, merged | Caught: strip, stripes, realisations"
    print(f"Of {mocks} halo mocks\n\n| Survey | {headings} |\n|---|---|---|---|")
    for name in CASES:
        one_mock(name, 0)
        with multiprocessing.get_context("fork").Pool() as pool:
            seen = Counter(
                kind for kinds in pool.starmap(one_mock, [(name, i) for i in range(mocks)]) for kind in kinds
            )
        print(f"| {name} |", *(", ".join(str(seen[kind]) for kind in group) + " |" for group in groups), flush=True)
    if DATA.is_dir():
        real_catalogs()
