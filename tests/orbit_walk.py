"""Captured particles in a thin Sun, followed collision by collision.

It takes the Sun's profiles from the package, and no physics. A collision draws the nucleus's
velocity and an angle in the centre-of-mass frame, and an orbit is its exact energy and J.
Electrons give Gaussian kicks, of their true size on the widest orbits and larger on the others.
Speeds are in c, masses and momenta in GeV, and radii in R.
"""

from typing import NamedTuple

import numba
import numpy as np
from scipy.integrate import cumulative_trapezoid

import jaxsun as js

C, GM, R, AGE = 2.99792458e10, 1.32712440018e26, 6.9598e10, 4.57e9 * 3.15576e7
SURFACE = GM / R / C**2
U, PROTON, GRAM, FERMI = 0.9314941, 0.9382721, 5.6095886e23, 1 / 0.19732698
# The nuclei's mass numbers; and for those beyond nickel, their number for one of iron.
NUCLEI = {"H1": PROTON / U, "He4": 4.0026, "O16": 15.9949, "Si": 28.0855, "Fe": 55.845}
NUCLEI |= {"Zn": 65.38, "Ba": 137.33, "Pb": 207.2}
TRACES = {"Zn": 10 ** (4.63 - 7.45), "Ba": 10 ** (2.18 - 7.45), "Pb": 10 ** (2.04 - 7.45)}

RADII, SPEEDS = np.linspace(0, 1, 121) ** 2, np.linspace(1e-6, 8e-3, 321)
MOMENTA = np.linspace(0, 1.5, 6001)
EDGES = np.append(0, np.geomspace(1e-3, 1, 70))
VOLUMES = 4 * np.pi / 3 * np.diff(EDGES**3) * R**3
POINTS, BINS = 48, 40
ELECTRON = 5.10999e-4


class Walk(NamedTuple):
    capture: float  # [1/s]
    shares: np.ndarray  # by particle, bin of time since its capture, and shell
    bound: np.ndarray  # by particle and bin: the share of that time before any escape


def helm(a, q):
    if a < 2:
        return np.ones_like(q)
    x = (q + 1e-5) * FERMI * np.sqrt((1.23 * a ** (1 / 3) - 0.6) ** 2 + 6.227 - 4.05)
    return (3 * (np.sin(x) - x * np.cos(x)) / x**3 * np.exp(-((0.9 * FERMI * q) ** 2) / 2)) ** 2


def contact(mass, sigma0, star):
    """For each of `NUCLEI`: its mass, its density at `RADII`, and dσ/dcosθ over μ² at `MOMENTA`."""
    layer = star.at(RADII)
    for name, a in NUCLEI.items():
        host = "Fe" if name in TRACES else name
        grams = np.asarray(layer.density * layer.mass_fractions[:, star.species.index(host)])
        number = grams * GRAM / (NUCLEI[host] * U) * TRACES.get(name, 1.0)
        coherence = (round(a) if name[-1].isdigit() else a) ** 2
        yield a * U, number, sigma0 * coherence * helm(a, MOMENTA) * (1 / mass + 1 / PROTON) ** 2


def friction(mass, sigma0, star):
    """The electrons' γ [1/s] at `RADII`, as in dw/dt = −γw: Epstein's drag on a hard sphere."""
    layer = star.at(RADII)
    number = np.asarray(layer.density * (1 + layer.mass_fractions[:, 0])) / 2 * GRAM / U
    speed = C * np.sqrt(8 * 8.617333e-14 * np.asarray(layer.temperature) / (np.pi * ELECTRON))
    return 4 / 3 * number * 2 * sigma0 * ELECTRON / mass * speed


@numba.njit
def at(table, x):
    place = min(max(x, 0.0), 1.0 - 1e-12) * (len(table) - 1)
    i = int(place)
    return table[i] + (place - i) * (table[i + 1] - table[i])


@numba.njit
def rate_at(logs, r, w):
    x = min(np.sqrt(r), 1 - 1e-9) * (len(RADII) - 1)
    y = min(max((w - SPEEDS[0]) / (SPEEDS[1] - SPEEDS[0]), 0.0), len(SPEEDS) - 1.001)
    i, j = int(x), int(y)
    x, y = x - i, y - j
    low, high = logs[i, j] * (1 - y) + logs[i, j + 1] * y, logs[i + 1, j] * (1 - y)
    return np.exp(low * (1 - x) + (high + logs[i + 1, j + 1] * y) * x)


@numba.njit
def rates_at(logs, r, w):
    return np.array([rate_at(logs, r[i], w[i]) for i in range(len(r))])


@numba.njit
def encounters(w, variance, reduced, delta, summed, speeds, rates):
    """Fill in relative speeds, and each one's part of ⟨σv⟩. `summed` is ∫ q dq dσ/dcosθ/μ²."""
    spread, least = np.sqrt(variance), np.sqrt(max(2 * delta / reduced, 0.0))
    first, gap = max(least, w - 6 * spread), max(least - w, 0.0)
    width = (w + np.sqrt(gap**2 + 30 * variance) - first) / len(speeds)
    for i in range(len(speeds)):
        v = speeds[i] = first + (i + 0.5) * width
        after = np.sqrt(v * v - 2 * delta / reduced)
        ends = reduced * abs(v - after) / MOMENTA[-1], reduced * (v + after) / MOMENTA[-1]
        chance = -np.exp(-((v - w) ** 2) / (2 * variance)) * np.expm1(-2 * v * w / variance)
        chance *= width * v / (w * spread * np.sqrt(2 * np.pi))
        rates[i] = chance * (at(summed, ends[1]) - at(summed, ends[0])) / v
    return width


@numba.njit
def tabulate(mass, delta, masses, numbers, heat, summed):
    table = np.empty((len(masses), len(RADII), len(SPEEDS)))
    speeds, rates = np.empty(24), np.empty(24)
    for s in range(len(masses)):
        reduced = mass * masses[s] / (mass + masses[s])
        for i in range(len(RADII)):
            for j in range(len(SPEEDS)):
                encounters(SPEEDS[j], heat[i] / masses[s], reduced, delta, summed[s], speeds, rates)
                table[s, i, j] = C * numbers[s, i] * rates.sum() + 1e-200
    return table


@numba.njit
def pick(weights):
    left = np.random.random() * weights.sum()
    for i in range(len(weights)):
        left -= weights[i]
        if left <= 0:
            return i
    return len(weights) - 1


@numba.njit
def turned(x, y, z, cosine):
    """A unit vector at this cosine to the unit vector (x, y, z), at any azimuth."""
    a, b, c = np.random.normal(), np.random.normal(), np.random.normal()
    along = a * x + b * y + c * z
    a, b, c = a - along * x, b - along * y, c - along * z
    k = np.sqrt(max(1 - cosine**2, 0.0) / (a * a + b * b + c * c))
    return cosine * x + k * a, cosine * y + k * b, cosine * z + k * c


@numba.njit
def collide(r, w, sine, mass, delta, masses, heat, summed, logs):
    """The new w², and the new speed across the radius."""
    chances, speeds, rates = np.empty(len(masses)), np.empty(48), np.empty(48)
    for s in range(len(masses)):
        chances[s] = rate_at(logs[s], r, w)
    s = pick(chances)
    variance, reduced = at(heat, np.sqrt(r)) / masses[s], mass * masses[s] / (mass + masses[s])
    width = encounters(w, variance, reduced, delta, summed[s], speeds, rates)
    v = speeds[pick(rates)] + (np.random.random() - 0.5) * width
    pull = v * w / variance
    cosine = 1 + np.log1p(np.random.random() * np.expm1(-2 * pull)) / pull
    x, y = np.sqrt(1 - sine**2), sine
    a, b, c = turned(x, y, 0.0, cosine)
    after = np.sqrt(v * v - 2 * delta / reduced)
    low, high = reduced * abs(v - after) / MOMENTA[-1], reduced * (v + after) / MOMENTA[-1]
    first, last = at(summed[s], low), at(summed[s], high)
    goal = first + np.random.random() * (last - first)
    for _ in range(24):
        q = (low + high) / 2
        low, high = (q, high) if at(summed[s], q) < goal else (low, q)
    d, e, f = turned(
        a, b, c, (v * v + after**2 - (q * MOMENTA[-1] / reduced) ** 2) / (2 * v * after)
    )
    k = reduced / mass
    x, y = w * x + k * (after * d - v * a), w * y + k * (after * e - v * b)
    z = k * (after * f - v * c)
    return x * x + y * y + z * z, np.sqrt(y * y + z * z)


@numba.njit
def slipped(w, sine, slip, variance):
    """As `collide`, for a step of Langevin's equation that takes this share of the velocity."""
    x, y, z = np.random.randn(3) * np.sqrt(variance * slip * (2 - slip))
    x, y = x + (1 - slip) * w * np.sqrt(1 - sine**2), y + (1 - slip) * w * sine
    return x * x + y * y + z * z, np.sqrt(y * y + z * z)


@numba.njit
def orbit(energy, spin, here, potential, radii, times):
    """Fill in radii inside the Sun and the time at each [R/c], and return the period."""
    inner = outer = here
    for side in range(2):
        good, bad = here, float(side)
        for _ in range(30):
            r = (good + bad) / 2
            allowed = 2 * (energy - at(potential, r * r)) * r * r > spin**2
            good, bad = (r, bad) if allowed else (good, r)
        inner, outer = (inner, good) if side else (good, outer)
    shift, period = np.random.random(), 0.0
    for i in range(POINTS):
        angle = np.pi * (i + 0.25 + shift / 2) / POINTS
        r = radii[i] = (inner + outer) / 2 - (outer - inner) / 2 * np.cos(angle)
        radial2 = 2 * (energy - at(potential, r * r)) - (spin / r) ** 2
        times[i] = (outer - inner + 1e-12) * np.sin(angle) * np.pi / POINTS
        times[i] /= np.sqrt(max(radial2, 1e-20))
        period += times[i]
    leaving2 = 2 * (energy + SURFACE) - spin**2
    if leaving2 > 0:
        axis = -SURFACE / (2 * energy)
        sine = np.sqrt(leaving2 / (axis * SURFACE))
        period += 2 * np.sqrt(axis**3 / SURFACE) * (np.pi - np.arctan2(sine, 1 - 1 / axis) + sine)
    return period


@numba.njit
def follow(starts, count, mass, deltas, masses, heat, summed, logs, totals, potential, cut, drags):
    """Collisions take `deltas` in turn. Orbits above the energy `cut` are lost."""
    np.random.seed(1)
    least = 4 / 3 * ELECTRON / mass
    shares, bound = np.zeros((count, BINS, len(VOLUMES))), np.zeros((count, BINS))
    radii, times, rates, done, caught = np.empty(POINTS), np.empty(POINTS), np.empty(POINTS), 0, 0
    for r, w, by_electron in starts:
        sine, state, time, slip = np.sqrt(1 - np.random.random() ** 2), 0, 0.0, least
        while time < BINS:
            if by_electron:
                w2, across = slipped(w, sine, slip, at(heat, np.sqrt(r)) / mass)
            else:
                given = mass, deltas[state], masses, heat, summed, logs[state]
                w2, across = collide(r, w, sine, *given)
            energy, spin = w2 / 2 + at(potential, r * r), r * across
            if energy >= cut or done == count:
                caught += time == 0 and energy < cut
                break
            caught, state = caught + (time == 0), (state + 1) % len(deltas)
            period = orbit(energy, spin, r, potential, radii, times)
            # A step changes the binding energy by 2% on average, and by a seventh at random.
            slip = -0.01 * energy / (energy - potential[0]) * min(-energy * mass / heat[0] / 2, 1.0)
            slip = min(max(slip, least), 0.01)
            for i in range(POINTS):
                w = np.sqrt(max(2 * (energy - at(potential, radii[i] ** 2)), 1e-20))
                rate = rate_at(totals[state], radii[i], w) + at(drags, np.sqrt(radii[i])) / slip
                rates[i] = times[i] / period * rate
            end = min(time + np.random.exponential() * BINS / AGE / (rates.sum() + 1e-300), BINS)
            for b in range(int(time), min(int(end) + 1, BINS)):
                span = min(end, b + 1) - max(time, b)
                bound[done, b] += span
                for i in range(POINTS if span > 1e-9 else 0):
                    shell = np.searchsorted(EDGES, radii[i]) - 1
                    shares[done, b, shell] += span * times[i] / period
            time, r = end, radii[pick(rates)]
            w = np.sqrt(max(2 * (energy - at(potential, r * r)), 1e-20))
            sine, drag = min(spin / (r * w), 1.0), at(drags, np.sqrt(r)) / slip
            if drags[0]:
                by_electron = np.random.random() * (drag + rate_at(totals[state], r, w)) < drag
        done += time > 0
    return caught / len(starts), shares[:done], bound[:done]


def walk(mass, splitting, targets, stable=False, star=None, count=2000, cut=0.0, electrons=0.0):
    """In the default halo. `targets` are as from `contact`, and `electrons` is a σ₀ on them."""
    star, rng = star or js.sun(), np.random.default_rng(1)
    masses, numbers, shapes = map(np.array, zip(*targets, strict=True))
    summed = cumulative_trapezoid(shapes * MOMENTA[None], MOMENTA, initial=0)
    heat = 8.617333e-14 * np.asarray(star.at(RADII).temperature)
    x = np.linspace(1e-4, 1, 4000)
    rise = cumulative_trapezoid(np.asarray(star.at(x).enclosed_mass) / x**2, x, initial=0)
    potential = SURFACE * np.interp(np.linspace(0, 1, 200_001), x**2, rise - rise[-1] - 1)
    deltas = np.array([splitting, -splitting][: 2 if stable else 1])
    tables = np.stack([tabulate(mass, x, masses, numbers, heat, summed) for x in deltas])
    totals, drags = np.log(tables.sum(axis=1)), friction(mass, electrons, star)

    def arrivals(fastest, by_electron):
        """Each halo particle scatters at the rate w Γ/u."""
        r, u = rng.random(1_000_000) ** 2, fastest * rng.random(1_000_000)
        w = np.sqrt(u**2 - 2 * np.interp(r**2, np.linspace(0, 1, len(potential)), potential))
        drift, variance = 220e5 / C, (270e5 / C) ** 2 / 3
        over_u = np.exp(-((u - drift) ** 2) / (2 * variance)) * -np.expm1(-2 * u * drift / variance)
        over_u /= drift * np.sqrt(2 * np.pi * variance)
        kicks = np.interp(r, RADII, drags) * 3 / 4 * mass / ELECTRON
        rates = kicks if by_electron else rates_at(totals[0], r, w)
        weights = 0.4 / mass * 8 * np.pi * R**3 * r**2.5 * fastest * over_u * w * rates
        return np.stack([r, w, np.full_like(r, by_electron)], axis=1), weights / len(r)

    found = [arrivals(3.5e-3, False)]
    if electrons:  # up to the speed that a kick of four standard deviations binds
        kick = np.sqrt(8 / 3 * ELECTRON * heat[0]) / mass
        found.append(arrivals(np.sqrt(8 * kick * np.sqrt(-2 * potential[0])), True))
    starts, weights = map(np.concatenate, zip(*found, strict=True))
    chosen = rng.choice(len(starts), 100_000, p=weights / weights.sum())
    given = mass, deltas, masses, heat, summed, np.log(tables), totals, potential, cut, drags
    share, *rest = follow(starts[chosen], count, *given)
    return Walk(share * weights.sum(), *rest)


def cloud(found, sigma_v=0.0):
    """N, Γ/σv and the median r/R at the Sun's age, for an even inflow.

    Each particle stands for those captured in each bin of time, and is thinned out as they meet the
    others. Its two halves meet only each other, so that no particle meets itself.
    """
    count, step = len(found.shares), AGE / BINS
    halves = (np.arange(count) % 2)[:, None] == np.arange(2)[None]
    alive = np.ones((count, BINS))  # by the time since capture
    for now in range(1 if sigma_v else BINS, BINS + 1):
        shares, before = found.shares[:, :now], alive[:, :now].copy()
        for _ in range(3):  # the survival to the end of this bin, by iteration
            numbers = np.einsum("pb,pbs->ps", alive[:, :now], shares).T @ halves
            densities = numbers / halves.sum(axis=0) * found.capture * step / VOLUMES[:, None]
            losses = sigma_v * step * np.einsum("pbs,sp->pb", shares, densities @ ~halves.T)
            losses[:, 0] /= 2
            alive[:, :now] = before * np.exp(-losses)
        if now < BINS:
            alive[:, 1 : now + 1], alive[:, 0] = alive[:, :now].copy(), 1.0
    number = np.sum(alive * found.bound) / count * found.capture * step
    inside = np.cumsum(densities.mean(axis=1) * VOLUMES) / number
    return number, densities.prod(axis=1) @ VOLUMES / 2, np.interp(0.5, inside, EDGES[1:])
