"""The dark-matter particle."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from jaxsun.bodies import nuclei
from jaxsun.core import checks
from jaxsun.core.pytree import Pytree, register, static
from jaxsun.particles.power_laws import COUPLINGS, INTERACTIONS, POWERS


@dataclass(frozen=True, eq=False)
class DarkMatter(Pytree):
    """A particle with dσ/dcosθ = σ₀ (v/v₀)^2n or σ₀ (q/q₀)^2n on a proton.

    The total constant cross-section is 2σ₀: see `from_total_cross_section`.

    Args:
        mass: [GeV]. The numbers may be arrays, which broadcast as in NumPy.
        sigma0: σ₀ [cm²].
        interaction: "const", "v2", "v4", "v-2", "q2", "q4" or "q-2".
        coupling: "SI" (spin-independent) or "SD" (spin-dependent).
        targets: names from `SPECIES`, or "all". The default is all for SI, and hydrogen for SD.
        annihilation: ⟨σv⟩ [cm³/s] of a self-conjugate particle, or None for an asymmetric one.

    >>> DarkMatter(mass=3.0, sigma0=1e-37, interaction="q2", coupling="SD").species
    ('H1',)
    """

    mass: Any
    sigma0: Any
    interaction: str = static(default="const")
    coupling: str = static(default="SI")
    targets: Sequence[str] | str | None = static(default=None)
    annihilation: Any = None

    def __post_init__(self) -> None:
        checks.choice("interaction", self.interaction, INTERACTIONS)
        checks.choice("coupling", self.coupling, COUPLINGS)
        numbers = {
            "mass": checks.number("mass", self.mass, "GeV"),
            "sigma0": checks.number("sigma0", self.sigma0, "cm²"),
        }
        if self.annihilation is not None:
            numbers["annihilation"] = checks.number(
                "annihilation", self.annihilation, "cm³/s", checks.NON_NEGATIVE
            )
        checks.broadcastable(numbers)
        self.__dict__.update(numbers, targets=self._checked_targets())

    @classmethod
    def from_total_cross_section(cls, mass: Any, sigma_total: Any, *args: Any, **kw: Any) -> Self:
        """The particle with σ₀ = `sigma_total`/2 [cm²]; the other arguments are the class's.

        Experiments and most other codes quote this total: dσ/dcosθ = (σ/2) (v/v₀)^2n or
        (σ/2) (q/q₀)^2n.
        """
        return cls(mass, checks.number("sigma_total", sigma_total, "cm²") / 2, *args, **kw)

    @property
    def species(self) -> tuple[str, ...]:
        """The nuclei that the particle scatters on."""
        if self.targets is None and self.coupling == "SD":
            return ("H1",)
        return self._possible_targets if self.targets in (None, "all") else tuple(self.targets)

    @property
    def power(self) -> int:
        """n: the cross-section goes as v^2n or q^2n."""
        return POWERS[self.interaction][1]

    @property
    def momentum_dependent(self) -> bool:
        """Whether the power is of the momentum transfer q, not of the relative speed v."""
        return POWERS[self.interaction][0] == "q"

    @property
    def _possible_targets(self) -> tuple[str, ...]:
        return nuclei.SPECIES if self.coupling == "SI" else tuple(nuclei.SPINS)

    def _checked_targets(self) -> tuple[str, ...] | str | None:
        if self.targets is None or (isinstance(self.targets, str) and self.targets == "all"):
            return self.targets
        names = [self.targets] if isinstance(self.targets, str) else list(self.targets)
        possible = self._possible_targets
        for name in names:
            checks.choice(f"{self.coupling} target", name, possible)
        if not names:
            raise ValueError(f"targets is empty; choose from {', '.join(possible)}")
        return tuple(name for name in possible if name in names)


register(DarkMatter)
