"""Snapshots and halo lists, each written by its code's conventions."""

import h5py
import numpy as np
import pytest
from snapshots import MASSES, POSITIONS, SHIFTED, SNAPSHOTS, VELOCITIES, write_list, write_snapshot

import cellmoments as cm


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("code", [*SNAPSHOTS, "Rockstar", "consistent-trees"])
def test_units_box_and_redshift_space(code, tmp_path):
    path = (write_snapshot if code in SNAPSHOTS else write_list)(tmp_path / "snapshot", code)
    catalog = cm.read_catalog(path)
    np.testing.assert_allclose(catalog.positions, POSITIONS)
    np.testing.assert_allclose(catalog.box, 100)
    np.testing.assert_allclose(cm.read_catalog(path, redshift_space="y").positions, SHIFTED, atol=1e-6)


def test_a_merger_tree_needs_one_epoch(tmp_path):
    path = write_list(tmp_path / "tree_0_0_0.dat", "tree")
    with pytest.raises(cm.InputError, match="2 epochs"):
        cm.read_catalog(path)
    np.testing.assert_allclose(cm.read_catalog(path, where="scale == 0.5", redshift_space="y").positions, SHIFTED)


def test_a_snapshot_in_several_files(tmp_path):
    header = {"NumFilesPerSnapshot": 3, "NumPart_Total": [0, 600]}
    parts = [slice(0), slice(250), slice(250, None)]  # the first has no such particle
    paths = [write_snapshot(tmp_path / f"snap_007.{i}.hdf5", "AREPO", rows, **header) for i, rows in enumerate(parts)]
    for given_paths in (paths, paths[0], paths[:0:-1]):
        np.testing.assert_allclose(cm.read_catalog(given_paths).positions, POSITIONS)
    write_snapshot(paths[2], "AREPO", slice(300, None), **header)
    with pytest.raises(cm.InputError, match="should have 600 rows"):
        cm.read_catalog(paths)
    paths[1].unlink()
    with pytest.raises(cm.InputError, match=r"snap_007\.1\.hdf5 are missing"):
        cm.read_catalog(paths[0])


@pytest.mark.filterwarnings("always::cellmoments.base.messages.CellMomentsWarning")
def test_the_box_and_the_particles_on_the_command_line(run):
    with h5py.File(write_snapshot("snap.hdf5", "Gadget-4"), "r+") as root:
        root["PartType0/Coordinates"] = POSITIONS[:10]
    assert "choose one with --table" in run("info snap.hdf5")[2]
    work = "measure snap.hdf5 --table PartType1 --radii 5 --cells 1000 --out run.h5 --overwrite"
    assert "box of 100 x" in run(work, "--redshift-space z")[1]
    _, printed, said = run(work, "--box 100000")
    assert "box of 100 x" in printed and "the file's own unit" in said
    assert "leave out --box" in run(work, "--box 90")[2]
    with h5py.File("snap.hdf5", "r+") as root:
        del root["Parameters"]
    assert "error: the header gives a box of 100000, but not its unit; give --length-unit" in run(work)[2]
    assert "box of 100 x" in run(work, "--length-unit kpc/h")[1]


def test_redshift_space_for_a_plain_table():
    table = dict(zip(["x", "y", "z", "vx", "vy", "vz"], np.c_[POSITIONS, VELOCITIES].T))
    for options, missing in (({}, "box_redshift"), ({"box_redshift": 1}, "omega_m")):
        with pytest.raises(cm.InputError, match=missing):
            cm.read_catalog(table, redshift_space="y", **options)
    shifted = cm.read_catalog(table, redshift_space="y", box_redshift=1, omega_m=0.3)
    np.testing.assert_allclose(shifted.positions % 100, SHIFTED)
    assert np.array_equal(table["y"], POSITIONS[:, 1])
    options = {"radii": 5, "cells": 1000, "seed": 1}
    ours, theirs = (
        cm.measure(each, cm.PeriodicBox(100), **options) for each in (shifted, cm.Catalog(positions=SHIFTED))
    )
    np.testing.assert_allclose(ours.distribution(5)[1], theirs.distribution(5)[1])
    renamed = dict(zip(["x", "y", "z", "U", "V", "W"], table.values()))
    for velocity in ("V", "U,V,W"):
        named = cm.read_catalog(renamed, redshift_space="y", box_redshift=1, omega_m=0.3, velocity=velocity, weight="1")
        assert np.array_equal(named.positions, shifted.positions)


def test_the_highest_rows_down_to_a_density(run, tmp_path):
    path = write_list(tmp_path / "out_0.list", "Rockstar")
    catalog = cm.highest_ranked(cm.read_catalog(path, rank="Mvir"), cm.PeriodicBox(100), 1e-4)
    np.testing.assert_allclose(catalog.positions, POSITIONS[np.sort(MASSES)[-100] <= MASSES])
    assert "100 of 600 rows used; 500 of too low a rank" in run("info out_0.list --rank mvir --rank-density 1e-4")[1]
    assert "the catalog has 600" in run("info out_0.list --rank mvir --rank-density 1")[2]
    tied = cm.Catalog(positions=POSITIONS[np.argsort(POSITIONS[:, 0])], rank=np.ones(600))
    assert np.ptp(cm.highest_ranked(tied, cm.PeriodicBox(100), 1e-4).positions[:, 0]) > 80
