"""Which approximations fail, element by element."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp

from jaxsun.api import kinetic
from jaxsun.api.arguments import resolve
from jaxsun.api.calls import pointwise
from jaxsun.api.kinetic import Model
from jaxsun.api.rates import rates as model_rates
from jaxsun.bodies.star import Star
from jaxsun.core.caveat_names import CAVEATS
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.caveats.bodies import body_flags
from jaxsun.models.caveats.capture import capture_factors
from jaxsun.models.caveats.flags import Flags, kinetic_flags, paper_flags
from jaxsun.models.caveats.settling import Settling, settling
from jaxsun.models.kinetic.cloud import KineticCloud, KineticRates
from jaxsun.models.population import Rates
from jaxsun.numerics.programs import Program
from jaxsun.particles.contact import Contact
from jaxsun.particles.dark_matter import DarkMatter

# Any other interaction may share no work between points, and is kept to the memory of one.
_any_settling = pointwise(sequential=True, forward=False)(settling)
_capture_factors = pointwise(forward=False)(capture_factors)
_body_flags = Program(body_flags)


@pointwise(forward=False)
def _contact_settling(dm: DarkMatter, star: Star, halo: AnyHalo) -> Settling:
    """With σ₀ multiplied in last, a plane does the work once for each mass."""
    usual = 1e-40
    return settling(dm.with_strength(usual), star, halo).scaled(jnp.divide(dm.strength, usual))


def settling_estimates(dm: DarkMatter, star: Star | None, halo: AnyHalo | None) -> Settling:
    """`settling` at each point."""
    is_contact = isinstance(resolve("dm", dm).scattering, Contact)
    return (_contact_settling if is_contact else _any_settling)(dm, star, halo)


def caveats(
    dm: DarkMatter, star: Star | None = None, halo: AnyHalo | None = None, *, model: Model = None
) -> Flags:
    """{name: where that approximation fails}, for the arguments of `rates`.

    The boolean arrays have the input's broadcast shape. A model has the same names everywhere, and
    `CAVEATS` explains them. It costs about as much as `rates`.

    >>> found = caveats(DarkMatter(mass=3000.0, sigma0=1e-33, coupling="SD"))
    >>> bool(found["one_scattering"]), bool(found["not_settled"])
    (True, False)
    """
    if options := kinetic.chosen(model, dm):
        return flags(dm, star, halo, model, kinetic.solved(dm, star, halo, options))
    return flags(dm, star, halo, model, model_rates(dm, star, halo, model="paper"))


def flags(
    dm: DarkMatter,
    star: Star | None,
    halo: AnyHalo | None,
    model: Model,
    rates: Rates | KineticRates | KineticCloud,
) -> Flags:
    """`caveats`, from rates that are already known. It solves nothing.

    It reads `capture` and `evaporation`, and then `population` for the paper's model, or
    the three errors for the kinetic one.
    """
    stages, age = settling_estimates(dm, star, halo), resolve("star", star).age
    if options := kinetic.chosen(model, dm):
        names = "capture", "evaporation", "capture_error", "evaporation_error", "luminosity_error"
        found = _aligned(kinetic_flags, stages, age, *(getattr(rates, x) for x in names))
    else:
        known = (getattr(rates, x) for x in ("capture", "evaporation", "population"))
        found = _aligned(paper_flags, stages, age, *_capture_factors(dm, star, halo), *known)
    shape = found["not_settled"].shape
    for name, flag in _body_flags(resolve("star", star)).items():
        if options or name != "unverified_evaporation":
            found[name] = jnp.broadcast_to(flag, shape)
    return {name: found[name] for name in CAVEATS if name in found}


@partial(jax.jit, static_argnums=0)
def _aligned(function: Callable[..., Flags], *arguments: object) -> Flags:
    leaves, tree = jax.tree.flatten(arguments)
    return function(*jax.tree.unflatten(tree, jnp.broadcast_arrays(*leaves)))
