"""Physical constants, and the units of the package.

Particle masses are in GeV, speeds in km/s, temperatures in K, ages in years, and all else in cgs.
"""

SPEED_OF_LIGHT = 299792.458  # km/s
BOLTZMANN = 8.617333262e-14  # GeV/K
HBAR_C = 0.1973269804  # GeV fm
FINE_STRUCTURE = 7.2973525693e-3
GRAVITATIONAL_CONSTANT = 6.6743e-8  # cm³/(g s²)

PROTON_MASS = 0.93827208816  # GeV
ELECTRON_MASS = 0.51099895e-3  # GeV
ATOMIC_MASS_UNIT = 0.93149410242  # GeV

GRAMS_PER_GEV = 1.78266192e-24
ERG_PER_GEV = 1.602176634e-3
CM_PER_KM = 1e5
CM_PER_INVERSE_GEV = HBAR_C * 1e-13
ASTRONOMICAL_UNIT = 1.495978707e13  # cm
SECONDS_PER_YEAR = 365.25 * 86400.0

SOLAR_GM = 1.32712440018e26  # cm³/s²
SOLAR_MASS = SOLAR_GM / GRAVITATIONAL_CONSTANT  # g
SOLAR_RADIUS = 6.9598e10  # cm, as in the tables of Bahcall and of Serenelli
SOLAR_AGE = 4.57e9  # yr
SOLAR_SURFACE_TEMPERATURE = 5772.0  # K

REFERENCE_SPEED = 220.0  # v₀, km/s
REFERENCE_MOMENTUM = 0.04  # q₀, GeV
KNUDSEN_TRANSITION = 0.4  # K₀

# θ = THERMAL * T / m is the variance of one velocity component in (km/s)², for T in K, m in GeV.
THERMAL = BOLTZMANN * SPEED_OF_LIGHT**2
