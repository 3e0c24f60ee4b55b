"""The nested integrals of appendix C, as the paper prints them."""
