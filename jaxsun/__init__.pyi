# The public names: editors and type checkers read them here, and so does __init__.py.

from . import literal as literal
from . import plot as plot
from . import solar as solar
from .api.capture import capture_by_species as capture_by_species
from .api.capture import geometric_capture_rate as geometric_capture_rate
from .api.capture import omega_minus as omega_minus
from .api.capture import saturation_capture_rate as saturation_capture_rate
from .api.capture import thin_capture_rate as thin_capture_rate
from .api.caveats import caveats as caveats
from .api.cloud import dark_matter_temperature as dark_matter_temperature
from .api.cloud import escape_speed as escape_speed
from .api.cloud import isothermal_density as isothermal_density
from .api.cloud import knudsen_number as knudsen_number
from .api.cloud import knudsen_transition as knudsen_transition
from .api.cloud import lte_density as lte_density
from .api.cloud import lte_fraction as lte_fraction
from .api.cloud import scale_radius as scale_radius
from .api.cross_sections import nuclear_cross_section as nuclear_cross_section
from .api.cross_sections import thermal_cross_section as thermal_cross_section
from .api.cross_sections import thermal_rate as thermal_rate
from .api.evaporation import local_evaporation_rate as local_evaporation_rate
from .api.evaporation import omega_plus as omega_plus
from .api.extinction import extinction as extinction
from .api.extinction import optical_depth as optical_depth
from .api.profiles import cloud_density as cloud_density
from .api.profiles import cloud_speed_distribution as cloud_speed_distribution
from .api.rates import annihilation_coefficient as annihilation_coefficient
from .api.rates import capture_rate as capture_rate
from .api.rates import depletion as depletion
from .api.rates import evaporation_mass as evaporation_mass
from .api.rates import evaporation_rate as evaporation_rate
from .api.rates import population as population
from .api.rates import rates as rates
from .api.relative_speeds import capture_speed_distribution as capture_speed_distribution
from .api.relative_speeds import capture_speed_moment as capture_speed_moment
from .api.relative_speeds import (
    evaporation_speed_distribution as evaporation_speed_distribution,
)
from .api.relative_speeds import evaporation_speed_moment as evaporation_speed_moment
from .api.relative_speeds import thermal_speed_distribution as thermal_speed_distribution
from .api.relative_speeds import thermal_speed_moment as thermal_speed_moment
from .api.transport import heat_transport as heat_transport
from .bodies.nuclei import SPECIES as SPECIES
from .bodies.nuclei import Target as Target
from .bodies.star import Star as Star
from .bodies.suns import sun as sun
from .core.caveat_names import CAVEATS as CAVEATS
from .halos.maxwellian import Halo as Halo
from .halos.tabulated import TabulatedHalo as TabulatedHalo
from .io.interaction_files import read_interaction as read_interaction
from .io.readers import read_halo as read_halo
from .io.readers import read_star as read_star
from .io.scan_files import read_scan as read_scan
from .io.scan_files import write_scan as write_scan
from .models.kinetic.cloud import KineticRates as KineticRates
from .models.kinetic.options import Kinetic as Kinetic
from .models.population import Rates as Rates
from .numerics.quadrature import Quadrature as Quadrature
from .particles.contact import Contact as Contact
from .particles.custom import CustomInteraction as CustomInteraction
from .particles.dark_matter import DarkMatter as DarkMatter
from .particles.interaction import Interaction as Interaction
from .particles.mediator import Mediator as Mediator
from .particles.moments import Anapole as Anapole
from .particles.moments import ElectricDipole as ElectricDipole
from .particles.moments import MagneticDipole as MagneticDipole
from .particles.operators import Operators as Operators
from .particles.power_laws import COUPLINGS as COUPLINGS
from .particles.power_laws import INTERACTIONS as INTERACTIONS
from .particles.power_laws import PowerLaw as PowerLaw
from .solar import solar_response as solar_response
from .workflows.fitting import fit as fit
from .workflows.scanning import scan as scan

__version__: str
