"""The headers of HDF5 snapshots and group catalogs: Gadget, AREPO, GIZMO, EAGLE, SWIFT and SOAP.

In Gadget's family lengths are comoving and hold 1/h. A particle's stored velocity times √a is its peculiar
velocity; a group's has to be divided by a, and a subhalo's is peculiar as it stands. SWIFT's lengths hold no h, and
its velocities are peculiar. Where a dataset states its own factor to cgs and its powers of a and h, those are used.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.messages import InputError
from cellmoments.io.files import open_hdf5
from cellmoments.io.tables.simulation import Simulation

if TYPE_CHECKING:
    import h5py

Attributes = Mapping[str, ArrayLike]  # those of an HDF5 group or dataset

_MPC = 3.0856775814913673e24  # cm
_KM = 1e5  # cm
_SAME_CONSTANT = 1e-3  # codes round the parsec differently
_GROUPS = ("Header", "Parameters", "Units", "Cosmology", "Config")
_POSITIONS = re.compile(r"Coordinates|(Group|Subhalo)(Pos|CM)|CentreOf(Potential|Mass)")
_VELOCITY_POWERS = {"Velocities": 0.5, "Velocity": 0.5, "GroupVel": -1.0, "SubhaloVel": 0.0}  # of a
# How the names of the attributes start that count the rows of each table of groups.
_COUNTED = {"Group": ("Ngroups",), "Subhalo": ("Nsubhalos", "Nsubgroups"), "TreeHalos": ("Nhalos",)}

# A dataset's attributes in AREPO and Gadget-4, in EAGLE, and in SWIFT.
_TO_CGS = ("to_cgs", "CGSConversionFactor", "Conversion factor to CGS (not including cosmological corrections)")
_POWER_OF_A = ("a_scaling", "aexp-scale-exponent", "a-scale exponent")
_POWER_OF_H = ("h_scaling", "h-scale-exponent", "h-scale exponent")
_IS_PHYSICAL = "Value stored as physical"  # in SWIFT and SOAP. It then holds no a, whatever its exponent.


class SnapshotHeader:
    """The attributes of an HDF5 file's header groups, taken together. The file need not be a snapshot."""

    def __init__(self, root: "h5py.Group") -> None:
        self._values = {key: value for name in _GROUPS[::-1] if name in root for key, value in root[name].attrs.items()}
        self._is_snapshot = "Header" in root and "BoxSize" in self._values
        self._is_swift = "Unit length in cgs (U_L)" in self._values or self._values.get("Code") in ("SWIFT", b"SWIFT")
        self.is_soap = any(self._values.get(name) in ("SOAP", b"SOAP") for name in ("Code", "OutputType"))
        self._snapshot_scales = tuple(root["TreeTimes/Time"][:].tolist()) if "TreeTimes/Time" in root else ()

    def simulation(self, group: str) -> Simulation | None:
        """What the header states, with the rows and the particle mass of the table `group`. None for no snapshot."""
        if not self._is_snapshot:
            return None
        rate = self._number("H [internal units]")
        rate_today = self._number("H0 [internal units]")
        omega_m = self._number("Omega0", "Omega_Matter", "Omega_m")
        if omega_m is None and (cold := self._number("Omega_cdm")) is not None:
            omega_m = cold + (self._number("Omega_b") or 0)
        return Simulation(
            code=self._code(),
            sides=self._sides(),
            hubble=self._hubble(),
            scale_factor=self._scale_factor(),
            expansion_rate=rate / rate_today if rate and rate_today else None,
            omega_m=omega_m,
            omega_lambda=self._number("OmegaLambda", "Omega_Lambda", "Omega_lambda"),
            files=int(self._number("NumFiles", "NumFilesPerSnapshot") or 1),
            rows=self._count(group, "Total"),
            own_rows=self._count(group, "ThisFile"),
            length_unit=self._length_unit({}),
            particle_mass=self._of_particles("MassTable", group) or None,
            epoch_column="SnapNum" if group == "TreeHalos" else None,
            snapshot_scales=self._snapshot_scales,
        )

    def _code(self) -> str:
        if self.is_soap:
            return "SOAP"
        return "SWIFT" if self._is_swift else "Gadget"

    def _sides(self) -> tuple[float, ...]:
        """The box's sides in the file's unit. Gadget-4 may shorten an axis by a power of two, and AREPO stretch it."""
        sides = np.broadcast_to(np.ravel(self._values["BoxSize"]), 3).astype(float).tolist()
        return tuple(
            side * (self._number(f"LONG_{axis}") or 1) / 2 ** (self._number(f"LONG_{axis}_BITS") or 0)
            for side, axis in zip(sides, "XYZ")
        )

    def unit_of(self, dataset: "h5py.Dataset", role: str) -> str:
        """The unit, as text, that makes a dataset comoving "positions" or peculiar "velocities". "" if unstated."""
        name = dataset.name.rpartition("/")[2]
        own = dataset.attrs
        is_described = bool(_first(own, *_TO_CGS))
        if role == "positions" and (is_described or _POSITIONS.fullmatch(name)):
            return self._length_unit(own, self._to_comoving(own) if is_described else 1.0)
        if role == "velocities" and self._is_snapshot and (is_described or name in _VELOCITY_POWERS):
            return self._velocity_unit(own, 0.0 if self._is_swift else _VELOCITY_POWERS.get(name, 0.0))
        return ""

    def _to_comoving(self, own: Attributes) -> float:
        """The factor that makes lengths with the attributes `own` comoving: 1 if they hold a to the power 1."""
        power = _power_of_a(own)
        if power in (None, 1) or self._number("ComovingIntegrationOn", "Cosmological run") == 0:
            return 1.0
        if (scale_factor := self._scale_factor()) is None:
            raise InputError("its positions are physical, and it gives no scale factor; save them as comoving ones")
        return float(scale_factor ** ((power or 0) - 1))

    def _length_unit(self, own: Attributes, factor: float = 1.0) -> str:
        """`factor` times the unit of length, as in "0.001 Mpc/h", from a dataset's `own` attributes or the header."""
        centimetres = _first(own, *_TO_CGS)
        power_of_h = _first(own, *_POWER_OF_H)
        if not centimetres:
            with_h = self._number("UnitLength_in_cm")
            centimetres = with_h or self._number("UnitLength_In_CGS", "Unit length in cgs (U_L)")  # GIZMO, SWIFT
            power_of_h = -1 if with_h else 0
        if not centimetres:
            return ""
        megaparsecs = _rounded(centimetres / _MPC) * factor
        if power_of_h and self._own_hubble():  # the h in its units is then 1
            return f"{megaparsecs!r} Mpc"
        if not power_of_h and "UnitLength_In_CGS" in self._values and (hubble := self._hubble()):
            return f"{_rounded(megaparsecs * hubble)!r} Mpc/h"
        return f"{megaparsecs!r} Mpc{'/h' if power_of_h else ''}"

    def _velocity_unit(self, own: Attributes, usual_power: float) -> str:
        """The unit of peculiar velocity, as in "0.5 km/s". It holds a to `usual_power` unless `own` states another."""
        in_header = self._number("UnitVelocity_in_cm_per_s", "UnitVelocity_In_CGS")
        if seconds := self._number("Unit time in cgs (U_t)"):
            in_header = (self._number("Unit length in cgs (U_L)") or 0) / seconds
        power = _power_of_a(own)
        factor = (self._scale_factor() or 1.0) ** (usual_power if power is None else power)
        cm_per_second = _first(own, *_TO_CGS) or in_header or _KM
        return f"{factor * _rounded(cm_per_second / _KM)!r} km/s"

    def _hubble(self) -> float | None:
        return self._own_hubble() or self._number("HubbleParam", "h") or None

    def _own_hubble(self) -> float | None:
        """h of a Gadget-4 run without h in its units, or None. HubbleParam is then 1, and Hubble is H0 in them."""
        names = "Hubble", "UnitVelocity_in_cm_per_s", "UnitLength_in_cm"
        rate, speed, length = (self._number(name) for name in names)
        if not (rate and speed and length and self._number("HubbleParam") == 1):
            return None
        return rate * speed / _KM / _rounded(length / _MPC) / 100

    def _scale_factor(self) -> float | None:
        """The scale factor, or None if it is unstated or the run does not expand. SWIFT's `Time` is not one."""
        redshift = self._number("Redshift")
        if self._number("ComovingIntegrationOn", "Cosmological run") == 0:
            return None
        if redshift is not None:
            return 1 / (1 + redshift)
        return self._number("Scale-factor", "ExpansionFactor") or (None if self._is_swift else self._number("Time"))

    def _count(self, group: str, scope: str) -> int | None:
        """The number of rows that the header gives the table `group`, for the `scope` "Total" or "ThisFile"."""
        if (particles := self._of_particles(f"NumPart_{scope}", group)) is not None:
            return int(particles) | int(self._of_particles(f"NumPart_{scope}_HighWord", group) or 0) << 32
        count = self._number(*(f"{name}_{scope}" for name in _COUNTED.get(group, ())))
        return None if count is None else int(count)

    def _of_particles(self, name: str, group: str) -> float | None:
        """The entry for the group PartTypeN in the attribute `name`, a list by type of particle, or None."""
        kind = re.fullmatch(r"PartType(\d)", group)
        entries = np.ravel(self._values.get(name, ()))
        return entries[int(kind[1])].item() if kind and int(kind[1]) < len(entries) else None

    def _number(self, *names: str) -> float | None:
        return _first(self._values, *names)


def _power_of_a(own: Attributes) -> float | None:
    """The power of the scale factor by which a dataset's numbers are multiplied to be physical, if it is stated."""
    return 0.0 if _first(own, _IS_PHYSICAL) else _first(own, *_POWER_OF_A)


def _first(attributes: Attributes, *names: str) -> float | None:
    """The number in the first of these attributes that is present (an array's first element), or None."""
    return next((float(np.ravel(attributes[name])[0]) for name in names if name in attributes), None)


def _rounded(value: float) -> float:
    """The nearest power of ten, if the value differs from it only as codes' constants do. Otherwise the value."""
    nearest = 10.0 ** round(np.log10(value))
    return nearest if abs(value / nearest - 1) < _SAME_CONSTANT else value


def simulation_in(path: Path, group: str = "") -> Simulation | None:
    """What the header of an HDF5 file states, with the rows of its table `group`. None if the file is no snapshot."""
    with open_hdf5(path) as root:
        return SnapshotHeader(root).simulation(group)
