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
from jaxsun.models.orbits import joining
from jaxsun.models.orbits.model import Orbits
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


def suited(model: Model, dm: DarkMatter) -> Model:
    """The model that takes this particle, when that one is asked for."""
    is_inelastic = resolve("dm", dm).scattering.inelastic is not None
    return Orbits() if model.follows_orbits and is_inelastic else model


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

    def followed(self, wanted: Collection[str], years: Real | None = None) -> Solution:
        """`solve`, with the orbits in place of a cloud that has not settled, if that matters."""
        solution = self.solve(wanted, years)
        return self.joined(solution, years) if self._may_follow(wanted) else solution

    def joined(self, solution: Solution, years: Real | None = None) -> Solution:
        """Likewise, for what `solve` gave. Where nothing has changed, it is the same object."""
        if (orbits := self.unsettled(solution, years)) is None:
            return solution
        return self.model._completed((), orbits.joined(solution), *self[1:], years)

    def unsettled(self, solution: Solution, years: Real | None) -> joining.Unsettled | None:
        """The orbits, if the model leaves them a cloud that may not have settled."""
        return joining.unsettled(solution, *self[1:], years) if self.model.follows_orbits else None

    def _may_follow(self, wanted: Collection[str]) -> bool:
        return self.model.follows_orbits and "overlap" in needs(wanted, feels_its_cloud(self.dm))

    def caveats(self, solution: Solution) -> Flags:
        """`Model.caveats`. A cloud that was `followed` need not have settled."""
        flags = self.model.caveats(self.dm, self.star, self.halo, solution)
        if self.model.follows_orbits and "surplus" in solution.details:
            return joining.cleared(flags, solution, *self[1:])
        return flags

    def warn(self, solution: Solution, parts: Collection[str]) -> None:
        """Warn of each caveat that spoils one of `parts`, if the numbers are known."""
        if warning.is_due(self, solution):
            warning.of_caveats(self.caveats(solution), parts)

    def checked_time(self, time: Numbers | None) -> Real | None:
        """The argument `time` [yr]."""
        if time is None:
            return None
        years = checks.number("time", time, *TIME)
        checks.broadcastable(broadcast_numbers(dm=self.dm, halo=self.halo) | {"time": years})
        return years

    def answer(self, *wanted: str, time: Numbers | None = None) -> list[jax.Array]:
        """These quantities at `time` [yr] or at the star's age, with the warnings about them."""
        time = self.checked_time(time)
        if not warning.is_due(self, time) and not self._may_follow(wanted):
            prepared = self.model.prepare(self.dm, self.star)
            return self.model.quantities(wanted, *prepared, self.halo, time)
        solution = self.followed(wanted, time)
        parts = needs(wanted, feels_its_cloud(self.dm))
        self.warn(solution, ["cloud" if x == "overlap" else x for x in parts])
        return [solution[name] for name in wanted]


def posed(
    dm: DarkMatter,
    star: Star | None,
    halo: AnyHalo | None,
    model: ModelChoice | str,
    **options: Any,
) -> Problem:
    """The arguments that the public functions share, checked, and with their defaults."""
    dm, model = resolve("dm", dm), suited(chosen(model, **options), dm)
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
