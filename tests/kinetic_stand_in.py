"""Closed forms with the shape of the kinetic model's results, for tests of what is built on it."""

import numpy as np
import pytest

import jaxsun as js
from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.workflows.scanning import solves
from jaxsun.workflows.scanning.interpolant import Solves

SECONDS = float(js.sun().age) * SECONDS_PER_YEAR


def log_lost(mass, sigma0):
    """ln(E × age): linear in σ₀ when thin, and falling ever faster when thick."""
    depth = sigma0 / 1e-36
    return 33 - 7.3 * mass + np.log(depth) - (2 + 2 * mass) * np.log1p(depth / 8) - depth**0.25


def closed_form(mass, sigma0):
    mass, sigma0 = np.broadcast_arrays(mass, np.abs(sigma0) + 1e-60)
    depth, step, one = sigma0 / 1e-36, 1e-5, np.ones(mass.shape)
    rate = np.where(mass < 7, np.exp(log_lost(mass, sigma0)) / SECONDS, 0.0)
    slopes = [
        (log_lost(mass * (1 + a), sigma0 * (1 + b)) - log_lost(mass * (1 - a), sigma0 * (1 - b)))
        / (2 * step)
        for a, b in np.eye(2) * step
    ]
    capture = 1e30 / mass * depth / (1 + depth)
    cloud = 1.5e7 * mass / (0.3 + mass), 0.15 / np.sqrt(mass), 1e-31 * mass**1.5, one
    errors = 0.003 * one, np.where(rate > 0, 0.02, 644.0), 0.05 * one
    return Solves(capture, rate, *cloud, *slopes, 0 * one, *errors, rate)


class StandIn:
    """`model` gives the solves, and `calls` lists them. The call after `limit` is interrupted."""

    def __init__(self):
        self.model, self.calls, self.limit = closed_form, [], None

    def __call__(self, masses, values, fixed):
        if len(self.calls) == self.limit:
            raise KeyboardInterrupt
        self.calls.append((masses[0], values[0]))
        return np.array(self.model(masses, values)).T


@pytest.fixture
def stand_in(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
    monkeypatch.setattr(solves, "_computation", lambda *_: (solver, 1))
    return (solver := StandIn())
