"""The linear Boltzmann equation for dark matter in a star, on a grid in radius and energy.

Lengths are in units of R and speeds in units of √(GM/R). Energies are per unit mass, and are
measured from the bottom of the well, so that a heavy particle's thermal energy is not rounded away.
"""
