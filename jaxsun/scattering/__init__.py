"""What one collision does, for any interaction on any target."""
