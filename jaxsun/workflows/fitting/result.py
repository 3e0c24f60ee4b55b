"""What a fit returns."""

from dataclasses import dataclass, field

import numpy as np

from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.workflows.fitting.descent import End, Ending
from jaxsun.workflows.fitting.objective import Objective, parameter, values_of

_MESSAGES = {
    "converged": "a minimum inside the bounds",
    "bound": "the loss still falls beyond a bound",
    "plateau": "the loss is flat in some direction, so other points fit equally well",
    "nan": "the loss or its gradient is not finite at or beside this point",
    "not converged": "stopped short of a minimum: raise max_evaluations, or for a noisy loss "
    "loss_tolerance",
}
_NO_PARABOLA = "the loss is rough, or levels off before it has risen by 1"


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The end of the descent from one start.

    The errors take the loss to be χ², or −2 ln(likelihood). They are NaN unless the status is
    "converged", and also if the loss rises far less than its Hessian says and is no parabola.

    Attributes:
        best: the particle at the end.
        loss: the loss there, with the priors of any nuisances.
        status: "converged", "bound", "plateau", "nan" or "not converged"; see `message`.
        parameters: the names of the parameters that were free.
        covariance: of their natural logarithms, 2 H⁻¹ for the Hessian H, without any ripples. The
            nuisances are profiled.
        path: the particle at each step, in arrays; the first is the start.
        path_loss: the loss at each step.
        nuisances: their values at the end.
        nuisance_errors: one standard deviation of each, in its own unit.
        pulls: how far each has moved from its mean, over its prior's error.
    """

    best: DarkMatter
    loss: float
    status: Ending
    parameters: tuple[str, ...]
    covariance: np.ndarray
    path: DarkMatter
    path_loss: np.ndarray
    nuisances: dict[str, float] = field(default_factory=dict, kw_only=True)
    nuisance_errors: dict[str, float] = field(default_factory=dict, kw_only=True)
    pulls: dict[str, float] = field(default_factory=dict, kw_only=True)

    @property
    def message(self) -> str:
        """The status in words."""
        if self.status == "converged" and np.isnan(self.covariance).any():
            return f"{_MESSAGES[self.status]}, without errors: {_NO_PARABOLA}"
        return _MESSAGES[self.status]

    @property
    def log_errors(self) -> dict[str, float]:
        """One standard deviation of each parameter's natural logarithm: the relative error."""
        return dict(zip(self.parameters, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    @property
    def errors(self) -> dict[str, float]:
        """One standard deviation of each parameter in its own unit, to first order."""
        return {
            n: error * abs(float(values_of(self.best)[n])) for n, error in self.log_errors.items()
        }

    def __repr__(self) -> str:
        lines = [f"{self.status}: {self.message}", f"  loss = {self.loss:.6g}"]
        for name, error in self.errors.items():
            spread = f" ± {error:.2g}" if np.isfinite(error) else ""
            value, unit = values_of(self.best)[name], parameter(self.best, name).unit
            lines.append(f"  {name} = {value:.6g}{spread} {unit}")
        for name, error in self.nuisance_errors.items():
            spread = f" ± {error:.2g}" if np.isfinite(error) else ""
            lines.append(
                f"  {name} = {self.nuisances[name]:.6g}{spread}, pull {self.pulls[name]:+.2f}"
            )
        return "\n".join(lines)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Run):
    """The `Run` with the lowest loss, and the others.

    Attributes:
        minima: the distinct minima, inside or on the bounds, lowest first.
        runs: one for each start.
        evaluations: how often the loss and its gradient were computed.
    """

    minima: tuple[Run, ...]
    runs: tuple[Run, ...]
    evaluations: int

    def __repr__(self) -> str:
        counts = f"starts: {len(self.runs)}, distinct minima: {len(self.minima)}"
        return f"{super().__repr__()}\n  {counts}, evaluations: {self.evaluations}"


def collect(objective: Objective, ends: list[End], tolerance: float) -> Fit:
    """Rank the ends of the descents, and merge those that found the same minimum."""
    runs = [_run(objective, end) for end in ends]
    losses = np.array([np.inf if not np.isfinite(run.loss) else run.loss for run in runs])
    # Among equals, a true minimum beats any other end, and an earlier start a later one.
    lowest = [i for i, end in enumerate(ends) if losses[i] <= losses.min() + end.slack]
    winner = min(lowest, key=lambda i: list(_MESSAGES).index(ends[i].status))

    def same(a: End, b: End) -> bool:
        gap = a.path[-1].x - b.path[-1].x
        close = np.abs(gap * objective.strides) <= 10 * tolerance
        # On a bound, the Hessian says nothing about the coordinates that are held.
        measured = (np.diag(a.hessian) > 0) | close
        return close.all() or (measured.all() and gap @ a.hessian @ gap <= 8 * (a.slack + b.slack))

    distinct: list[int] = []
    for i in [winner, *np.argsort(losses, kind="stable")]:
        is_minimum = ends[i].status in ("converged", "bound")
        if is_minimum and not any(same(ends[j], ends[i]) for j in distinct):
            distinct.append(i)
    return Fit(
        **vars(runs[winner]),
        minima=tuple(runs[i] for i in distinct),
        runs=tuple(runs),
        evaluations=objective.evaluations,
    )


def _run(objective: Objective, end: End) -> Run:
    covariance = np.full_like(end.hessian, np.nan)
    if end.has_errors:
        covariance = 2 * np.linalg.inv(end.hessian) * np.outer(objective.strides, objective.strides)
    x, count = end.path[-1].x, len(objective.names)
    values = {name: float(value) for name, value in objective.nuisances(x).items()}
    spreads = zip(objective.priors.items(), np.sqrt(np.diag(covariance))[count:], strict=True)
    return Run(
        best=objective.particle(x),
        loss=end.path[-1].loss,
        status=end.status,
        parameters=objective.names,
        covariance=covariance[:count, :count],
        path=objective.particle(np.array([point.x for point in end.path])),
        path_loss=np.array([point.loss for point in end.path]),
        nuisances=values,
        nuisance_errors={
            name: float(spread * prior.error * (values[name] if prior.log else 1.0))
            for (name, prior), spread in spreads
        },
        pulls=dict(zip(values, x[count:].tolist(), strict=True)),
    )
