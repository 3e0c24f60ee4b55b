"""What one annihilation sends to the Earth, and what a telescope makes of it."""
