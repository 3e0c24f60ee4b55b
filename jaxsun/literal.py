"""R±, Ω± and E by nested quadrature, as Busoni et al. print them.

This path is slow. It checks the default one, with which it shares no evaporation algebra, and it
gives the paper's own numbers.

Every function takes two more keywords:
    azimuth: "integrated" averages the cross-section over the azimuth, like the default path.
        "mean_q2" puts the azimuthal mean ⟨q²⟩ into the cross-section, like the paper.
    orders: the number of nodes in each integral.
"""

from jaxsun.api.literal import (
    evaporation_rate,
    evaporation_rates,
    local_evaporation_rate,
    omega_minus,
    omega_plus,
    transition_rate,
)
from jaxsun.models.paper.literal.integrals import Orders
from jaxsun.models.paper.literal.whole_star import Evaporation

__all__ = [
    "Evaporation",
    "Orders",
    "evaporation_rate",
    "evaporation_rates",
    "local_evaporation_rate",
    "omega_minus",
    "omega_plus",
    "transition_rate",
]
