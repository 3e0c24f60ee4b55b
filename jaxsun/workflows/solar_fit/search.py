"""The particle that brings the Sun closest to the measurements."""

from collections.abc import Callable, Mapping, Sequence
from typing import Unpack

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api.arguments import resolve
from jaxsun.core import checks
from jaxsun.core.constants import SOLAR_AGE
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering import transport
from jaxsun.solar.cloud import LumpedCloud
from jaxsun.solar.likelihood import ComparisonOptions, chi_squared
from jaxsun.solar.response import HEAVIEST, captured_cloud
from jaxsun.solar.shells import Resolution
from jaxsun.workflows import fitting
from jaxsun.workflows.solar_fit.starts import Start, candidates

BOUNDS = {"mass": (1.0, 25.0), "sigma0": (1e-46, 1e-29)}


def fit(
    dm: DarkMatter,
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    fixed: str | Sequence[str] = (),
    starts: int = 2,
    progress: Callable[[DarkMatter, float], None] | None = None,
    **options: Unpack[ComparisonOptions],
) -> fitting.Fit:
    """Minimise `chi_squared(dm, **options)` with `jaxsun.fit`, starting in the valleys of χ².

    Args:
        dm: sets the interaction, the targets, the annihilation and any fixed value.
        bounds: (lower, upper) by name. The defaults are 1 to 25 GeV and 1e-46 to 1e-29 cm².
        fixed: "mass" or "sigma0", to keep its value in `dm`.
        starts: the most descents to make. The first ones are each from another side of the ridge
            of heat transport.
        progress: a function to call with the particle and its χ² after every evaluation.
        **options: those of `compare`.
    """
    if not isinstance(dm, DarkMatter) or any(np.ndim(leaf) for leaf in jax.tree.leaves(dm)):
        raise ValueError("dm must be one DarkMatter, with no arrays")
    transport.covered(dm, options.get("scheme", "calibrated"))
    if not isinstance(starts, int | np.integer) or starts < 1:
        raise ValueError(f"starts must be an integer of 1 or more; got {starts!r}")
    if progress is not None and not callable(progress):
        raise ValueError(f"progress must be a function of a particle and its χ²; got {progress!r}")
    fixed = [fixed] if isinstance(fixed, str) else list(fixed)
    box = _box(dm, {} if bounds is None else bounds, fixed)
    report = progress or (lambda particle, value: None)
    # This checks the options before the survey relies on them.
    chi_squared(dm, **options)
    chosen = _starts(dm, box, starts, report, options)

    def at(numbers: jax.Array) -> jax.Array:
        return chi_squared(dm.replace(mass=numbers[0], sigma0=numbers[1]), **options)

    def with_gradient(numbers: jax.Array) -> tuple:
        with jax.disable_jit(False):
            return jax.value_and_grad(at)(numbers)

    in_parts = jax.custom_vjp(at)
    in_parts.defvjp(with_gradient, lambda gradient, weight: (weight * gradient,))

    # Compiled as a whole, the loss would compile the evolution again for every type and option.
    # Its parts are compiled already, and all fits share them.
    with jax.disable_jit():
        return fitting.fit(
            lambda particle: in_parts(jnp.stack([particle.mass, particle.sigma0])),
            dm,
            bounds={name: box[name] for name in box if name not in fixed},
            starts=chosen,
            fixed=fixed + ([] if dm.annihilation is None else ["annihilation"]),
            tolerance=1e-3,
            loss_tolerance=1e-2,
            max_evaluations=80,
            progress=report,
        )


def _box(
    dm: DarkMatter, bounds: Mapping[str, tuple[float, float]], fixed: list[str]
) -> dict[str, tuple[float, float]]:
    """The bounds of both parameters; those of a fixed one are equal."""
    if not isinstance(bounds, Mapping):
        raise ValueError(f"bounds must be like {{'mass': (1, 10)}}; got {bounds!r}")
    for name in (*bounds, *fixed):
        checks.choice("parameter", name, BOUNDS)
    if set(fixed) == set(BOUNDS):
        raise ValueError("both mass and sigma0 are fixed: there is nothing to fit")
    box = {}
    for name, given in (BOUNDS | dict(bounds)).items():
        pair = checks.number(f"the bounds of {name}", given, "")
        if pair.shape != (2,) or pair[0] >= pair[1]:
            raise ValueError(f"the bounds of {name} must be (lower, upper); got {given!r}")
        lower, upper = [getattr(dm, name)] * 2 if name in fixed else pair
        box[name] = float(lower), float(upper)
    if box["mass"][1] > HEAVIEST:
        raise ValueError(
            f"the Sun's response is validated up to {HEAVIEST:g} GeV; got {box['mass'][1]:g} GeV"
        )
    return box


def _starts(
    dm: DarkMatter,
    box: dict[str, tuple[float, float]],
    count: int,
    report: Callable[[DarkMatter, float], None],
    options: ComparisonOptions,
) -> list[DarkMatter]:
    """The lowest candidate of each side, then the lowest of the rest."""

    def cloud_at(mass: float, sigma0: float) -> LumpedCloud:
        return captured_cloud(
            dm.replace(mass=mass, sigma0=sigma0),
            resolve("halo", options.get("halo")),
            options.get("age", SOLAR_AGE),
            options.get("scheme", "calibrated"),
            float(options.get("evaporation", True)),
            (options.get("resolution") or Resolution()).steps,
        )

    def particle(start: Start) -> DarkMatter:
        return dm.replace(**{name: np.clip(getattr(start, name), *box[name]) for name in box})

    values = {}
    for start in candidates(cloud_at, box["mass"], box["sigma0"]):
        values[start] = float(chi_squared(particle(start), **options))
        report(particle(start), values[start])
    ranked = sorted((s for s in values if np.isfinite(values[s])), key=values.__getitem__)
    if not ranked:
        raise ValueError(
            "the Sun's response is outside its validated range at every start within these bounds"
        )
    leaders = [s for k, s in enumerate(ranked) if all(s.side != t.side for t in ranked[:k])]
    return [particle(s) for s in (leaders + [s for s in ranked if s not in leaders])[:count]]
