"""The public functions with model="paper", for tests of what is built on any model."""

from functools import partial

import jaxsun as js


class _Paper:
    def __getattr__(self, name):
        return partial(getattr(js, name), model="paper")


paper = _Paper()
