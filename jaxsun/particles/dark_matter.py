"""The dark-matter particle."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, cast

from jaxsun.bodies import nuclei
from jaxsun.core import checks
from jaxsun.core.pytree import Declared, Pytree, branch, leaf, register, static, unchecked
from jaxsun.core.types import Number, Numbers, Real
from jaxsun.particles.contact import Contact, NamedType
from jaxsun.particles.interaction import Interaction, Selection
from jaxsun.particles.power_laws import PowerLaw

_MASS = Declared("GeV", checks.POSITIVE, False)
_ANNIHILATION = Declared("cm³/s", checks.NON_NEGATIVE, False)
# A ⟨σv⟩ [cm³/s] far beyond the unitarity limit of any mass.
_FASTEST = 1e-5


@dataclass(frozen=True, eq=False, init=False, repr=False)
class DarkMatter(Pytree):
    """A particle with dσ/dcosθ = σ₀ (v/v₀)^2n or σ₀ (q/q₀)^2n on a proton, or any `Interaction`.

    The total constant cross-section is 2σ₀: see `from_total_cross_section`.

    Args:
        mass: [GeV]. The numbers may be arrays, which broadcast as in NumPy.
        sigma0: σ₀ [cm²]. Leave it out with an `Interaction`.
        interaction: "const", "v2", "v4", "v-2", "q2", "q4" or "q-2", or a `PowerLaw` of your own,
            each of which is short for a `Contact`; or an `Interaction`.
        coupling: "SI" (spin-independent, the default) or "SD" (spin-dependent). An `Interaction`
            has its own.
        targets: names from `SPECIES`, or "all". The default is all for SI, and hydrogen for SD.
        annihilation: ⟨σv⟩ [cm³/s] of a self-conjugate particle, or None for an asymmetric one.

    >>> DarkMatter(mass=3.0, sigma0=1e-37, interaction="q2", coupling="SD").species
    ('H1',)
    """

    mass: Number = leaf(*_MASS[:2])
    _held: Interaction = branch()
    targets: Selection = static(default=None)
    annihilation: Number = leaf(*_ANNIHILATION[:2], default=None)

    def __init__(
        self,
        mass: Numbers,
        sigma0: Numbers | None = None,
        interaction: str | PowerLaw | Interaction = "const",
        coupling: str | None = None,
        targets: Selection = None,
        annihilation: Numbers | None = None,
    ) -> None:
        held = _as_interaction(sigma0, interaction, coupling)
        self.__dict__.update(
            mass=mass, _held=held, targets=held._selected(targets), annihilation=annihilation
        )
        self._check_numbers()

    @classmethod
    def from_total_cross_section(
        cls, mass: Numbers, sigma_total: Numbers, *args: Any, **kw: Any
    ) -> Self:
        """The particle with σ₀ = `sigma_total`/2 [cm²]; the other arguments are the class's.

        Experiments and most other codes quote this total: dσ/dcosθ = (σ/2) (v/v₀)^2n or
        (σ/2) (q/q₀)^2n.
        """
        return cls(mass, checks.number("sigma_total", sigma_total, "cm²") / 2, *args, **kw)

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed. `sigma0` and `coupling` reach an `Interaction`."""
        given = self._arguments() | changes
        if isinstance(interaction := given["interaction"], Interaction):
            given |= {"sigma0": changes.get("sigma0"), "coupling": None}
            if given["sigma0"] is not None and _sigma0(interaction) is not None:
                interaction = interaction.with_strength(given.pop("sigma0"))
            if (coupling := changes.get("coupling")) is not None:
                if not hasattr(interaction, "coupling"):
                    raise ValueError(f"a {type(interaction).__name__} has no coupling to replace")
                interaction = interaction.replace(coupling=coupling)
        elif isinstance(self.interaction, Interaction):
            given["sigma0"] = changes.get("sigma0")  # the old strength may mean something else
        return type(self)(**given | {"interaction": interaction})

    @property
    def scattering(self) -> Interaction:
        """The particle's interaction, on its targets. A named type is a `Contact`."""
        if isinstance(self._held, NamedType):
            return self._held.contact(self.targets)
        return self._held if self.targets is None else self._held.on(self.targets)

    @property
    def interaction(self) -> str | PowerLaw | Interaction:
        """The interaction as it was given. The physics reads `scattering`."""
        return self._held.law if isinstance(self._held, NamedType) else self._held

    @property
    def sigma0(self) -> Number:
        """σ₀ [cm²], or None if the interaction's strength is another number."""
        return cast(Number, _sigma0(self._held))

    @property
    def coupling(self) -> str:
        """The interaction's, such as "SI" or "SD", or None if it has none."""
        return cast(str, getattr(self._held, "coupling", None))

    @property
    def species(self) -> tuple[str, ...]:
        """The nuclei of `SPECIES` that the particle scatters on."""
        return self.scattering.species(nuclei.SPECIES)

    @property
    def strength(self) -> Real:
        """σ₀, or the `strength` of an `Interaction`."""
        return self._held.strength

    def with_strength(self, strength: Numbers) -> Self:
        """The particle with its interaction scaled as a whole until it has this `strength`."""
        return self._holding(self._held.with_strength(strength))

    def scaled(self, factor: Numbers) -> Self:
        """The particle with its cross-section times `factor`."""
        return self._holding(self._held.scaled(factor))

    @property
    def power(self) -> int:
        """n: the cross-section goes as v^2n or q^2n."""
        return contact(self).power_law.n

    @property
    def momentum_dependent(self) -> bool:
        """Whether the power is of the momentum transfer q, not of the relative speed v."""
        return contact(self).power_law.variable == "q"

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({listed})"

    def _arguments(self) -> dict[str, Any]:
        names = "mass", "sigma0", "interaction", "coupling", "targets", "annihilation"
        return {name: getattr(self, name) for name in names}

    def _check_numbers(self) -> None:
        super()._check_numbers()
        rate = self.annihilation
        if rate is not None and not checks.is_traced(rate) and (rate >= _FASTEST).any():
            raise ValueError(
                f"annihilation must be below {_FASTEST:g} cm³/s; got {rate.max():g}. Has its "
                "exponent lost a minus sign?"
            )

    def _holding(self, interaction: Interaction) -> Self:
        changed = unchecked(type(self), **self.__dict__ | {"_held": interaction})
        changed._check_numbers()
        return changed

    def _mapped(
        self, change: Callable[[str, Any, Declared], Any], prefix: str = "", checked: bool = False
    ) -> Self:
        # The numbers have the names of the arguments: "sigma0", or "interaction.moment".
        inner = prefix if isinstance(self._held, NamedType) else f"{prefix}interaction."
        fields = self.__dict__ | {
            "mass": change(f"{prefix}mass", self.mass, _MASS),
            "_held": self._held._mapped(change, inner, checked),
        }
        if self.annihilation is not None:
            name = f"{prefix}annihilation"
            fields["annihilation"] = change(name, self.annihilation, _ANNIHILATION)
        changed = unchecked(type(self), **fields)
        if checked:
            changed._check_numbers()
        return changed


register(DarkMatter)


def contact(dm: DarkMatter) -> Contact:
    """The particle's interaction, or `ValueError` unless it is one power law."""
    interaction = dm.scattering
    if not isinstance(interaction, Contact):
        raise ValueError(
            f"the paper does not define a {type(interaction).__name__} interaction, which is "
            'not one power law; use model="kinetic"'
        )
    return interaction


def asymmetric(dm: DarkMatter) -> DarkMatter:
    """The particle without its annihilation, so that both kinds share a compiled program."""
    return unchecked(DarkMatter, **dm.__dict__ | {"annihilation": None})


def _as_interaction(
    sigma0: Any, interaction: str | PowerLaw | Interaction, coupling: str | None
) -> Interaction:
    """The one `Interaction` that these arguments of `DarkMatter` describe."""
    if isinstance(sigma0, Interaction):
        raise TypeError("give an Interaction by name, as in DarkMatter(mass, interaction=...)")
    if not isinstance(interaction, Interaction):
        return NamedType(sigma0, interaction, "SI" if coupling is None else coupling)
    if not (sigma0 is None or sigma0 is _sigma0(interaction)):
        raise ValueError("an Interaction has its own strength; leave out sigma0")
    # "SI" holds the place before a positional argument, wherever it contradicts nothing.
    own = getattr(interaction, "coupling", None)
    if coupling not in (None, own) and (coupling != "SI" or own == "SD"):
        raise ValueError("an Interaction has its own coupling; leave out coupling")
    return interaction


def _sigma0(interaction: Interaction) -> Real | None:
    return interaction.strength if interaction.strength_name == "sigma0" else None
