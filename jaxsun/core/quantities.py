"""The units and meanings of the numbers in tables and files."""

# name: (unit, meaning). The names and units are part of the file format.
QUANTITIES = {
    "mass": ("GeV", "dark-matter mass"),
    "sigma0": ("cm^2", "reference cross-section"),
    "sigma_total": ("cm^2", "total cross-section, 2 sigma0"),
    "splitting": ("GeV", "splitting"),
    "radius": ("1", "radius over the star's radius"),
    "z": ("1", "cosine of the angle to the outward direction"),
    "temperature": ("K", "temperature of the isothermal population"),
    "knudsen": ("1", "Knudsen number"),
    "lte_fraction": ("1", "fraction in local thermal equilibrium"),
    "capture": ("1/s", "capture rate"),
    "capture_thin": ("1/s", "optically thin capture rate"),
    "capture_geometric": ("1/s", "geometric limit of the capture rate"),
    "evaporation": ("1/s", "evaporation rate per particle"),
    "evaporation_iso": ("1/s", "evaporation rate of an isothermal population"),
    "evaporation_lte": ("1/s", "evaporation rate of a population in LTE"),
    "depletion": ("1", "depletion factor, (1 - exp(-E t))/(E t)"),
    "population": ("1", "number of particles at the star's age"),
    "annihilation_rate": ("1/s", "annihilation rate, A N^2/2, or A N+ N- with antiparticles"),
    "equilibration_time": ("yr", "time in which the population approaches its steady value"),
    "equilibrium_fraction": ("1", "twice the annihilation rate over the capture rate"),
    "rms_radius": ("1", "rms radius of the cloud over the star's radius"),
    "capture_error": ("1", "estimated error of ln(capture)"),
    "evaporation_error": ("1", "estimated error of ln(evaporation)"),
    "luminosity_error": ("1", "estimated relative error of the heat flow"),
    "dln_depletion_dln_mass": ("1", "d ln(depletion)/d ln(mass)"),
    "dln_depletion_dln_sigma0": ("1", "d ln(depletion)/d ln(sigma0)"),
    "capture_saturation": ("1/s", "saturation limit of the capture rate"),
    "temperature_ratio": ("1", "dark-matter temperature over the central temperature"),
    "knudsen_transition": ("cm^2", "sigma0 at which the LTE fraction is 0.5"),
    "optical_depth": ("1", "optical depth for evaporation"),
    "extinction": ("1", "extinction factor for evaporation"),
}


def describe(name: str) -> dict[str, str]:
    """The netCDF attributes of a quantity."""
    unit, meaning = QUANTITIES[name]
    return {"units": unit, "long_name": meaning}
