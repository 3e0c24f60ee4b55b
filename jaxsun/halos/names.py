"""The halos that have a name. The command line reads them without importing JAX."""

import math

# The arguments of `Halo`.
HALOS: dict[str, dict[str, float]] = {
    # Busoni et al., arXiv:1703.07784.
    "paper": {"density": 0.4, "v_star": 220.0, "v_dispersion": 270.0},
    # Baxter et al., arXiv:2105.00599: the most probable speed is 238 km/s, and the Sun moves at
    # (11.1, 12.2, 7.3) km/s through a standard of rest that circles at that speed.
    "experiments": {
        "density": 0.3,
        "v_star": math.hypot(11.1, 238.0 + 12.2, 7.3),
        "v_dispersion": math.sqrt(1.5) * 238.0,
        "v_escape": 544.0,
    },
}
