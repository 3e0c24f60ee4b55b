"""The dark-matter particle."""

from dataclasses import dataclass
from typing import Any, Self, cast

from jaxsun.bodies import nuclei
from jaxsun.core import checks
from jaxsun.core.pytree import Pytree, branch, leaf, register, static, unchecked
from jaxsun.core.types import Number, Numbers, Real
from jaxsun.particles.contact import Contact
from jaxsun.particles.interaction import Interaction, Selection
from jaxsun.particles.power_laws import PowerLaw


@dataclass(frozen=True, eq=False)
class DarkMatter(Pytree):
    """A particle with dσ/dcosθ = σ₀ (v/v₀)^2n or σ₀ (q/q₀)^2n on a proton, or any `Interaction`.

    The total constant cross-section is 2σ₀: see `from_total_cross_section`.

    Args:
        mass: [GeV]. The numbers may be arrays, which broadcast as in NumPy.
        sigma0: σ₀ [cm²]. Leave it out with an `Interaction`: the attribute then shows that one's
            σ₀, or None if its strength is another number.
        interaction: "const", "v2", "v4", "v-2", "q2", "q4" or "q-2"; a `PowerLaw` of your own; or
            an `Interaction`.
        coupling: "SI" (spin-independent) or "SD" (spin-dependent). An `Interaction` has its own.
        targets: names from `SPECIES`, or "all". The default is all for SI, and hydrogen for SD.
        annihilation: ⟨σv⟩ [cm³/s] of a self-conjugate particle, or None for an asymmetric one.

    >>> DarkMatter(mass=3.0, sigma0=1e-37, interaction="q2", coupling="SD").species
    ('H1',)
    """

    mass: Number = leaf("GeV")
    sigma0: Number = leaf("cm²", default=None)
    interaction: str | PowerLaw | Interaction = branch(default="const")
    coupling: str = static(default="SI")
    targets: Selection = static(default=None)
    annihilation: Number = leaf("cm³/s", checks.NON_NEGATIVE, default=None)

    def __post_init__(self) -> None:
        sigma0 = self.__dict__["sigma0"]
        if isinstance(sigma0, Interaction):
            raise TypeError("give an Interaction by name, as in DarkMatter(mass, interaction=...)")
        if isinstance(self.interaction, Interaction):
            own = getattr(self.interaction, "coupling", None)
            if not (sigma0 is None or sigma0 is _sigma0(self.interaction)):
                raise ValueError("an Interaction has its own strength; leave out sigma0")
            if self.coupling not in ("SI", own):
                raise ValueError("an Interaction has its own coupling; leave out coupling")
            self.__dict__.update(sigma0=None, coupling=own)
            targets = self.interaction._selected(self.targets)
        else:
            targets = Contact(sigma0, self.interaction, self.coupling, 1.0, self.targets).targets
        self.__dict__["targets"] = targets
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
        """A copy with some fields changed. A new `sigma0` scales an `Interaction` that has one."""
        interaction = changes.get("interaction", self.interaction)
        if isinstance(interaction, Interaction):
            if changes.get("sigma0") is not None and _sigma0(interaction) is not None:
                changes["interaction"] = interaction.with_strength(changes.pop("sigma0"))
            changes = {"sigma0": None, "coupling": "SI"} | changes
        return super().replace(**changes)

    @property
    def scattering(self) -> Interaction:
        """The particle's interaction, on its targets. A named type is a `Contact`."""
        if isinstance(self.interaction, Interaction):
            return self.interaction if self.targets is None else self.interaction.on(self.targets)
        shared = {name: self.__dict__[name] for name in ("sigma0", "coupling", "targets")}
        return unchecked(Contact, law=self.interaction, neutron=1.0, **shared)

    @property
    def species(self) -> tuple[str, ...]:
        """The nuclei of `SPECIES` that the particle scatters on."""
        return self.scattering.species(nuclei.SPECIES)

    @property
    def strength(self) -> Real:
        """σ₀, or the `strength` of an `Interaction`."""
        return (
            self.interaction.strength if isinstance(self.interaction, Interaction) else self.sigma0
        )

    def with_strength(self, strength: Numbers) -> Self:
        """The particle with its interaction scaled as a whole until it has this `strength`."""
        if isinstance(self.interaction, Interaction):
            return self.replace(interaction=self.interaction.with_strength(strength))
        return self.replace(sigma0=strength)

    def scaled(self, factor: Numbers) -> Self:
        """The particle with its cross-section times `factor`."""
        if isinstance(self.interaction, Interaction):
            return self.replace(interaction=self.interaction.scaled(factor))
        return self.replace(sigma0=self.scattering.scaled(factor).strength)

    @property
    def power(self) -> int:
        """n: the cross-section goes as v^2n or q^2n."""
        return self._power_law.n

    @property
    def momentum_dependent(self) -> bool:
        """Whether the power is of the momentum transfer q, not of the relative speed v."""
        return self._power_law.variable == "q"

    @property
    def _power_law(self) -> PowerLaw:
        scattering = self.scattering
        if not isinstance(scattering, Contact):
            raise ValueError(
                f"the paper does not define a {type(scattering).__name__} interaction, which is "
                'not one power law; use model="kinetic"'
            )
        return scattering.power_law


def _sigma0(interaction: object) -> Real | None:
    has_one = isinstance(interaction, Interaction) and interaction.strength_name == "sigma0"
    return cast(Interaction, interaction).strength if has_one else None


def _get_sigma0(dm: DarkMatter) -> Real | None:
    own = dm.__dict__["sigma0"]
    return _sigma0(dm.interaction) if own is None else own


def _set_sigma0(dm: DarkMatter, value: Numbers | None) -> None:
    dm.__dict__["sigma0"] = value


# `dm.sigma0` shows an interaction's σ₀, which must not be a leaf twice. A dataclass would take a
# property in its body for the field's default.
DarkMatter.sigma0 = property(_get_sigma0, _set_sigma0)  # type: ignore[assignment]
register(DarkMatter)
