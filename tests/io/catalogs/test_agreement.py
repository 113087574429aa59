"""Files that are used together are compared, and a piece that is missing is never zeros."""

import resource
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.table import Table
from snapshots import COSMOLOGY, MPC, POSITIONS, SWIFT_FACTOR, UNITS, H, write_list, write_snapshot

import cellmoments as cm


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


CHANGES = {
    "the box is 100000 in one and 50000": {"BoxSize": 5e4},
    "the scale factor is 0.5 in one and 1": {"Redshift": 0.0},
    "h is 0.7 in one and 0.67": {"HubbleParam": 0.67},
    "Omega_m is 0.3 in one and 0.31": {"Omega0": 0.31},
    "the unit of length": {"UnitLength_in_cm": MPC},
    "the particles' mass is 1 in one and 8": {"MassTable": [0, 8.0]},
}


@pytest.mark.parametrize("message", CHANGES)
@pytest.mark.parametrize("files", [1, 2], ids=["two snapshots", "pieces of one"])
def test_headers_that_differ(message, files):
    header = {"MassTable": [0, 1.0], "NumFilesPerSnapshot": files}
    write_snapshot("snap.0.hdf5", "Gadget-4", slice(300), **header)
    write_snapshot("snap.1.hdf5", "Gadget-4", slice(300, None), **header | CHANGES[message])
    with pytest.raises(cm.InputError, match=message):
        cm.read_catalog(["snap.0.hdf5", "snap.1.hdf5"][: 3 - files])


def test_other_things_that_differ():
    late = write_list(Path("late.list"), "Rockstar")
    late.write_text(late.read_text().replace("a = 0.5", "a = 1"))
    Table(POSITIONS, names=list("xyz")).write("plain.csv")
    Table(POSITIONS, names=list("xyz"), units=["kpc"] * 3).write("kpc.ecsv")
    pairs = {
        "scale factor": (write_list(Path("early.list"), "Rockstar"), late),
        "the table is Group in one and Subhalo": (
            write_snapshot("a.h5", "groups"),
            write_snapshot("b.h5", "subhaloes"),
        ),
        "only one states its unit": (write_snapshot("c.h5", "Gadget-4"), "plain.csv"),
    }
    for message, files in pairs.items():
        with pytest.raises(cm.InputError, match=message):
            cm.read_catalog(list(files))
    assert len(cm.read_catalog(["early.list", "plain.csv"])) == 1200


def test_the_first_piece_does_not_speak_for_the_others():
    header = {"NumFilesPerSnapshot": 2}
    write_snapshot("snap.0.hdf5", "Gadget-4", slice(300), **header)
    with h5py.File(write_snapshot("snap.1.hdf5", "Gadget-4", slice(300, None), **header), "r+") as root:
        root["PartType4/Coordinates"] = POSITIONS[:10]
    with pytest.raises(cm.InputError, match="PartType1, PartType4; choose"):
        cm.read_catalog("snap.0.hdf5")
    write_snapshot("snap.1.hdf5", "Gadget-4", slice(0), NumPart_ThisFile=[0, 300], **header)
    with pytest.raises(cm.InputError, match="snap.1.hdf5: it lacks the table PartType1"):
        cm.read_catalog("snap.0.hdf5")


@pytest.mark.filterwarnings("error")
def test_particles_of_unequal_mass():
    for number, mass in enumerate((1.0, 8.0)):
        with h5py.File(write_snapshot(f"snap.{number}.hdf5", "Gadget-4", NumFilesPerSnapshot=2), "r+") as root:
            root["PartType1/Masses"] = np.full(600, mass)
    with pytest.warns(cm.CellMomentsWarning, match="masses differ, from 1 to 8"):
        cm.read_catalog("snap.0.hdf5")
    assert cm.read_catalog("snap.0.hdf5", weight="Masses").weight.mean() == 4.5


def write_virtual(folder, pieces):
    folder.mkdir(exist_ok=True)
    layout, share = h5py.VirtualLayout((600, 3), float), 600 // pieces
    for number in range(pieces):
        rows = slice(number * share, (number + 1) * share)
        write_snapshot(folder / f"piece.{number}.hdf5", "SWIFT", rows)
        layout[rows] = h5py.VirtualSource(f"piece.{number}.hdf5", "PartType1/Coordinates", (share, 3))
    with h5py.File(write_snapshot(folder / "whole.hdf5", "SWIFT", slice(0)), "r+") as root:
        root.create_virtual_dataset("PartType1/Coordinates", layout).attrs[SWIFT_FACTOR] = [MPC]
    return folder / "whole.hdf5"


def test_a_virtual_snapshot_through_a_link_and_with_few_open_files():
    Path("link.hdf5").symlink_to(write_virtual(Path("store"), 100))
    np.testing.assert_allclose(cm.read_catalog("link.hdf5").positions, POSITIONS)
    code = "import cellmoments as cm; print(cm.read_catalog('link.hdf5').positions.sum())"
    limited = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64)),
    )
    assert float(limited.stdout) == pytest.approx(POSITIONS.sum())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.unlink(), "which is missing"),
        (lambda path: path.write_text("no HDF5"), "which does not open"),
        (lambda path: write_snapshot(path, "SWIFT", slice(0)), "lacks the dataset"),
        (lambda path: write_snapshot(path, "SWIFT", slice(200)), "lacks the right number of rows"),
        (lambda path: write_snapshot(path, "SWIFT", slice(300), Redshift=[3.0]), "is of another snapshot"),
    ],
)
def test_a_bad_piece_of_a_virtual_snapshot_is_named(damage, message):
    whole = write_virtual(Path(), 2)
    damage(Path("piece.1.hdf5"))
    with pytest.raises(cm.InputError, match=f"piece.1.hdf5,? {message}"):
        cm.read_catalog(whole)


@pytest.mark.parametrize("chunks", [None, (100, 3)])
def test_positions_that_were_never_written(chunks):
    with h5py.File("a.hdf5", "w") as root:
        dataset = root.create_dataset("pos", (600, 3), float, chunks=chunks)
        dataset[: 300 * bool(chunks)] = POSITIONS[: 300 * bool(chunks)]
    with pytest.raises(cm.InputError, match="never written"):
        cm.read_catalog("a.hdf5")


def test_a_file_that_another_program_holds():
    write_snapshot("snap.hdf5", "Gadget-4")
    code = "import h5py; root = h5py.File('snap.hdf5', 'r+'); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(cm.InputError, match="another program has the file open"):
            cm.read_catalog("snap.hdf5")
        holder.communicate(b"\n")


def test_the_pieces_of_rockstar():
    for number in range(12):
        low, high = 100 * number / 12, 100 * (number + 1) / 12
        head = f"id x y z\na = 1\nBounds: ({low:f}, 0.0, 0.0) - ({high:f}, 100.0, 100.0)\nBox size: 100.0 Mpc/h"
        own = POSITIONS[(POSITIONS[:, 0] >= low) & (POSITIONS[:, 0] < high)]
        np.savetxt(f"halos_3.{number}.ascii", np.c_[np.arange(len(own)), own], header=head, comments="#")
    assert len(cm.read_catalog("halos_3.5.ascii")) == len(cm.read_catalog(sorted(Path().glob("*.ascii")))) == 600
    with pytest.raises(cm.InputError, match="cover 83.3% of the box"):
        cm.read_catalog(sorted(Path().glob("halos_3.?.ascii")))
    Path("halos_3.11.ascii").unlink()
    with pytest.raises(cm.InputError, match="cover 91.7% of the box"):
        cm.read_catalog("halos_3.0.ascii")


def test_a_tree_of_gadget_4():
    with h5py.File("trees.hdf5", "w") as root:
        root.create_group("Header").attrs["NumFiles"] = 1
        root.create_group("Parameters").attrs.update(COSMOLOGY | UNITS | {"BoxSize": 1e5})
        root["TreeHalos/SubhaloPos"], root["TreeHalos/SnapNum"] = 1000 * POSITIONS, np.arange(600) % 3
        root["TreeTimes/Time"] = [0.25, 0.5, 1]
    with pytest.raises(cm.InputError, match="3 epochs"):
        cm.read_catalog("trees.hdf5")
    catalog = cm.read_catalog("trees.hdf5", where="SnapNum == 1")
    assert len(catalog) == 200 and "at redshift 1;" in catalog.source


def test_a_stretched_box():
    with h5py.File(write_snapshot("snap.hdf5", "Gadget-4"), "r+") as root:
        root.create_group("Config").attrs["LONG_X_BITS"] = 2.0
    np.testing.assert_allclose(cm.read_catalog("snap.hdf5").box, [25, 100, 100])


def test_a_soap_catalog():
    def dataset(name, values, to_cgs, power_of_a, is_physical):
        attributes = {
            SWIFT_FACTOR: [to_cgs],
            "a-scale exponent": [power_of_a],
            "Value stored as physical": [is_physical],
        }
        root.create_dataset(name, data=values).attrs.update(attributes)

    with h5py.File(write_snapshot("soap.hdf5", "SWIFT", slice(0), Code="SOAP"), "r+") as root:
        root.create_group("Units").attrs["Unit length in cgs (U_L)"] = [MPC]
        dataset("InputHalos/HaloCentre", POSITIONS / H, MPC, 1, 0)
        dataset("BoundSubhalo/CentreOfMass", 0.5 * POSITIONS / H, MPC, 1, 1)
        dataset("BoundSubhalo/CentreOfMassVelocity", np.full((600, 3), 500.0), 1e5, 1, 1)
        root["SO/200_crit/TotalMass"], root["InputHalos/IsCentral"] = np.arange(600.0), np.arange(600) % 2
    for name in ("InputHalos/HaloCentre", "BoundSubhalo/CentreOfMass"):
        catalog = cm.read_catalog("soap.hdf5", xyz=[name], where="SO/200_crit/TotalMass/2 < 50 and IsCentral")
        np.testing.assert_allclose(catalog.positions, POSITIONS[1:100:2])
        np.testing.assert_allclose(catalog.box, 100)
    for options in (
        {"table": "BoundSubhalo"},
        {"table": "InputHalos", "velocity": "BoundSubhalo/CentreOfMassVelocity"},
    ):
        shifted = cm.read_catalog("soap.hdf5", redshift_space="z", **options)
        np.testing.assert_allclose(shifted.positions[:, 2], (POSITIONS[:, 2] + 500 / 50 / 3.1**0.5) % 100)


def test_one_kind_of_particle_cannot_borrow_from_another():
    with h5py.File(write_snapshot("snap.hdf5", "Gadget-4"), "r+") as root:
        root["PartType0/Density"], root["PartType1/Extra/Potential"] = np.ones(600), np.arange(600)
    assert len(cm.read_catalog("snap.hdf5", where="Extra/Potential < 10")) == 10
    with pytest.raises(cm.InputError, match="no column PartType0"):
        cm.read_catalog("snap.hdf5", where="PartType0/Density > 0")


def test_h_is_no_unit():
    with h5py.File(write_snapshot("snap.hdf5", "Gadget-4"), "r+") as root:
        del root["Parameters"]
    with pytest.raises(cm.InputError, match="give `length_unit`"):
        cm.read_catalog("snap.hdf5", hubble=0.7)
    with pytest.warns(cm.CellMomentsWarning, match="is taken as Mpc;"):
        np.testing.assert_allclose(cm.read_catalog(POSITIONS, xyz=True, hubble=0.7).positions, 0.7 * POSITIONS)
