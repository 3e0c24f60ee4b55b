"""The kinetic model's speed at SI const, 3 GeV and 1e-37 cm², as in docs/performance.md."""

import argparse
import math
import runpy
from collections.abc import Callable
from pathlib import Path

import jax
import jax.numpy as jnp
from jax.extend import core
from peer import Peer
from speed import SUN, header, kernels, once, row, warm

import jaxsun as js
from jaxsun.models.kinetic import cloud
from jaxsun.models.kinetic.body import tabulated
from jaxsun.numerics.programs import options as compiler_options

DM, STAR = js.DarkMatter(3.0, 1e-37), js.sun(SUN)
ARITHMETIC = {"add", "sub", "mul", "div", "max", "min", "integer_pow", "exp", "log", "sqrt"}


def point() -> tuple:
    """One solve gives L, and the population from C and E."""
    return js.heat_transport(DM, STAR, scheme="kinetic")


def loss(dm: js.DarkMatter) -> jax.Array:
    """A scalar that needs C, E and L."""
    return jnp.log(js.heat_transport(dm, STAR, scheme="kinetic", radius=0.07).luminosity)


def operations(program: core.Jaxpr) -> float:
    """The floating-point operations. XLA's own count has each loop once, and nothing of LAPACK."""
    return sum(map(_operations, program.eqns))


def _operations(step: core.JaxprEqn) -> float:
    name, given = step.primitive.name, step.params
    shapes, size = [x.aval.shape for x in step.invars], sum(x.aval.size for x in step.outvars)
    if name == "dot_general":
        return 2 * size * math.prod(shapes[0][axis] for axis in given["dimension_numbers"][0][0])
    if name in ("lu", "triangular_solve"):
        return math.prod(shapes[-1]) * shapes[0][-1] * (2 / 3 if name == "lu" else 1)
    if name == "custom_linear_solve":
        return operations(given["jaxprs"].solve.jaxpr)
    if name == "reduce_sum":
        return math.prod(shapes[0])
    inner = [operations(program) for program in core.jaxprs_in_params(given)]
    if inner:  # The branches of the ladder are taken equally often.
        return given.get("length", 1) * sum(inner) / len(inner)
    return size * (name in ARITHMETIC)


def counts() -> None:
    """The kernels and the operations of the two programs. Unlike times, they do not drift."""
    model, body = js.Kinetic(), tabulated(STAR)

    def count(name: str, function: Callable, *arguments: object) -> object:
        traced = jax.jit(function).trace(*arguments)
        program = traced.lower().compile(compiler_options())
        work = operations(traced.jaxpr.jaxpr)
        row(name, str(kernels(program.as_text())), f"{work / 1e9:.2f}")
        return program(*arguments)

    header("program", "kernels", "GFLOP")
    system = count("collision rates", lambda *x: cloud.equations(*x, model), DM, body, js.Halo())
    count("the three solves", lambda x: cloud.solved(x, model), system)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, required=True, help="Capt'n General's gencaplib.so")
    parser.add_argument("--peer-model", type=Path, required=True, help="its B16 AGSS09 table")
    options = parser.parse_args()
    peer, gradient = Peer(options.peer, options.peer_model), jax.jit(jax.value_and_grad(loss))
    first, first_gradient = once(point), once(lambda: gradient(DM))
    other = once(lambda: js.heat_transport(DM.replace(interaction="q2"), STAR, scheme="kinetic"))
    own, slope, theirs = warm(point, lambda: gradient(DM), lambda: peer.capture(DM), rounds=9)
    walk = runpy.run_path(str(Path(__file__).with_name("walk.py")))["seconds_to_five_percent"]()

    header("work", "time [s]", "ratio")
    row("Capt'n General's thin capture", f"{theirs:.2f}", "")
    row("a warm point: C, E and L", f"{own:.2f}", f"{own / theirs:.1f} times the peer")
    row("with its gradient in mass and σ₀", f"{slope:.2f}", f"{slope / own:.1f} points")
    row("simulated particles, to 5%", f"{walk:.1f}", f"{walk / own:.1f} points")
    row("the first call", f"{first:.0f}", "")
    row("the first call of a second type", f"{other:.0f}", "")
    row("the first gradient", f"{first_gradient:.0f}", "")
    counts()


if __name__ == "__main__":
    main()
