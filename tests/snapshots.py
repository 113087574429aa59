"""Snapshots and halo lists of the same points, each written by its code's conventions."""

import h5py
import numpy as np
from astropy.cosmology import FlatLambdaCDM

RNG = np.random.default_rng(0)
POSITIONS = RNG.uniform(0, 100, (600, 3)).round(4)  # comoving Mpc/h
VELOCITIES = RNG.normal(0, 400, (600, 3)).round(2)  # peculiar km/s
MASSES = 10 ** RNG.uniform(11, 14, 600)
H, A, MPC = 0.7, 0.5, 3.085678e24
RATE = float(FlatLambdaCDM(100, 0.3, Tcmb0=0).efunc(1 / A - 1))
SHIFTED = (POSITIONS + [0, 1, 0] * VELOCITIES / (A * 100 * RATE)) % 100

EPOCH = {"Time": A, "Redshift": 1 / A - 1}
COSMOLOGY = {"Omega0": 0.3, "OmegaLambda": 0.7, "HubbleParam": H}
UNITS = {"UnitLength_in_cm": MPC / 1000, "UnitVelocity_in_cm_per_s": 1e5}
SWIFT_FACTOR = "Conversion factor to CGS (not including cosmological corrections)"

# By code: the groups' attributes; and the table, with each dataset's name, factor and attributes.
SNAPSHOTS = {
    "AREPO": (
        {"Header": EPOCH | COSMOLOGY | {"BoxSize": 1e5}},
        ("PartType1", "Coordinates", 1000, {"to_cgs": MPC / 1000, "h_scaling": -1, "a_scaling": 1}),
        ("Velocities", A**-0.5, {"to_cgs": 1e5, "a_scaling": 0.5}),
    ),
    "Gadget-4": (
        {"Header": EPOCH | {"BoxSize": 1e5}, "Parameters": COSMOLOGY | UNITS},
        ("PartType1", "Coordinates", 1000, {}),
        ("Velocities", A**-0.5, {}),
    ),
    "Gadget-4 without h": (
        {
            "Header": EPOCH | {"BoxSize": 1e5 / H},
            "Parameters": COSMOLOGY | UNITS | {"HubbleParam": 1, "Hubble": H / 10},
        },
        ("PartType1", "Coordinates", 1000 / H, {}),
        ("Velocities", A**-0.5, {}),
    ),
    "GIZMO": (
        {"Header": EPOCH | COSMOLOGY | {"BoxSize": 1e5, "UnitLength_In_CGS": MPC / 1000 / H}},
        ("PartType1", "Coordinates", 1000, {}),
        ("Velocities", A**-0.5, {}),
    ),
    "groups": (
        {"Header": EPOCH | COSMOLOGY | UNITS | {"BoxSize": 1e5}},
        ("Group", "GroupPos", 1000, {}),
        ("GroupVel", A, {}),
    ),
    "subhaloes": (
        {"Header": EPOCH | COSMOLOGY | UNITS | {"BoxSize": 1e5}},
        ("Subhalo", "SubhaloPos", 1000, {}),
        ("SubhaloVel", 1, {}),
    ),
    "SWIFT": (
        {
            "Header": {"BoxSize": [100 / H] * 3, "Redshift": [1 / A - 1], "Time": [0.006], "Code": "SWIFT"},
            "Cosmology": {"h": [H], "H0 [internal units]": [70], "H [internal units]": [70 * RATE]},
        },
        ("PartType1", "Coordinates", 1 / H, {SWIFT_FACTOR: [MPC], "h-scale exponent": [0]}),
        ("Velocities", 100, {SWIFT_FACTOR: [1e3], "a-scale exponent": [0]}),
    ),
}


def write_snapshot(path, code, rows=slice(None), **header):
    groups, (table, *positions), velocities = SNAPSHOTS[code]
    with h5py.File(path, "w") as root:
        for name, attributes in groups.items():
            root.create_group(name).attrs.update(attributes)
        root["Header"].attrs.update(header)
        for values, (name, factor, attributes) in ((POSITIONS, positions), (VELOCITIES, velocities)):
            if len(values[rows]):
                root.create_dataset(f"{table}/{name}", data=values[rows] * factor).attrs.update(attributes)
    return path


def write_list(path, code):
    rows = np.c_[np.arange(600), MASSES, POSITIONS, VELOCITIES]
    head = f"ID Mvir X Y Z VX VY VZ\na = {A}\nOm = 0.3; Ol = 0.7; h = {H}\nBox size: 100.000000 Mpc/h"
    if code != "Rockstar":
        rows = np.c_[np.full(600, A), rows]
        head = "scale(0) id(1) mvir(2) x(3) y(4) z(5) vx(6) vy(7) vz(8)\n"
        head += f"Omega_M = 0.3; Omega_L = 0.7; h0 = {H}\nFull box size = 100.000000 Mpc/h"
    lines = [" ".join(f"{value:.10g}" for value in row) for row in rows]
    if code == "tree":
        lines = ["600", *(f"#tree {i}\n{line}\n0.25{line[3:]}" for i, line in enumerate(lines))]
    path.write_text("#" + head.replace("\n", "\n#") + "\n" + "\n".join(lines) + "\n")
    return path
