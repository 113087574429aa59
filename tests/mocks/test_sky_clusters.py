import astropy.units as u
import healpy
import numpy as np
import pytest
from helpers import assert_mean, csv_columns
from scipy import integrate

import cellmoments as cm
from cellmoments.base.cell_shapes import CIRCLE
from cellmoments.kernels import pixels
from cellmoments.mocks import sky_clusters
from cellmoments.survey.sky import lengths


def shared_area(radius, size, apart):
    """The solid angle common to two circles, summed over rings about the centre of the first. All is in radians."""

    def arc(ring):
        cosine = (np.cos(size) - np.cos(ring) * np.cos(apart)) / (np.sin(ring) * np.sin(apart))
        return 2 * np.sin(ring) * np.arccos(np.clip(cosine, -1, 1))

    return integrate.quad(arc, 0, radius, points=[min(abs(size - apart), radius), min(size + apart, radius)])[0]


@pytest.mark.parametrize(("radius", "size"), [(20, 50), (80, 80)])
def test_large_circles_against_a_double_integral(radius, size):
    a, b = np.radians([radius, size])
    areas = 2 * np.pi * (1 - np.cos([a, b]))
    density = 0.002 * np.degrees(1) ** 2  # in a steradian

    def integrand(apart):
        excess = 0.7 * shared_area(a, b, apart) / areas.prod() / density
        return density * 2 * np.pi * np.sin(apart) * excess ** np.arange(2, 5)

    cumulants = integrate.quad_vec(integrand, 0, a + b, points=[abs(a - b)], epsrel=1e-6)[0]
    process = cm.AngularProcess([size], [0.002], fractions=[0.7])
    np.testing.assert_allclose(process.cumulants(radius, 4)[2:], cumulants, rtol=1e-5)
    assert process.moments(radius * 60 * u.arcmin, 2)[1] == pytest.approx(1 + cumulants[0])


def test_tiny_circles_and_tiny_cumulants():
    """Two equal discs in a plane have a closed form. A cell far smaller than the clusters has Poisson cumulants."""
    arcsec = 1 / 3600
    w_bar = cm.AngularProcess([arcsec], [1 / (np.pi * arcsec**2)]).reduced_cumulants(arcsec, 2)
    np.testing.assert_allclose(w_bar, 1 - 16 / (3 * np.pi**2), rtol=1e-8)
    weak = cm.AngularProcess([60], [1e8 / CIRCLE.volume(60)], fractions=[0.25])
    np.testing.assert_allclose(weak.reduced_cumulants(arcsec, 5), [0.25**2 / 1e8, 4, 16, 64], rtol=1e-4)


def test_a_clusters_galaxies_all_land_somewhere():
    for radius, size in np.exp(np.random.default_rng(0).uniform(*np.log(CIRCLE.radius_range), (200, 2))):
        chance, areas = cm.AngularProcess().overlaps(radius, size)
        assert chance @ areas == pytest.approx(CIRCLE.volume(radius), rel=1e-7)


def test_the_default_process_resembles_galaxies():
    for radius in np.geomspace(0.01, 2, 9):
        w_bar, s_3 = cm.AngularProcess().reduced_cumulants(radius, 3)
        assert w_bar == pytest.approx(0.1 * (radius / 0.1) ** -0.7, rel=0.05)
        assert 2.5 < s_3 < 6.2


@pytest.mark.parametrize(
    ("footprint", "centre", "radius", "process", "way"),
    [
        (cm.SkyBox(0, 360, -90, -80), (0, -90), 10, cm.AngularProcess([6], [0.01]), "_about_centres"),
        (cm.FullSky(), (0, 50), 60, cm.AngularProcess([70], [4e-4]), "_about_centres"),
        (cm.SkyBox(359, 1, -1, 1), (0, 0), 1, cm.AngularProcess([0.1], [40]), "_about_centres"),  # half are empty
        (cm.SkyBox(359.99, 0.01, -0.01, 0.01), (0, 0), 0.01, cm.AngularProcess([3], [0.1]), "_within_cover"),
        (cm.SkyBox(0, 360, 89, 90), (0, 90), 1, cm.AngularProcess([3], [0.03], fractions=[0.8]), "_within_cover"),
    ],
)
def test_counts_in_a_circle_that_touches_the_edge(footprint, centre, radius, process, way, monkeypatch):
    monkeypatch.delattr(sky_clusters, ({"_about_centres", "_within_cover"} - {way}).pop())
    monkeypatch.setattr("cellmoments.survey.footprints.footprint._COVER_PIXELS", 64)
    survey = cm.AngularSurvey(footprint, density=60 / CIRCLE.volume(radius))
    middle = healpy.ang2vec(*centre, lonlat=True)
    rng = np.random.default_rng(1)
    mocks = (np.vstack([np.empty((0, 3)), *sky_clusters.sky_galaxies(survey, process, rng)]) for _ in range(400))
    counts = np.array([np.sum(lengths(each - middle) <= CIRCLE.chord(radius)) for each in mocks])
    excess = counts / 60 - 1
    assert_mean(np.c_[counts / 60, excess**2 - counts / 60**2], process.cumulants(radius, 2)[1:])


@pytest.mark.parametrize("size", [0.4, 25])
def test_centres_are_drawn_wherever_a_cluster_reaches_in(size):
    footprint = cm.SkyBox(350, 5, 80, 89.9)
    rng = np.random.default_rng(2)
    inside = footprint.open_directions(30_000)[0]
    deviates = np.c_[np.ones(len(inside)), rng.random(len(inside))]
    on_rim = sky_clusters._in_circles(inside, np.ones(len(inside), int), np.radians(size), deviates)
    np.testing.assert_allclose(lengths(on_rim - inside), CIRCLE.chord(size), rtol=1e-9)
    reach = sky_clusters._widened(footprint, size)
    assert reach.holds(on_rim).all()
    assert len(reach.pixels) * pixels.pixel_area(reach.order) < np.radians(5 + 1.5 * size) ** 2 * np.pi


def test_completeness_above_one_and_a_tomographic_bin():
    values = np.r_[0, 0.3, 1.4, np.zeros(9)]
    survey = cm.AngularSurvey(cm.HealpixMask(values, ordering="ring"), density=5, z_range=(0.5, 0.7))
    catalog = cm.mock(survey, cm.ClusterProcess((), ()), seed=1)
    found = np.bincount(healpy.ang2pix(1, catalog.ra, catalog.dec, lonlat=True), minlength=12)
    expected = 5 * values * healpy.nside2pixarea(1, degrees=True)
    assert np.all(np.abs(found - expected) <= 4 * np.sqrt(expected))
    np.testing.assert_allclose(np.quantile(catalog.z, [0, 0.5, 1]), [0.5, 0.6, 0.7], atol=0.003)


def test_a_process_must_suit_the_survey():
    sky, box = cm.AngularSurvey(cm.FullSky(), density=0.01), cm.PeriodicBox(10, density=1)
    for survey, process, words in [
        (sky, "haloes", "need a depth"),
        (sky, cm.HaloProcess(), "need a depth"),
        (sky, cm.ClusterProcess(), "in Mpc/h.*AngularProcess"),
        (box, cm.AngularProcess(), "in deg.*ClusterProcess"),
        (cm.AngularSurvey(cm.FullSky()), "clustered", "give `density`"),
    ]:
        with pytest.raises(cm.InputError, match=words):
            cm.mock(survey, process)
    assert cm.mock(box, cm.AngularProcess((), ()), seed=1).positions.shape[1] == 3
    for arguments in [([1],), ([90], [1]), ([1] * u.arcmin, [1])]:
        with pytest.raises(cm.InputError):
            cm.AngularProcess(*arguments)
    with pytest.raises(cm.InputError, match="is a length"):
        cm.AngularProcess().moments(1 * u.Mpc)


def test_the_commands(run):
    sky = "--angular --sky-box 0,5,0,5 --density 50"
    status, table, _ = run("mock --out sky.csv --seed 1 --radii 6arcmin --format csv", sky)
    assert status == 0
    np.testing.assert_allclose(csv_columns(table)["cumulant"][1:], cm.AngularProcess().reduced_cumulants(0.1, 4))
    for command in [
        "mock --out other.csv --process haloes",
        "mock --out other.csv --sigma8 0.7",
        "forecast --radii 1",
        "design sampling --radii 1",
        "design layout",
    ]:
        status, _, message = run(command, sky)
        assert status
        assert "a depth" in message
