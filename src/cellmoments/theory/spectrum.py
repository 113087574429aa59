"""The linear CDM spectrum, and the logarithmic grid on which a spectrum is transformed into ξ(r)."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.theory.quadrature import simpson_steps

# Every model is tabulated on these separations, in h⁻¹Mpc. The wide range keeps the transform's wrap-around negligible.
SEPARATIONS = np.geomspace(1e-8, 1e8, 16384)
LOG_STEP = float(np.log(SEPARATIONS[-1] / SEPARATIONS[0]) / (len(SEPARATIONS) - 1))
WAVENUMBERS = 1 / SEPARATIONS[::-1]  # h/Mpc, ascending


def linear_power(wavenumber: Array, shape: float, sigma8: float) -> Array:
    """Δ² = k³ P / 2π² of linear CDM with the BBKS transfer function. Wavenumbers are above zero."""

    def unscaled(k: Array) -> Array:
        x = k / shape
        damping = (1 + 3.89 * x + (16.1 * x) ** 2 + (5.46 * x) ** 3 + (6.71 * x) ** 4) ** -0.25
        return k**4 * (np.log1p(2.34 * x) / (2.34 * x) * damping) ** 2

    unscaled_variance = simpson_steps(unscaled(WAVENUMBERS) * top_hat(8 * WAVENUMBERS) ** 2, LOG_STEP).sum()
    return unscaled(wavenumber) * (sigma8**2 / unscaled_variance)


def top_hat(x: Array) -> Array:
    """The Fourier transform of a ball, normalised to 1 at x = 0. x is the wavenumber times the radius."""
    safe = np.maximum(x, 1e-2)
    return np.where(x < 1e-2, 1 - x**2 / 10, 3 * (np.sin(safe) - safe * np.cos(safe)) / safe**3)


def correlation_from_power(power: Array) -> Array:
    """ξ at SEPARATIONS from Δ² at WAVENUMBERS, by a logarithmic Hankel transform.

    It is held constant below 10⁻⁵ h⁻¹Mpc, and is zero above 10⁵.
    """
    from scipy import fft

    k = WAVENUMBERS
    taper = np.exp(-((k / 1e6) ** 2) - (1e-7 / k) ** 2)
    xi = fft.fht(np.sqrt(np.pi / 2) * power * taper * k**-1.5, LOG_STEP, 0.5) * SEPARATIONS**-1.5
    held = np.where(SEPARATIONS < 1e-5, np.interp(1e-5, SEPARATIONS, xi), xi)
    return np.where(SEPARATIONS > 1e5, 0, held)
