"""The oscillations of the model in an FGONG file."""

import os

import numpy as np
from jaxtyping import Array, Float

from jaxsun.core import checks
from jaxsun.core.types import Numbers
from jaxsun.io.readers import fgong
from jaxsun.io.readers.text import read_text
from jaxsun.solar.cavity import Cavity, cavity
from jaxsun.solar.oscillations import eigenfrequencies

_DEGREE = checks.Domain("0, 1, 2 or 3", lambda x: np.isin(x, range(4)))
_ORDER = checks.Domain(
    "a whole number from 1 to 1000", lambda x: (x >= 1) & (x <= 1000) & (x == np.round(x))
)
_INNERMOST = 2e-3  # r/R that a model must reach


def frequencies(
    path: str | os.PathLike[str], degree: Numbers, order: Numbers
) -> Float[Array, "*modes"]:
    """The adiabatic frequencies [µHz] of the p modes of a model in an FGONG file.

    The gravity of the oscillation is included, an isothermal atmosphere lies above the last point,
    and G is the file's. No surface correction is made.

    Args:
        path: the file, gzipped or not.
        degree: l, from 0 to 3. It broadcasts with `order`.
        order: n, from 1, which is the fundamental for l = 0.

    Raises:
        ValueError: if the file is damaged, or the model has no such mode.
    """
    if checks.is_traced(degree, order):
        raise ValueError("degree and order name the modes, and cannot be traced by JAX")
    modes = {
        "degree": checks.number("degree", degree, "", _DEGREE),
        "order": checks.number("order", order, "", _ORDER),
    }
    shape = checks.broadcastable(modes)
    degrees, orders = (np.broadcast_to(x, shape).ravel().astype(int) for x in modes.values())
    star, name = read_cavity(path), repr(os.fspath(path))
    if degrees.any() and not star.resolves_buoyancy:
        raise ValueError(
            f"{name} has so dense a core that its modes of l > 0 are mixed with a great many "
            "gravity modes; only degree=0 is computed for it"
        )
    found = eigenfrequencies(star, degrees, orders)
    if not checks.is_traced(found) and (lost := np.flatnonzero(np.isnan(found))).size:
        raise ValueError(
            f"{name} has no mode of l = {degrees[lost[0]]}, n = {orders[lost[0]]} below its "
            f"acoustic cut-off, {star.unit * star.cutoff:.0f} µHz"
        )
    return found.reshape(shape)


def read_cavity(path: str | os.PathLike[str]) -> Cavity:
    """The model in an FGONG file, as its oscillations see it."""
    text = read_text(path)
    if (start := fgong.find(text)) is None:
        raise text.error("frequencies need an FGONG file, which holds Γ₁; this is not one")
    file = fgong.Values(text, start)
    radius = file.variable(1, "the radius", checks.NON_NEGATIVE)
    outward = slice(None, None, 1 if radius[0] < radius[-1] else -1)
    radius = radius[outward]
    if (turns := np.flatnonzero(np.diff(radius) < 0)).size:
        raise text.error("the radii are out of order", file.indices[outward][turns[0] + 1])
    if not radius[0] < _INNERMOST * radius[-1]:
        raise text.error("the model does not reach the centre, which modes of low degree do")

    def column(position: int, name: str, domain: checks.Domain = checks.POSITIVE) -> np.ndarray:
        return file.variable(position, name, domain)[outward]

    share = np.exp(column(2, "ln(m/M)", checks.Domain("at most 0.01", lambda x: x <= 0.01)))
    density, exponent = column(5, "the density"), column(10, "Γ₁")
    # A code writes 0 for what it lacks.
    discriminant = column(15, "A", checks.FINITE)
    return cavity(
        radius,
        file.constant(1, "the star's mass", checks.POSITIVE) * share,
        density,
        np.sqrt(exponent * column(4, "the pressure") / density),
        exponent[-1],
        file.gravitational_constant,
        discriminant if discriminant.any() else None,
    )
