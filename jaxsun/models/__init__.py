"""The ways to get capture, evaporation, the density and the heat flow."""
