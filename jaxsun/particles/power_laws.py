"""The names of the interaction types. The command line reads them without importing JAX."""

# name: (what dσ/dcosθ depends on, n), for dσ/dcosθ = σ₀ (v/v₀)^2n or σ₀ (q/q₀)^2n
POWERS = {
    "const": ("v", 0),
    "v2": ("v", 1),
    "v4": ("v", 2),
    "v-2": ("v", -1),
    "q2": ("q", 1),
    "q4": ("q", 2),
    "q-2": ("q", -1),
}
INTERACTIONS = tuple(POWERS)
COUPLINGS = ("SI", "SD")

CONVENTION = "sigma0 normalises dsigma/dcos(theta): the total constant cross-section is 2 sigma0"
