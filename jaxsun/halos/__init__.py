"""The dark matter that falls towards a star."""
