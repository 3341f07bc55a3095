import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np

import rbcjax.runtime.compilation  # noqa: F401

EVERY_CORE_FACTORISES = """
from concurrent.futures import ThreadPoolExecutor
import jax, jax.numpy as jnp, numpy as np
import rbcjax.runtime.compilation
from rbcjax.runtime.chunks import core_count

matrices = np.random.default_rng(0).normal(size=(64, 24, 24))
routines = [
    jnp.linalg.inv,
    lambda a: jnp.linalg.cholesky(a @ a.mT + jnp.eye(24)),
    lambda a: jnp.linalg.qr(a)[0],
    jnp.linalg.pinv,
]
for routine in routines:
    compiled = jax.jit(lambda a: routine(jnp.tanh(a @ a) + a))
    with ThreadPoolExecutor(core_count()) as pool:
        list(pool.map(lambda _: np.asarray(compiled(matrices)), range(25 * core_count())))
"""


def test_batches_on_every_core_do_not_deadlock():
    # In a process of its own, which can be stopped.
    assert subprocess.run([sys.executable, "-c", EVERY_CORE_FACTORISES], timeout=300).returncode == 0


def test_a_batch_done_in_groups_equals_numpy():
    rng = np.random.default_rng(0)
    square, tall = rng.normal(size=(7, 5, 24, 24)), rng.normal(size=(7, 5, 24, 9))

    def results(xp, square, tall):
        return (
            xp.linalg.solve(square + 1j * square.mT, tall + 0j),
            xp.linalg.cholesky(square @ square.mT + xp.eye(24)),
            *xp.linalg.qr(tall),
            xp.linalg.pinv(tall),
        )

    found = jax.jit(results, static_argnums=0)(jnp, square, tall)
    for ours, theirs in zip(found, results(np, square, tall), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)
