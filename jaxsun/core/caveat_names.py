"""What each flag of `caveats` means. It needs no JAX, so that files and plots can use it."""

from typing import NamedTuple


class Caveat(NamedTuple):
    """An approximation that fails.

    Attributes:
        meaning: what cannot be trusted, and why.
        advice: what to do about it.
        harmless: whether C, the depletion and the population are right all the same.
    """

    meaning: str
    advice: str
    harmless: bool = False


_KINETIC = 'use model="kinetic" (--model kinetic)'

# A scan packs its flags by their places here, so a new one goes last.
CAVEATS: dict[str, Caveat] = {
    "one_scattering": Caveat(
        "C counts only a particle's first collision, and later ones matter", _KINETIC
    ),
    "nuclei_at_rest": Caveat(
        "C takes the nuclei to be at rest, and their thermal motion matters", _KINETIC
    ),
    "undepleted_tail": Caveat(
        "E takes the cloud to be Maxwellian up to the escape speed, and is mostly too high",
        _KINETIC,
    ),
    "thick_evaporation": Caveat(
        "E ignores that fast particles cool on their way out, and can be far off", _KINETIC
    ),
    "not_settled": Caveat(
        "captured particles do not settle into the cloud within the star's age",
        "C holds, but do not rely on E, the density, the annihilation or the heat flow",
    ),
    "leaves_early": Caveat(
        "particles evaporate before they settle, so C and E are not two separate rates",
        "take C, E and the population as estimates",
    ),
    "not_converged": Caveat(
        "the grid does not resolve C, or an E that matters",
        "refine it with model=Kinetic().refined() (--cells 54)",
    ),
    "unresolved_evaporation": Caveat(
        "the grid does not resolve E, which is too small to matter",
        "do not quote E; the other results hold",
        harmless=True,
    ),
    "unresolved_heat_flow": Caveat(
        "the grid does not resolve the heat flow",
        "refine it before using heat_transport; the rates hold",
        harmless=True,
    ),
    "nuclei_not_free": Caveat(
        "the nuclei are crystallised or degenerate, and are taken to be a free gas",
        "C holds where a recoil far exceeds their binding; take E and the cloud as estimates",
    ),
    "relativistic": Caveat(
        "the escape speed exceeds 0.03 c, and the orbits and collisions are Newtonian",
        "expect errors of the order of (v_esc/c)²",
    ),
    "unverified_evaporation": Caveat(
        "E was not compared with simulated particles in a body like this one",
        "check it against model=Kinetic().refined(), and take it as an estimate",
    ),
}
"""{name: `Caveat`}: the meaning of each flag of `caveats`, and what to do about it."""
