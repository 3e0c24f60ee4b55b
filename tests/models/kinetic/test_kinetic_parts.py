"""The collision rates and the linear solve, each against a direct calculation."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.models.kinetic import angles, cloud, collisions, ladder, solution
from jaxsun.models.kinetic.body import tabulated
from jaxsun.models.kinetic.medium import Medium

LOG_KICKS = np.linspace(-12.0, 5.0, 64)


@jax.jit(static_argnums=3)
def operator(ratio, variance, edges, fast):
    """For a unit of n dσ/dcosθ."""
    gas = Medium(variance, ratio[None], {0: jnp.ones((1, len(LOG_KICKS)))})
    bins = collisions.bins(edges, 0.0, 0)
    return bins, collisions.operator(
        gas, bins, collisions.turning((1,), 1), 0.0, LOG_KICKS, 16, fast
    )


@pytest.mark.parametrize("fast", [0, 40])
@pytest.mark.parametrize("ratio", [1e-3, 0.3, 1.0, 20.0, 1e4])
def test_collisions_keep_number_and_the_maxwellian_and_exchange_the_right_heat(ratio, fast):
    bins, rates = jax.tree.map(
        np.asarray, operator(np.array(ratio), 1.0, np.linspace(0, 5, 73) ** 2, fast)
    )
    energy, scale = bins.speed**2 / 2, np.abs(rates[0]).sum(axis=0)
    assert np.all(np.abs(rates[0].sum(axis=0)) < 1e-14 * scale)
    assert np.all(np.abs(rates[0] @ np.exp(-energy)) < 1e-13 * np.abs(rates[0]) @ np.exp(-energy))

    # Spergel & Press: a hotter Maxwellian loses μ/(1 + μ)² ΔT 4⟨σv⟩, with the total σ = 2.
    f = np.exp(-energy / 1.3) / (np.exp(-energy / 1.3) @ bins.volume)
    mean_speed = np.sqrt(8 / np.pi * (1.3 + ratio))
    assert_allclose(
        energy @ rates[0] @ f, ratio / (1 + ratio) ** 2 * 0.3 * 8 * mean_speed, rtol=0.02
    )

    # Epstein's drag on a slowly drifting Maxwellian: (4/3) ⟨σv⟩/(1 + μ).
    drift = bins.speed * np.exp(-energy)
    drag = bins.speed @ rates[1] @ drift / (bins.speed * bins.volume @ drift)
    assert_allclose(drag, 8 / 3 * np.sqrt(8 / np.pi * (1 + ratio)) / (1 + ratio), rtol=0.02)


def couplings(rng, places, first):
    """Random ones on 38 bins that dissipate. The place n has nothing below the bin n + `first`."""
    filled = np.arange(38)[None] >= np.arange(places)[:, None] + first
    return angles.Coupling(
        between=np.eye(38) + 0.02 * rng.normal(size=(places, 2, 38, 38)),
        moments=rng.normal(size=(places, 2, 38, 4)) * filled[:, None, :, None],
        within=np.eye(4) * rng.uniform(1, 10, (places, 38, 1, 1)) * filled[..., None, None],
    )


def test_the_ladder_and_its_transpose_match_a_dense_solve(monkeypatch):
    monkeypatch.setattr(ladder, "_STRETCH", 2)
    rng = np.random.default_rng(0)
    nodes, faces = couplings(rng, 5, 0), couplings(rng, 4, 1)
    bases = np.tril(0.3 * rng.normal(size=(4, 38, 4, 4))) + np.eye(4)
    source, probe = rng.normal(size=(2, 5, 38, 4, 1))

    def dense(coupling):
        blocks = [
            np.einsum("lij,lik,ljm->ikjm", between, moments, moments).reshape(152, 152)
            + scipy.linalg.block_diag(*within)
            for between, moments, within in zip(*coupling, strict=True)
        ]
        return scipy.linalg.block_diag(*blocks)

    drop = np.kron(np.eye(4, 5) - np.eye(4, 5, k=1), np.eye(152))
    drop = scipy.linalg.block_diag(*bases.reshape(-1, 4, 4)).T @ drop
    matrix = np.block([[dense(nodes), drop.T], [drop, -dense(faces)]])
    local = angles.Face(faces, np.linalg.inv(bases), bases)
    f, pull = jax.vjp(jax.jit(lambda x: ladder.solve(nodes, local, x)[0]), source)
    for found, system, side in (f, matrix, source), (pull(probe)[0], matrix.T, probe):
        expected = np.linalg.solve(system, np.append(side, np.zeros(4 * 152)))[: side.size]
        assert_allclose(np.ravel(found), expected, atol=1e-11)


def test_lapack_never_gets_a_batch():
    """Two batches at once wait for each other's threads, for ever on two cores."""
    body, model = tabulated(js.sun()), js.Kinetic(cells=18, angular=3, nodes=8)

    def capture(mass):
        dm = js.DarkMatter(mass, 1e-36, coupling="SD")
        return solution.solve(cloud.equations(dm, body, js.Halo(), model).coarse, 3).capture

    text = jax.jit(jax.vmap(jax.grad(capture))).lower(np.array([3.0, 4.0])).as_text()
    shapes = re.findall(r"custom_call @lapack.*: \(tensor<([\dx]+)xf64>", text)
    assert {shape.count("x") for shape in shapes} == {1}
