import healpy
import numpy as np
import pytest
from helpers import assert_mean, positions_of
from scipy.spatial import cKDTree

import cellmoments as cm
from cellmoments.mocks.halo_process import GROWTH_RATE
from cellmoments.mocks.haloes import HaloMocks
from cellmoments.survey.sky import unit_vectors


def drawn(region, process, count):
    mocks = HaloMocks(region, process)
    return [np.concatenate(list(mocks.galaxies(np.random.default_rng(seed)))) for seed in range(count)]


@pytest.mark.parametrize(("bias", "redshift_space"), [(1, False), (1.8, False), (1, True)])
def test_large_scales_follow_linear_theory(bias, redshift_space):
    side, nodes = 1000.0, 32
    process = cm.HaloProcess(0.4, bias=bias, satellite_fraction=0, redshift_space=redshift_space, mesh_spacing=12)
    (positions,) = drawn(cm.PeriodicBox(side, density=4e-4), process, 1)
    counts = np.histogramdd(positions, nodes, [(0, side)] * 3)[0]
    waves = np.array(np.meshgrid(*[2 * np.pi * np.fft.fftfreq(nodes, side / nodes)] * 3, indexing="ij"))
    k = np.linalg.norm(waves, axis=0)
    used = (k > 0) & (k < 0.06)
    window = np.sinc(waves * side / nodes / (2 * np.pi)).prod(axis=0)[used] ** 2
    power = np.abs(np.fft.fftn(counts / counts.mean())[used]) ** 2 * side**3 / nodes**6
    cosines = np.abs(waves[2][used]) / k[used]
    kaiser = (bias + redshift_space * GROWTH_RATE * cosines**2) ** 2
    ratios = power / (kaiser * process.power(k[used]) * window + side**3 / len(positions))
    np.testing.assert_allclose([ratios[cosines < 0.5].mean(), ratios[cosines >= 0.5].mean()], 1, atol=0.12)


def test_the_spectrum_and_the_mass_function_are_those_of_cdm():
    process = cm.HaloProcess(0.8)
    assert process.sigma(8.0) == pytest.approx(0.8, rel=1e-3)
    above = np.cumsum([haloes.density for haloes in process.classes][::-1])[::-1]
    assert 4e-4 < above[4] < 7e-4 and 2e-5 < above[12] < 5e-5  # 10^13 and 10^14 solar masses over h
    assert process.classes[20].dispersion == pytest.approx(10, rel=0.1)  # about 1000 km/s at 10^15


def test_satellites_make_the_pairs_of_their_haloes_and_fingers_of_god():
    box = cm.PeriodicBox(300, density=0.003)

    def pairs(**parameters):
        """Their separations within 1.5 Mpc/h across the line of sight and 8 along it."""
        process = cm.HaloProcess(satellite_slope=0, mesh_spacing=10, **parameters)
        (positions,) = drawn(box, process, 1)
        first, second = cKDTree(positions / [1.5, 1.5, 8]).query_pairs(1, np.inf, output_type="ndarray").T
        return process, len(positions), positions[first] - positions[second]

    process, galaxies, steps = pairs(satellite_fraction=0.8, redshift_space=False)
    hosts = sum(haloes.density for haloes in process.classes)
    satellites, central = 0.8 * 0.003 / hosts, 0.003 / 0.02
    in_one_halo = galaxies / 0.003 * hosts * (satellites**2 / 2 + satellites * central)
    assert 1 < np.sum(np.abs(steps[:, 2]) < 1.5) / in_one_halo < 1.25  # neighbouring haloes add some
    assert np.median(np.abs(pairs(satellite_fraction=0.8)[2][:, 2])) > 4 * np.median(np.abs(steps[:, 2]))


def test_the_density_follows_the_selection_and_the_completeness():
    values = np.zeros(12 * 32**2)
    disc = healpy.query_disc(32, unit_vectors(350, 5), 0.3)
    values[disc] = np.where(healpy.pix2ang(32, disc, lonlat=True)[1] > 5, 1.2, 0.5)
    mask = cm.HealpixMask(values, ordering="ring")
    survey = cm.Survey(mask, distance_range=(0, 150), selection=cm.Schechter(-19.68, -1.2, 0.0156, 16))
    edges = np.linspace(0, 150, 5)
    mocks = drawn(survey, cm.HaloProcess(0.3, satellite_fraction=0.1, satellite_slope=0, mesh_spacing=10), 30)
    distances = [np.linalg.norm(positions, axis=1) for positions in mocks]
    assert_mean([np.histogram(each, edges)[0] for each in distances], survey.expected_galaxies(edges))
    completeness = mask.completeness(np.concatenate(mocks) / np.concatenate(distances)[:, None])
    assert completeness.min() > 0
    assert np.mean(completeness > 1) == pytest.approx(values[values > 1].sum() / values.sum(), abs=0.015)


def test_a_mock_is_seeded_and_has_magnitudes(survey):
    process = cm.HaloProcess(mesh_spacing=8)
    first, again, other = (cm.mock(survey, process, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(positions_of(first, survey), positions_of(again, survey))
    assert len(first) != len(other) and first.mag.max() <= 16.5


def test_a_survey_too_large_for_a_mesh_is_refused_with_a_spacing_that_fits(monkeypatch):
    for module in ("base.machine", "mocks.haloes"):
        monkeypatch.setattr(f"cellmoments.{module}.machine_memory", lambda: 10**7)
    box = cm.PeriodicBox(1000, density=1e-5)
    with pytest.raises(cm.InputError, match=r"a spacing of ([\d.]+) would fit") as refusal:
        cm.mock(box, "haloes")
    spacing = float(str(refusal.value).split(" would fit")[0].split()[-1])
    assert len(cm.mock(box, cm.HaloProcess(mesh_spacing=spacing), seed=1)) == pytest.approx(10**4, rel=0.05)


@pytest.mark.slow
def test_a_box_scatters_as_a_piece_of_a_larger_one():
    process, side = cm.HaloProcess(1.0, satellite_fraction=0.5, satellite_slope=1, mesh_spacing=10), 160
    large = (cm.mock(cm.PeriodicBox(6 * side, density=3e-4), process, seed=seed).positions for seed in range(2))
    pieces = np.concatenate([np.bincount((each // side).astype(int) % 6 @ [36, 6, 1]) for each in large])
    small = HaloMocks(cm.PeriodicBox(side, density=3e-4), process)
    boxes = [sum(map(len, small.galaxies(np.random.default_rng(seed)))) for seed in range(400)]
    assert np.std(boxes) == pytest.approx(np.std(pieces), rel=0.15)  # each is good to 3.5%
