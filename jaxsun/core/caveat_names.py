"""What each flag of `caveats` means. It needs no JAX, so that files and plots can use it."""

from typing import NamedTuple


class Caveat(NamedTuple):
    """An approximation that fails.

    Attributes:
        meaning: what cannot be trusted, why, and how large the error is.
        advice: what to do about it.
        harmless: whether the capture rate and the number of particles can be used all the same.
        spoils: which of "capture", "evaporation", "cloud" (its density, and so annihilation) and
            "heat" (the flow that it carries) are in doubt.
    """

    meaning: str
    advice: str
    harmless: bool = False
    spoils: tuple[str, ...] = ("capture", "evaporation", "cloud", "heat")


_KINETIC = 'use model="kinetic" (--model kinetic)'
_ALL_BUT_CAPTURE = ("evaporation", "cloud", "heat")

# A scan packs its flags by their places here, so a new one goes last.
CAVEATS: dict[str, Caveat] = {
    "one_scattering": Caveat(
        "the paper's capture rate counts only a particle's first collision, so it is 10% or more "
        "off, and up to thousands of times too low for heavy particles",
        _KINETIC,
        spoils=("capture",),
    ),
    "nuclei_at_rest": Caveat(
        "the paper's capture rate ignores that the nuclei are hot, so it is from 10% to a factor "
        "of several off",
        _KINETIC,
        spoils=("capture",),
    ),
    "undepleted_tail": Caveat(
        "the paper's evaporation rate ignores that the fastest particles have already left, so it "
        "is typically 2 to 40 times too high",
        _KINETIC,
        spoils=("evaporation",),
    ),
    "thick_evaporation": Caveat(
        "the paper's evaporation rate ignores that fast particles cool on their way out, so it is "
        "typically 3 to 20 times too high, and up to 1e14 times for a cross-section that rises "
        "with the speed or the momentum",
        _KINETIC,
        spoils=("evaporation",),
    ),
    "not_settled": Caveat(
        "captured particles do not sink into a thermal cloud within the star's age, so the central "
        "density and the annihilation rate may be too high by orders of magnitude",
        "use the capture rate, which holds. In a thin star, the default model follows the orbits "
        "for cloud_density and for a particle that annihilates; while the first particles are only "
        "just reaching the core, those are still up to 10 times too high",
        spoils=_ALL_BUT_CAPTURE,
    ),
    "leaves_early": Caveat(
        "particles evaporate before they settle, so capture and evaporation are not separate "
        "rates; where this was simulated, they were 5% to 16% off",
        "take both rates and the number of particles as estimates",
    ),
    "not_converged": Caveat(
        "the numerical grid is too coarse: the capture rate is over 3% uncertain, or an "
        "evaporation rate that matters over 10% (see capture_error and evaporation_error)",
        "refine it with model=Kinetic().refined() (--cells 45)",
    ),
    "unresolved_evaporation": Caveat(
        "the evaporation rate is over 10% uncertain (see evaporation_error), but removes under "
        "0.1% of the particles",
        "do not quote it; the other results hold",
        harmless=True,
        spoils=("evaporation",),
    ),
    "unresolved_heat_flow": Caveat(
        "the numerical grid leaves the heat flow over 15% uncertain (see luminosity_error)",
        "refine it before using heat_transport; the rates hold",
        harmless=True,
        spoils=("heat",),
    ),
    "nuclei_not_free": Caveat(
        "the nuclei are bound in a solid or a dense liquid, and are taken to be a free gas; the "
        "error is not measured, but is of order one where a recoil is as small as a vibration",
        "take the rates as estimates",
    ),
    "relativistic": Caveat(
        "orbits and collisions are Newtonian, so the capture rate is off by about (escape "
        "speed/c)^2, here 0.1% or more, and the evaporation rate by some 30 times that",
        "allow for that error; a neutron star needs a relativistic code",
    ),
    "unverified_evaporation": Caveat(
        "the evaporation rate was checked against simulations, to about 10%, only in stars like "
        "the Sun and planets like the Earth and Jupiter; its error in this body is unknown",
        "compare it with model=Kinetic().refined(), and take it as an estimate",
        spoils=("evaporation",),
    ),
    "heavy_cloud": Caveat(
        "the captured particles weigh over 1% of the star, which is taken to be unchanged; each 1% "
        "changes the capture rate by about 2%, and the evaporation rate by tens of per cent",
        "compare population times mass with the star's mass, and lower the halo's density",
    ),
    "self_gravity": Caveat(
        "the cloud has over 5% of the star's central density, and its own gravity is left out; its "
        "density is too low by about that share, and near 100% it would collapse",
        "use the capture rate, which holds, and take the cloud's density as a lower limit",
        spoils=_ALL_BUT_CAPTURE,
    ),
    "heats_star": Caveat(
        "annihilation gives over 2% of the star's luminosity, or the cloud would conduct 50 times "
        "all of it, and the star is taken to be unchanged; its temperature is off by from a "
        "fraction of a per cent to a large factor, and the evaporation rate by 30 times as much",
        "compare 2 mass c^2 annihilation_rate with the luminosity, and use a star evolved with it",
    ),
    "conducts_heat": Caveat(
        "the cloud carries about 10% of the star's luminosity or more, which would cool the centre "
        "by some per cent, and lower the evaporation mass by as much",
        "the capture rate holds; for the Sun's response, see solar_response",
        harmless=True,
        spoils=(),
    ),
    "long_range_force": Caveat(
        "the light mediator gives the star a potential that holds particles in or pushes them out "
        "(arXiv:2303.01516); leaving it out puts the evaporation rate or the cloud's density from "
        "10% to many orders of magnitude off",
        "use a heavier mediator or a weaker coupling, or a code that has this potential",
    ),
    "small_angles": Caveat(
        "the force reaches to smaller scattering angles than the grid resolves, so the rates are "
        "too low by about 5% for each further factor 10 in its range",
        "give the force a finite range, such as the plasma's screening",
    ),
    "too_thick": Caveat(
        "the star is too opaque for orbits, and no other model here takes an inelastic particle, "
        "so the results are NaN",
        "lower the cross-section or raise the splitting; thin_capture_rate has no such limit",
    ),
    "rough_evaporation": Caveat(
        "the particle is so light that it evaporates, and the grid of orbits gives that rate only "
        "to within a factor of a few",
        "use the capture rate, and take the population and the annihilation rate as estimates",
        spoils=_ALL_BUT_CAPTURE,
    ),
    "electrons_not_free": Caveat(
        "the electrons are bound in atoms or degenerate, and are taken to be a free Maxwellian "
        "gas, so their part of every rate may be off by orders of magnitude",
        'if the particle scatters on nuclei too, leave the electrons out with targets="nuclei"',
    ),
}
"""{name: `Caveat`}: the meaning of each flag of `caveats`, and what to do about it."""
