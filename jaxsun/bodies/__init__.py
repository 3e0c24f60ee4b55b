"""Stars, and the nuclei that they are made of."""
