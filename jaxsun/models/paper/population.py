"""The former home of what is in `jaxsun.api.rates` and `jaxsun.models.population`."""

from jaxsun.api.rates import annihilation_coefficient, population, rates
from jaxsun.models.population import Rates, number_after

__all__ = ["Rates", "annihilation_coefficient", "number_after", "population", "rates"]
