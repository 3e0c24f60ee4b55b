"""Minimise any function of a `DarkMatter` by gradient."""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import optax
from jaxtyping import ArrayLike, Float
from scipy.stats import qmc
from tqdm.auto import tqdm

from jaxsun.core import checks
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.workflows.fitting.descent import Descent
from jaxsun.workflows.fitting.objective import Objective, Point
from jaxsun.workflows.fitting.priors import Prior, Priors, checked_priors
from jaxsun.workflows.fitting.result import Fit, Run, collect

__all__ = ["Fit", "Prior", "Run", "fit"]

# One instance, so that all fits share its compiled step.
_LBFGS = optax.lbfgs(linesearch=None)


def fit(
    loss: Callable[..., Float[ArrayLike, ""]],
    dm: DarkMatter,
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    starts: int | DarkMatter | Sequence[DarkMatter] = 8,
    survey: int = 0,
    fixed: str | Sequence[str] = (),
    free: str | Sequence[str] = (),
    nuisances: Priors | None = None,
    optimizer: optax.GradientTransformation | None = None,
    tolerance: float = 1e-5,
    loss_tolerance: float = 0.0,
    max_evaluations: int = 200,
    progress: bool | Callable[[DarkMatter, float], None] = False,
) -> Fit:
    """Minimise `loss` over the logarithms of mass, σ₀ and, if `dm` has one, the annihilation.

    For an `Interaction`, its `strength` stands in for σ₀.
    The loss is compiled once, with its gradient. The errors take it to be χ².

    Args:
        loss: a function of one `DarkMatter` that `jax.jit` and `jax.grad` accept. It may return
            NaN where it is not valid.
        dm: the first guess. It also sets the interaction, the targets and any fixed values.
        bounds: (lower, upper) by name, such as {"mass": (1, 10)}. The defaults are 0.1 GeV to
            100 TeV, 1e-50 to 1e-26 cm² and 1e-60 to 1e-10 cm³/s.
        starts: how many descents to make. The first is from `dm`; the others are spread evenly
            over the bounds given, or else within a factor 2.5 in mass and 100 in σ₀ of `dm`.
            Or the starting particles themselves, as a list or with array values.
        survey: if positive, first evaluate `dm` and this many points spread likewise, and descend
            from the lowest `starts` of them.
        fixed: the names of the parameters that keep their value in `dm`.
        free: the names of other `numbers` of an `Interaction` to fit, such as "mediator_mass" or
            "proton.4"; `bounds` frees them too. Each keeps the sign of its guess. If a coupling is
            named, here or in `fixed`, the strength of the whole is not fitted.
        nuisances: further numbers to fit, each with a `Prior` or its (mean, error), such as
            {"density": (0.4, 0.1)}. `loss` gets them as keywords, and their priors are added to it.
        optimizer: the optax optimizer that proposes each step; by default L-BFGS.
        tolerance: how closely to locate the minimum, relative to each parameter.
        loss_tolerance: a change of the loss too small to matter, such as 1e-3 for a χ². It saves
            evaluations, and a noisy loss needs it.
        max_evaluations: no descent begins another step after this many evaluations.
        progress: True for a progress bar, or a function to call with the particle and its loss
            after every evaluation.

    >>> def chi2(dm):
    ...     return ((dm.mass - 3.0) / 0.1) ** 2
    >>> result = fit(chi2, DarkMatter(5.0, 1e-37), fixed="sigma0")
    >>> result.status, f"{result.best.mass:.3f} ± {result.errors['mass']:.3f}"
    ('converged', '3.000 ± 0.100')
    """
    if not callable(loss) or not isinstance(dm, DarkMatter):
        raise ValueError("fit takes a function and then a DarkMatter: fit(loss, dm)")
    if checks.is_traced(dm):
        raise ValueError("fit runs a Python loop, and cannot be used inside jit, vmap or grad")
    bounds = {} if bounds is None else bounds
    if not isinstance(bounds, Mapping):
        raise ValueError(f"bounds must be like {{'mass': (1, 10)}}; got {bounds!r}")
    fixed, free = ([names] if isinstance(names, str) else names for names in (fixed, free))
    objective = Objective(loss, dm, bounds, fixed, free, checked_priors(nuisances))
    descent = Descent(
        objective,
        _LBFGS if optimizer is None else optimizer,
        float(checks.number("tolerance", tolerance, "")),
        float(checks.number("loss_tolerance", loss_tolerance, "", checks.NON_NEGATIVE)),
        _count("max_evaluations", max_evaluations, 1),
    )
    candidates, count = _candidates(objective, starts, _count("survey", survey, 0), bounds)

    with tqdm(
        total=count, desc="fit", unit="start", disable=callable(progress) or not progress
    ) as bar:
        lowest = np.inf

        def report(point: Point) -> None:
            nonlocal lowest
            lowest = min(lowest, point.loss)
            bar.set_postfix_str(f"{objective.evaluations} evaluations, lowest loss {lowest:.6g}")
            if callable(progress):
                progress(objective.particle(point.x), point.loss)

        objective.on_evaluation = report
        points = [objective(x) for x in candidates]
        if survey:
            points.sort(key=lambda point: point.loss if point.finite else np.inf)
        ends = []
        for point in points[:count]:
            ends.append(descent.run(point))
            bar.update()
    return collect(objective, ends, descent.tolerance)


def _count(name: str, value: object, least: int) -> int:
    if not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be an integer of {least} or more; got {value!r}")
    return int(value)


def _candidates(
    objective: Objective,
    starts: int | DarkMatter | Sequence[DarkMatter],
    survey: int,
    bounded: Collection[str],
) -> tuple[np.ndarray, int]:
    """The points to evaluate first, and how many of them to descend from."""
    particles = [starts] if isinstance(starts, DarkMatter) else starts
    if isinstance(particles, list | tuple):
        if survey:
            raise ValueError("with a survey, starts must be a number")
        if not particles or not all(isinstance(one, DarkMatter) for one in particles):
            raise ValueError(f"starts must be a number, or one or more DarkMatter; got {starts!r}")
        given = np.concatenate([objective.locate(one) for one in particles])
        return given, _count("the number of starts", len(given), 1)

    count = _count("starts", starts, 1)
    guess = objective.locate(objective.dm)
    spreads = [
        np.inf if name in bounded else one.spread for name, one in objective.parameters.items()
    ]
    # The nuisances always start at their means.
    width = np.log(spreads + [1.0] * len(objective.priors)) / objective.strides
    lower = np.maximum(objective.lower, guess - width)
    upper = np.minimum(objective.upper, guess + width)
    # The sequence opens with a corner of the box.
    even = qmc.Halton(len(width), scramble=False).random(max(survey + 1, count))[1:]
    return np.concatenate([guess, lower + (upper - lower) * even]), count
