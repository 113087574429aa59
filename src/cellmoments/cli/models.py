"""Settings turned into clustering: the model behind weights and cosmic errors, and the process of halo mocks."""

from typing import TypedDict

import cellmoments as cm
from cellmoments.base.messages import InputError
from cellmoments.cli.number_lists import Numbers
from cellmoments.cli.settings import Settings
from cellmoments.theory.hierarchy import PAPER_Q
from cellmoments.theory.models import ClusteringModel

_HALO_NUMBERS = ("sigma8", "shape", "bias", "satellite_fraction", "satellite_slope", "velocity_bias", "mesh_spacing")
HALO_OPTIONS = (*_HALO_NUMBERS, "real_space")


class Theory(TypedDict):
    """The keyword arguments that `moments`, `ensemble` and the forecasts share."""

    kmax: int
    weighting: str
    model: ClusteringModel | None
    form: str
    threads: int | None


def theory_from(settings: Settings, default_model: str | None = "cdm") -> Theory:
    """The values of the options that `options.theory` declares. Without a `default_model` the model may be None."""
    return Theory(
        kmax=settings.kmax,
        weighting=settings.weighting,
        model=_model_from(settings, default_model),
        form=settings.form,
        threads=settings.threads,
    )


def _model_from(settings: Settings, default: str | None) -> ClusteringModel | None:
    """The model that --model names as KIND or KIND:ARGUMENT, with the amplitudes of --q."""
    kind, _, argument = (settings.model or default or "").partition(":")
    q = settings.q or PAPER_Q
    if not kind:
        if settings.q:
            raise InputError("--q belongs to a model; add --model, or leave it out")
        return None
    if kind in ("cdm", "power-law"):
        numbers = Numbers(2).convert(argument, None, None) if argument else ()
        return (cm.CDM if kind == "cdm" else cm.PowerLaw)(*numbers, q=q)
    if kind in ("xi", "pk") and argument:
        from cellmoments.io.model_tables import read_model_table

        table = read_model_table(argument, kind, settings.hubble)
        return (cm.CorrelationTable if kind == "xi" else cm.PowerTable)(*table, q=q)
    raise InputError(f"the model {settings.model!r} is unknown; give cdm, power-law, xi:FILE or pk:FILE")


def haloes_from(settings: Settings) -> "cm.HaloProcess | None":
    """The halo process, or None if no option sets any of its parameters."""
    if not settings.given(*HALO_OPTIONS):
        return None
    numbers = {name: getattr(settings, name) for name in _HALO_NUMBERS if settings.given(name)}
    return cm.HaloProcess(**numbers, redshift_space=not settings.real_space)
