"""Quadrature, special functions, roots and series: no physics."""
