"""The search for the particle that fits the Sun best."""
