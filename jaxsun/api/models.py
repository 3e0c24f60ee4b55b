"""From the argument `model` to a `Model`, and from that to a solution that has been checked."""

import dataclasses
from collections.abc import Collection
from functools import cache, partial
from typing import Any, Literal, NamedTuple, TypeAlias

import jax

from jaxsun.api import warning
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.types import Numbers, Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import TIME, resolve
from jaxsun.models.calls import broadcast_numbers
from jaxsun.models.caveats.flags import Flags
from jaxsun.models.fate import feels_its_cloud
from jaxsun.models.kinetic.model import Kinetic
from jaxsun.models.model import Model
from jaxsun.models.paper.model import Paper
from jaxsun.models.population import needs
from jaxsun.models.solution import Solution
from jaxsun.numerics.programs import Program
from jaxsun.particles.contact import Contact
from jaxsun.particles.dark_matter import DarkMatter

ModelChoice: TypeAlias = Literal["kinetic", "paper"] | Model | None

MODELS: dict[str, Model] = {"paper": Paper(), "kinetic": Kinetic()}
DEFAULT = "kinetic"
# A number may pass an end of a model's range by this share, as one from `np.logspace` does.
_ROUNDING = 1e-9
_UNITS = {"mass": "GeV", "sigma0": "cm²"}


def chosen(model: ModelChoice | str = None, **options: Any) -> Model:
    """The model that `model` names or is, with those of the `options` that are not None.

    A `scheme` of heat transport names its model too.
    """
    options = {name: value for name, value in options.items() if value is not None}
    if isinstance(scheme := options.get("scheme"), Model) or scheme == "kinetic":
        if model is not None and chosen(model) != chosen(scheme):
            raise ValueError(f"scheme={scheme!r} is another model than {model!r}; leave it out")
        model = options.pop("scheme")
    elif scheme is not None and model is None:
        model = "paper"
    if not isinstance(model, Model):
        model = MODELS[checks.choice("model", DEFAULT if model is None else model, MODELS)]
    for option in options.keys() - _options(model):
        owner = next(name for name, other in MODELS.items() if option in _options(other))
        raise ValueError(
            f'{option} is an option of model="{owner}", and the model {model.name!r} does not use '
            f'it; leave it out, or ask for model="{owner}"'
        )
    return dataclasses.replace(model, **options) if options else model  # type: ignore[type-var]


def _options(model: Model) -> Collection[str]:
    return getattr(model, "__dataclass_fields__", ())


class Problem(NamedTuple):
    """What is to be solved, and by which model."""

    model: Model
    dm: DarkMatter
    star: Star
    halo: AnyHalo

    def solve(self, wanted: Collection[str], years: Real | None = None) -> Solution:
        """`Model.evaluate`, with no warning."""
        prepared = self.model.prepare(self.dm, self.star)
        return self.model.evaluate(wanted, *prepared, self.halo, years)

    def caveats(self, solution: Solution) -> Flags:
        """`Model.caveats`."""
        return self.model.caveats(self.dm, self.star, self.halo, solution)

    def warn(self, solution: Solution, parts: Collection[str]) -> None:
        """Warn of each caveat that spoils one of `parts`, if the numbers are known."""
        if warning.is_due(self, solution):
            warning.of_caveats(self.caveats(solution), parts)

    def answer(self, *wanted: str, time: Numbers | None = None) -> list[jax.Array]:
        """These quantities at `time` [yr] or at the star's age, with the warnings about them."""
        if time is not None:
            time = checks.number("time", time, *TIME)
            checks.broadcastable(broadcast_numbers(dm=self.dm, halo=self.halo) | {"time": time})
        if not warning.is_due(self, time):
            prepared = self.model.prepare(self.dm, self.star)
            return self.model.quantities(wanted, *prepared, self.halo, time)
        solution = self.solve(wanted, time)
        parts = needs(wanted, feels_its_cloud(self.dm))
        warning.of_caveats(
            self.caveats(solution), ["cloud" if x == "overlap" else x for x in parts]
        )
        return [solution[name] for name in wanted]


def posed(
    dm: DarkMatter,
    star: Star | None,
    halo: AnyHalo | None,
    model: ModelChoice | str,
    **options: Any,
) -> Problem:
    """The arguments that the public functions share, checked, and with their defaults."""
    dm, model = resolve("dm", dm), chosen(model, **options)
    return Problem(model, in_range(model, dm), resolve("star", star), resolve("halo", halo))


def in_range(model: Model, dm: DarkMatter, ignored: Collection[str] = ()) -> DarkMatter:
    """The particle, or `ValueError` outside the model's `ranges`. A traced number is NaN there."""
    if not model.ranges:
        return dm
    is_contact = isinstance(dm.scattering, Contact)

    def checked(path: str, number: Real, _: object) -> Real:
        name = path.removeprefix("interaction.") if is_contact else path
        if name not in model.ranges or name in ignored:
            return number
        if checks.is_traced(number):
            return _nan_outside(number, model.ranges[name])
        domain = _domain(*model.ranges[name])
        return checks.number(f"in the {model.name} model, {name}", number, _UNITS[name], domain)

    return dm._mapped(checked)


@cache
def _domain(least: float, largest: float) -> checks.Domain:
    lower, upper = least * (1 - _ROUNDING), largest * (1 + _ROUNDING)
    return checks.Domain(f"from {least:g} to {largest:g}", lambda x: (x >= lower) & (x <= upper))


@partial(Program, static_argnums=1)
def _nan_outside(number: jax.Array, ends: tuple[float, float]) -> jax.Array:
    number = checks.widened(number)
    return checks.nan_unless(_domain(*ends).contains(number), number)
