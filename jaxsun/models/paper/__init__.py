"""The model of Busoni, De Simone, Scott & Vincent (arXiv:1703.07784)."""
