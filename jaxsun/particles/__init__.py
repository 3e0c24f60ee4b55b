"""The dark-matter particle and its interactions."""
