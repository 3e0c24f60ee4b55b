# The public names: editors and type checkers read them here, and so does __init__.py.

from . import literal as literal
from . import plot as plot
from . import solar as solar
from .api.transport import heat_transport as heat_transport
from .bodies.nuclei import SPECIES as SPECIES
from .bodies.nuclei import Target as Target
from .bodies.star import Star as Star
from .bodies.suns import sun as sun
from .halos.halo import Halo as Halo
from .halos.halo import TabulatedHalo as TabulatedHalo
from .io.interaction_files import read_interaction as read_interaction
from .io.readers import read_halo as read_halo
from .io.readers import read_star as read_star
from .models.paper.capture import capture_by_species as capture_by_species
from .models.paper.capture import capture_rate as capture_rate
from .models.paper.capture import geometric_capture_rate as geometric_capture_rate
from .models.paper.capture import omega_minus as omega_minus
from .models.paper.capture import thin_capture_rate as thin_capture_rate
from .models.paper.equilibrium import dark_matter_temperature as dark_matter_temperature
from .models.paper.equilibrium import escape_speed as escape_speed
from .models.paper.equilibrium import isothermal_density as isothermal_density
from .models.paper.equilibrium import knudsen_number as knudsen_number
from .models.paper.equilibrium import knudsen_transition as knudsen_transition
from .models.paper.equilibrium import lte_density as lte_density
from .models.paper.equilibrium import lte_fraction as lte_fraction
from .models.paper.equilibrium import scale_radius as scale_radius
from .models.paper.evaporation import evaporation_rate as evaporation_rate
from .models.paper.evaporation import local_evaporation_rate as local_evaporation_rate
from .models.paper.evaporation import omega_plus as omega_plus
from .models.paper.evaporation_mass import evaporation_mass as evaporation_mass
from .models.paper.extinction import extinction as extinction
from .models.paper.extinction import optical_depth as optical_depth
from .models.paper.population import Rates as Rates
from .models.paper.population import annihilation_coefficient as annihilation_coefficient
from .models.paper.population import depletion as depletion
from .models.paper.population import population as population
from .models.paper.population import rates as rates
from .models.paper.relative_speeds import capture_speed_distribution as capture_speed_distribution
from .models.paper.relative_speeds import capture_speed_moment as capture_speed_moment
from .models.paper.relative_speeds import (
    evaporation_speed_distribution as evaporation_speed_distribution,
)
from .models.paper.relative_speeds import evaporation_speed_moment as evaporation_speed_moment
from .models.paper.relative_speeds import thermal_speed_distribution as thermal_speed_distribution
from .models.paper.relative_speeds import thermal_speed_moment as thermal_speed_moment
from .models.paper.saturation import saturation_capture_rate as saturation_capture_rate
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
from .scattering.cross_sections import nuclear_cross_section as nuclear_cross_section
from .scattering.cross_sections import thermal_cross_section as thermal_cross_section
from .scattering.cross_sections import thermal_rate as thermal_rate
from .solar import solar_response as solar_response
from .workflows.fitting import fit as fit
from .workflows.scanning import read_scan as read_scan
from .workflows.scanning import scan as scan
from .workflows.scanning import write_scan as write_scan

__version__: str
