import healpy
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from helpers import assert_mean, random_directions, uniform_moments
from hypothesis import given, settings
from hypothesis import strategies as st

import cellmoments as cm

DIRECTIONS = random_directions(5000, np.random.default_rng(0))
VALUES = np.random.default_rng(1).choice([0, 0.5, 1], 12 * 8**2)
EXPECTED = VALUES[healpy.vec2pix(8, *DIRECTIONS.T, nest=True)]


@pytest.mark.parametrize("partial", [False, True])
@pytest.mark.parametrize("nest", [False, True])
def test_healpix_files(tmp_path, nest, partial):
    values = np.where(VALUES > 0, VALUES, healpy.UNSEEN)
    healpy.write_map(
        tmp_path / "map.fits.gz",
        values if nest else healpy.reorder(values, n2r=True),
        nest=nest,
        partial=partial,
        coord="C",
        dtype="f4",
    )
    assert np.array_equal(cm.read_mask(tmp_path / "map.fits.gz").completeness(DIRECTIONS), EXPECTED)


def test_missing_and_contradicted_header_keys(tmp_path):
    Table({"PIXEL": np.flatnonzero(VALUES), "FRAC": VALUES[VALUES > 0]}).write(path := tmp_path / "list.fits")
    for options, message in (({}, "`ordering`"), ({"ordering": "nested"}, "`nside`")):
        with pytest.raises(cm.InputError, match=message):
            cm.read_mask(path, **options)
    with pytest.warns(cm.CellMomentsWarning, match="names no frame"):
        assert np.array_equal(cm.read_mask(path, ordering="nested", nside=8).completeness(DIRECTIONS), EXPECTED)
    healpy.write_map(path := tmp_path / "galactic.fits", VALUES, coord="G")
    assert cm.read_mask(path).frame == "galactic"
    with pytest.raises(cm.InputError, match="header gives the frame"):
        cm.read_mask(path, frame="equatorial")
    np.save(tmp_path / "hits.npy", 100 * VALUES)
    with pytest.raises(cm.InputError, match="no completeness"):
        cm.read_mask(tmp_path / "hits.npy", ordering="ring")


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 3), st.floats(0, 0.999)), min_size=1, max_size=20), st.booleans())
def test_moc_files(tmp_path_factory, cells, as_ranges):
    cells, path = (
        [(order, int(place * 12 * 4**order)) for order, place in cells],
        tmp_path_factory.mktemp("moc") / "moc.fits",
    )
    numbers = [edge << 2 * (29 - order) for order, pixel in cells for edge in (pixel, pixel + 1)]
    hdu = fits.table_to_hdu(
        Table({"RANGE": numbers} if as_ranges else {"UNIQ": [4 * 4**order + pixel for order, pixel in cells]})
    )
    hdu.header.update(PIXTYPE="HEALPIX", ORDERING="RANGE" if as_ranges else "NUNIQ")
    hdu.writeto(path)
    expected = np.any([healpy.vec2pix(2**order, *DIRECTIONS.T, nest=True) == pixel for order, pixel in cells], axis=0)
    assert np.array_equal(cm.read_mask(path).completeness(DIRECTIONS), expected)


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["", "real 8\npixelization 6s\nsnapped\nbalkanized\n"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_mangle_files(tmp_path_factory, seed, keywords, newline):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("mangle") / "mask.ply"
    axes, sizes, weights = random_directions(4, rng), rng.uniform(0.01, 1.5, 4), rng.uniform(0.1, 1, 4)
    lines, expected = [f"4 polygons\n{keywords}"], np.zeros(len(DIRECTIONS))
    for i, (axis, size, weight) in enumerate(zip(axes, sizes, weights)):
        cap = " ".join(map(str, axis))
        lines.append(f"polygon {i} ( 2 caps, {weight} weight, 0 pixel, 0.1 str):\n {cap} {size}\n {cap} {-size / 2}\n")
        expected[(1 - DIRECTIONS @ axis <= size) & (1 - DIRECTIONS @ axis > size / 2)] = weight
    path.write_text("".join(lines), newline=newline)
    assert np.array_equal(cm.read_mask(path).completeness(DIRECTIONS), expected)
    path.write_text("".join(lines)[: -rng.integers(30, 400)])
    with pytest.raises(cm.InputError):
        cm.read_mask(path)


@pytest.mark.parametrize(
    ("name", "area", "weighted"),
    [
        ("DR12v5_CMASS_North_mask.fits", 7561.8, 7561.8),
        ("P-SDSS9-r.fits", 14951.6, 14951.6),
        ("window.dr6safe0.slice.ply", 210.5, 178.0),
        ("DR14.LRG_N.ply", 4610.7, 1255.5),
    ],
)
def test_public_masks(public_data, name, area, weighted):
    mask = cm.read_mask(public_data / "masks" / name)
    assert (getattr(mask, "listed_area", mask.area), mask.weighted_area) == pytest.approx((area, weighted), rel=0.01)
    veto = cm.read_mask(public_data / "masks/mask.dr6safe0.slice.ply") if "window" in name else ()
    survey = cm.Survey(mask, veto=veto, distance_range=(300, 400), selection=cm.VolumeLimited(20 / weighted))
    runs = [
        cm.measure(cm.mock(survey, "poisson", seed=seed), survey, 4, cells=20_000, placement="uniform", seed=seed)
        for seed in range(6)
    ]
    assert_mean([uniform_moments(run)[0] for run in runs], 1, sigmas=5)


def write_table(path, columns, **header):
    hdu = fits.table_to_hdu(Table(columns))
    hdu.header.update(header)
    hdu.writeto(path, overwrite=True)
    return path


@settings(max_examples=25)
@given(st.sampled_from([("i2", 5), ("i4", 13), ("i8", 29)]), st.sets(st.integers(0, 191), min_size=1))
def test_moc_ranges_of_every_width(tmp_path_factory, width, pixels):
    kind, order = width
    ends = np.array([edge << 2 * (order - 2) for pixel in sorted(pixels) for edge in (pixel, pixel + 1)], kind)
    path = write_table(tmp_path_factory.mktemp("moc") / "moc.fits", {"RANGE": ends}, ORDERING="RANGE", MOCORD_S=2)
    expected = np.isin(healpy.vec2pix(4, *DIRECTIONS.T, nest=True), list(pixels))
    assert np.array_equal(cm.read_mask(path).completeness(DIRECTIONS), expected)


PIXELS = np.flatnonzero(VALUES)
RING = healpy.nest2ring(8, PIXELS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("columns", "header", "options"),
    [
        ({"UNIQ": 256 + np.arange(768), "VALUE": VALUES}, {"ORDERING": "NUNIQ"}, {}),
        ({"HPIX": RING, "ZMAX": 0.9 + 0 * RING, "FRACGOOD": VALUES[PIXELS]}, {"NEST": 0, "NSIDE": 8}, {}),
        (
            {"HPXPIXEL": PIXELS, "A": 0.9 + 0 * RING, "B": VALUES[PIXELS]},
            {"HPXNEST": "True", "HPXNSIDE": 8},
            {"column": "b"},
        ),
        ({"HPIX": RING, "T": VALUES[PIXELS]}, {"HPXNEST": "False", "NSIDE": 8}, {}),
    ],
)
def test_values_and_keywords_of_other_writers(tmp_path, columns, header, options):
    path = write_table(tmp_path / "mask.fits", columns, COORDSYS="C", **header)
    assert np.array_equal(cm.read_mask(path, **options).completeness(DIRECTIONS), EXPECTED)


def test_a_map_after_a_fits_plus_header_or_as_a_compressed_image(tmp_path):
    keywords = fits.Header({"ORDERING": "NESTED", "COORDSYS": "C"})
    primary = fits.PrimaryHDU(np.arange(10, dtype="u1"), fits.Header({"VOTMETA": True}))
    for hdu in (fits.BinTableHDU(Table({"T": VALUES}), keywords), fits.CompImageHDU(np.int16(VALUES > 0), keywords)):
        fits.HDUList([primary, hdu]).writeto(tmp_path / "mask.fits", overwrite=True)
        assert np.array_equal(cm.read_mask(tmp_path / "mask.fits").is_open(DIRECTIONS), EXPECTED > 0)


@pytest.mark.parametrize(
    "array", [RING, RING.astype(float), np.c_[RING, VALUES[PIXELS]]], ids=["int", "float", "pairs"]
)
def test_pixel_lists(tmp_path, array):
    np.save(tmp_path / "list.npy", array)
    mask = cm.read_mask(tmp_path / "list.npy", ordering="ring", nside=8)
    assert np.array_equal(mask.is_open(DIRECTIONS), EXPECTED > 0)


def test_what_is_no_mask_is_named(tmp_path):
    np.save(tmp_path / "four.npy", np.ones((4, 768)))
    (tmp_path / "a.asdf").write_text("#ASDF 1.0.0\n")
    (tmp_path / "a.ply").write_text("vertices 0 ( 3 vertices, 1 weight):\n0 0 10 0 0 10\n")
    cases = {
        tmp_path / "four.npy": "shape",
        tmp_path / "a.asdf": "ASDF",
        tmp_path / "a.ply": "vertices format",
        write_table(tmp_path / "empty.fits", {"UNIQ": np.zeros(0, int)}, ORDERING="NUNIQ"): "empty",
        write_table(tmp_path / "zero.fits", {"T": 0 * VALUES}): "no pixel above zero",
        write_table(tmp_path / "old.fits", {"T": VALUES}, EQUINOX=1950): "B1950",
        write_table(tmp_path / "gw.fits", {"UNIQ": [4], "PROBDENSITY": [1.0]}): "probability",
    }
    for path, message in cases.items():
        with pytest.raises(cm.InputError, match=message):
            cm.read_mask(path, ordering="ring" if path.suffix != ".ply" else None)


@settings(max_examples=40)
@given(
    st.sampled_from(
        [
            "polygon {i} ( 1 caps, {w} weight, 0 pixel, 3.1 str):\n 0 0 1 {cm}",
            "polygon {i} ( 1 caps {w} weight ):\n 0 0 1 {cm}",
            "polygon {i} 1 {w}\n 0 0 1 {cm}",
            "{i} 1 {w} 0 3.14159\n 0 0 1 {cm}",
            "circle {i} ( 1 caps, {w} weight, 3.1 str):\n 0 90 {radius}",
            "unit r\ncircle {i} 1 {w}\n 0 1.5707963267948966 {radians}",
            "rectangle {i} ( 4 caps, {w} weight, 3.1 str):\n 0 360 {dec} 90",
        ]
    ),
    st.sampled_from(["", "2 polygons\n", "Circles made up for a test.\n\n2 polygons\nunit d\n"]),
    st.sampled_from([0, 0.25]),
)
def test_every_form_of_mangle(tmp_path_factory, form, title, inner_weight):
    lines = [
        form.format(
            i=i, w=weight, cm=1 - np.cos(np.radians(size)), radius=size, radians=np.radians(size), dec=90 - size
        )
        for i, (size, weight) in enumerate([(60, 0.75), (30, inner_weight)])
    ]
    (path := tmp_path_factory.mktemp("mangle") / "mask.pol").write_text(title + "\n".join(lines))
    expected = np.select([DIRECTIONS[:, 2] > 0.75**0.5, DIRECTIONS[:, 2] > 0.5], [inner_weight, 0.75])
    assert np.array_equal(cm.read_mask(path).completeness(DIRECTIONS), expected)


def test_rectangles_of_mangle(tmp_path):
    (tmp_path / "mask.pol").write_text("rectangle\n350 30 -10 20\n100 140 30 60\n")
    expected = sum(cm.SkyBox(*each).completeness(DIRECTIONS) for each in ((350, 30, -10, 20), (100, 140, 30, 60)))
    assert np.array_equal(cm.read_mask(tmp_path / "mask.pol").completeness(DIRECTIONS), expected)


DISC = 2 * np.pi * (1 - np.cos(np.radians(10))) * np.degrees(1) ** 2


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("circle\n30 0 10\nskip 4\nF02 90 0 10\n333 150 0 10", 3 * DISC),
        ("end 12\ncircle\n30.0 0.0 10   12.5", DISC),
        ("circle 0 ( 1 caps, 1 weight):\n30 0 10   35 0 10", DISC),
        ("circle\n30 0 10 is near 2 stars 5 and 7", DISC),
        ("unit r\nrectangle\n0 6.283185 0 0.523599", np.pi * np.degrees(1) ** 2),
    ],
)
def test_the_keywords_of_mangle(tmp_path, text, area):
    (tmp_path / "mask.ply").write_text(text)
    assert cm.read_mask(tmp_path / "mask.ply").area == pytest.approx(area, rel=1e-3)


@pytest.mark.parametrize("line", ["F02 90 0 10", "skip", "unit x", "end of the file", "90 0"])
def test_a_line_of_mangle_that_is_not_understood_is_refused(tmp_path, line):
    (tmp_path / "mask.ply").write_text(f"circle\n30 0 10\n{line}\n")
    with pytest.raises(cm.InputError, match="line 3"):
        cm.read_mask(tmp_path / "mask.ply")
