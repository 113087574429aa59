"""The paper's two surveys. Its lengths, in Mpc with h = 0.5, are halved here and nowhere else."""

from cellmoments.base.checks import checked_choice
from cellmoments.base.choices import PRESETS
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.footprints.shapes import EllipticCone, FullSky
from cellmoments.survey.selection import Schechter
from cellmoments.survey.survey import Survey

PAPER_H = 0.5


def preset(name: str) -> Survey:
    """Make one of the two surveys of Colombi, Szapudi & Szalay (1998).

    Both have the Schechter function M∗ = −19.68, α = −1.07, φ∗ = 0.0156 (h/Mpc)³, seen in Euclidean space. The
    paper's lengths are in Mpc with h = 0.5, so they are twice those here.

    Parameters
    ----------
    name : {"sdss-1998", "full-sky-1998"}
        The SDSS-like cone of section 4.1, with half-angles of 65° and 55°, to 600 h⁻¹Mpc and magnitude 18.3; or the
        whole sky of section 5.1, to 195.5 h⁻¹Mpc and magnitude 15.5.

    Returns
    -------
    Survey
        The survey, with its selection function.

    Examples
    --------
    >>> survey = cm.preset("full-sky-1998")
    >>> round(survey.expected_galaxies(), -3)
    72000.0
    """
    footprint: Footprint
    if checked_choice(name, "the preset", PRESETS) == "sdss-1998":
        footprint = EllipticCone(65, 55)
        depth = 1200
        mag_limit = 18.3
    else:
        footprint = FullSky()
        depth = 391
        mag_limit = 15.5
    selection = Schechter(-19.68, -1.07, 0.0156, mag_limit, euclidean=True)
    return Survey(footprint, distance_range=(0, depth * PAPER_H), selection=selection)
