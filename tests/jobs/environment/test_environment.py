"""Counts around galaxies, against brute force and against unclustered points."""

import healpy
import numpy as np
import pytest
from astropy.table import Table
from helpers import assert_mean, in_cylinders, positions_of, separations

import cellmoments as cm
from cellmoments.survey.sky import angles, lengths, unit_vectors

DEPTH = {"distance_range": (60, 160)}
SELECTION = cm.Schechter(-19.68, -1.07, 0.0156, 17)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("half_length", [None, 9])
@pytest.mark.parametrize("periodic", [False, True])
def test_counts_equal_brute_force(periodic, half_length, weighted, catalog, survey):
    rng = np.random.default_rng(0)
    points = rng.random((1500, 3)) * 40 if periodic else positions_of(catalog, survey)[:1500]
    weights = rng.uniform(0.5, 2, 1500) if weighted else np.ones(1500)
    region, box = (cm.PeriodicBox(40), 40.0) if periodic else (survey, None)
    table = cm.environment(
        cm.Catalog(positions=points, weight=weights if weighted else None), region, [6, 2], half_length=half_length
    )
    if half_length is None:
        inside = separations(points, points, box)[..., None] <= [6, 2]
    else:
        inside = in_cylinders(points, points, [6, 2], [9, 9], "z" if periodic else "radial", box)
    inside[np.arange(1500), np.arange(1500)] = False
    for i, radius in enumerate((6, 2)):
        assert np.array_equal(table[f"count_{radius}"], inside[..., i].sum(axis=1))
        found = (1 + table[f"overdensity_{radius}"]) * table[f"expected_{radius}"]
        np.testing.assert_allclose(found, inside[..., i] @ weights, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("half_length", [None, 25])
def test_expected_counts_and_masked_shares_against_random_points(half_length):
    """The cells cross both ends of the depth, an edge and a hole, and one holds the observer."""
    survey = cm.Survey(
        cm.SkyBox(0, 60, -20, 20), veto=cm.SkyBox(28, 32, -2, 2), distance_range=(5, 160), selection=SELECTION
    )
    at = cm.Catalog([30, 30, 1, 10, 65, 20], [3, 0, 19, 5, 0, 0], distance=[100, 155, 90, 100, 100, 8])
    table = cm.environment(cm.mock(survey, "poisson", seed=1), survey, 12, half_length=half_length, at=at)
    centres = unit_vectors(at.ra, at.dec) * at.distance[:, None]
    steps = np.random.default_rng(0).uniform(-28, 28, (2_000_000, 3))
    for row, centre in zip(table, centres):
        points = centre + steps
        inside = (
            lengths(steps) <= 12
            if half_length is None
            else in_cylinders(points, centre[None], [12], [25], "radial")[0, :, 0]
        )
        distances = lengths(points[inside])
        seen = survey.footprint.completeness(points[inside] / distances[:, None]) * (distances > 5) * (distances < 160)
        volume = 56**3 * inside.mean()
        assert row["masked_12"] == pytest.approx(1 - seen.mean(), abs=0.02)
        most = volume * survey.density(distances).mean()
        assert row["expected_12"] == pytest.approx(volume * np.mean(seen * survey.density(distances)), abs=0.025 * most)
    assert table["status"].tolist()[3:5] == ["used", "outside the footprint"] and table["masked_12"][3] == 0


@pytest.mark.parametrize("half_length", [None, 12])
@pytest.mark.parametrize("with_randoms", [False, True])
def test_unclustered_points_have_no_overdensity_also_near_edges(with_randoms, half_length):
    rng, directions = np.random.default_rng(0), np.transpose(healpy.pix2vec(64, np.arange(49152), nest=True)).copy()
    values = rng.uniform(0.5, 1, 3072).repeat(16) * (rng.random(49152) > 0.05)
    mask = cm.HealpixMask(values * cm.SkyBox(0, 30, -15, 15).completeness(directions), ordering="nested")
    truth = told = cm.Survey(mask, **DEPTH, selection=SELECTION)
    if with_randoms:
        directions = mask.cover.directions(rng.random(1_000_000))
        told = cm.Survey(cm.Catalog(*angles(directions[rng.random(10**6) < mask.completeness(directions)])), **DEPTH)
        told = told.changed(selection=truth.profile.scaled(mask.solid_angles[1] / told.footprint.solid_angles[1]))
    means = []
    for seed in range(16):
        table = cm.environment(cm.mock(truth, "poisson", seed=seed), told, 5, half_length=half_length)
        masked = table["masked_5"]
        means.append([table["overdensity_5"][rows].mean() for rows in (masked >= 0, masked > 0.3)])
    assert_mean(np.add(means, 1), 1, sigmas=3.5, slack=0.005)
    assert np.std(means, axis=0).max() < 0.06


@pytest.mark.parametrize("ending", ["fits", "csv", "ecsv", "parquet", "h5"])
def test_rows_keep_their_order_with_those_left_out(run, ending):
    rows = {"ra": [30, 30.1, 30.2, 200, 30.1, 30.3, 30.05], "dec": [0.0] * 7, "flag": [1, 1, 1, 1, 0, 1, 1]}
    Table(rows | {"z": [0.05, 0.05, np.nan, 0.05, 0.05, 0.5, 0.05]}).write("data.csv")
    words = "--sky-box 25,35,-5,5 --z-range 0.02,0.08 --density 1e-3 --radii 0.2,2 --drop-invalid --where flag"
    assert run("environment data.csv", words, f"--out table.{ending}")[0] == 0
    if ending == "parquet":
        import pandas

        table = Table.from_pandas(pandas.read_parquet("table.parquet"))
    else:
        table = Table.read(f"table.{ending}")
    assert table["row"].tolist() == list(range(7))
    assert table["count_2"].tolist() == [2, 2, None, None, None, None, 2] and table["count_0.2"][-1] == 2
    assert [str(each) for each in table["status"][2:6]] == [
        "with an invalid z",
        "outside the footprint",
        "cut by the condition",
        "outside the redshift range",
    ]


def test_places_of_a_file_in_a_box(run):
    rng = np.random.default_rng(0)
    np.save("box.npy", points := rng.random((2000, 3)) * 50)
    Table(places := rng.random((20, 3)) * 50, names=["x", "y", "z"]).write("places.csv")
    run("environment box.npy --box 50 --at places.csv --radii 3 --half-length 8 --line-of-sight x --out table.fits")
    table = Table.read("table.fits")
    assert np.array_equal(table["count_3"], in_cylinders(points, places, [3], [8], "x", 50.0).sum(axis=1)[:, 0])
    np.testing.assert_allclose(table["expected_3"], 2000 / 50**3 * np.pi * 9 * 16)
