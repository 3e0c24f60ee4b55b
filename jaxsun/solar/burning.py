"""Hydrogen burning: the pp chains and the CN cycle, with weak screening.

The S factors are those of Adelberger et al. (arXiv:1004.2318).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxsun.solar import plasma
from jaxsun.solar.shells import ByShell

_ERG_PER_MEV = 1.602176634e-6
_KEV_PER_T6 = 0.08617333
_HYDROGEN = 1.00783  # g/mol
# The share of the metals' mass that is ¹⁴N once the carbon has burnt, as in Model S's core.
_NITROGEN = 0.225


class Reaction(NamedTuple):
    """A reaction without resonances."""

    charges: int  # Z₁Z₂
    reduced_mass: float  # u
    s_factor: float  # S(0), keV barn
    slope: float  # S′/S, 1/keV


_PP = Reaction(1, 0.50364, 4.01e-22, 11.2e-3)
_HE3_HE3 = Reaction(4, 1.50747, 5.21e3, -0.94e-3)
_HE3_HE4 = Reaction(4, 1.71943, 0.56, -0.64e-3)
_BE7_P = Reaction(4, 0.88079, 2.08e-2, -1.49e-3)
_N14_P = Reaction(7, 0.93966, 1.66, -1.99e-3)


class Burning(NamedTuple):
    """Per gram and second."""

    heat: ByShell  # erg, less the neutrinos' share
    hydrogen: ByShell  # g consumed
    beryllium7: ByShell  # neutrinos
    boron8: ByShell  # neutrinos
    pp: ByShell  # neutrinos
    pep: ByShell  # neutrinos
    cycle: ByShell  # turns of the CN cycle, each with a neutrino of ¹³N and one of ¹⁵O


def burning(density: ByShell, temperature: ByShell, x: ByShell, z: ByShell, time: Array) -> Burning:
    """The rates in gas with hydrogen X and metals Z, `time` [s] after it began to make ³He."""
    t6 = temperature / 1e6
    inverse_root = jnp.exp(-jnp.log(t6) / 3)
    screening = plasma.screening(density, temperature, x, z)

    def rate(reaction: Reaction) -> ByShell:
        """ρ N_A ⟨σv⟩ [g/(mol s)], from the Gamow peak."""
        charges, mass, s_factor, slope = reaction
        tau = 42.487 * (charges**2 * mass) ** (1 / 3) * inverse_root
        peak = (tau / 3 + 35 / 36) * _KEV_PER_T6 * t6
        size = 1.3005e-15 * plasma.AVOGADRO * (charges / mass) ** (1 / 3) * s_factor
        shape = inverse_root**2 * (1 + 5 / (12 * tau) + slope * peak)
        # The floor keeps the cold envelope's rates, and their squares, from underflowing.
        return size * density * shape * jnp.exp(charges * screening - jnp.minimum(tau, 100.0))

    protons, alphas = x / _HYDROGEN, (1 - x - z) / 4.0026
    pp = rate(_PP) * protons**2 / 2
    # Y = ³He solves dY/dt = pp − pair Y² − single Y from zero, at today's temperature.
    pair, single = rate(_HE3_HE3), rate(_HE3_HE4) * alphas
    speed = jnp.sqrt(single**2 + 4 * pair * pp)
    approach = jnp.tanh(speed * time / 2)
    helium3 = 2 * pp * approach / (speed + single * approach)
    pp1, beryllium = pair * helium3**2 / 2, single * helium3

    capture = 5.60e-9 * density * plasma.electrons(x, z) * (1 + 0.004 * (t6 - 16)) / jnp.sqrt(t6)
    fusion = rate(_BE7_P) * protons
    boron = beryllium * fusion / (fusion + capture)
    cycle = rate(_N14_P) * protons * _NITROGEN * z / 14
    # Bahcall & May (1969).
    pep_share = 1.102e-4 * density * plasma.electrons(x, z) * (1 + 0.02 * t6) / jnp.sqrt(t6)

    mev = 6.671 * pp + 12.860 * pp1 + 18.98 * (beryllium - boron) + 13.05 * boron + 25.03 * cycle
    return Burning(
        heat=mev * (_ERG_PER_MEV * plasma.AVOGADRO),
        hydrogen=_HYDROGEN * (3 * pp - 2 * pp1 + beryllium + 4 * cycle),
        beryllium7=plasma.AVOGADRO * (beryllium - boron),
        boron8=plasma.AVOGADRO * boron,
        pp=plasma.AVOGADRO * pp,
        pep=plasma.AVOGADRO * pp * pep_share,
        cycle=plasma.AVOGADRO * cycle,
    )
