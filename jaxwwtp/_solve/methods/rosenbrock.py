"""A Rosenbrock method for stiff models, as a diffrax solver.

It is linearly implicit: a step takes one Jacobian and one matrix inverse, and no Newton iteration.
"""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwwtp._common.arrays import AnyArray, Floats
from jaxwwtp._solve.methods.interface import SUCCESS, DenseInfo, Time
from jaxwwtp._solve.methods.linear import solver_for

# The order-4 method RODAS of Hairer & Wanner (1996), section VI.4. _A weights the earlier stages
# in a stage's state and _C in its right-hand side; _D weights the rate's derivative by time.
_GAMMA = 0.25
_NODES = np.array([0, 0.386, 0.21, 0.63, 1, 1])
_D = np.array([0.25, -0.1043, 0.1035, -0.0362, 0, 0])
_A5 = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]


def _square(rows: list[list[float]]) -> Floats:
    return np.array([np.pad(row, (0, 6 - len(row))) for row in rows])


_A = _square(
    [
        [],
        [1.544],
        [0.9466785280815826, 0.2557011698983284],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817],
        _A5,
        [*_A5, 1],
    ]
)
_C = _square(
    [
        [],
        [-5.6688],
        [-2.430093356833875, -0.2063599157091915],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
        [
            8.083246795921522,
            -7.981132988064893,
            -31.52159432874371,
            16.31930543123136,
            -6.058818238834054,
        ],
    ]
)
_DENSE = _square(
    [
        [
            10.12623508344586,
            -7.487995877610167,
            -34.80091861555747,
            -7.992771707568823,
            1.025137723295662,
        ],
        [
            -0.6762803392801253,
            6.087714651680015,
            16.43084320892478,
            24.76722511418386,
            -6.594389125716872,
        ],
    ]
)


class _Cubic(diffrax.AbstractLocalInterpolation):
    t0: Array  # type: ignore[misc]
    t1: Array  # type: ignore[misc]
    y0: Array
    y1: Array
    quadratic: Array
    cubic: Array

    def evaluate(self, t0: Time, t1: Time | None = None, left: bool = True) -> Array:
        s = (t0 - self.t0) / (self.t1 - self.t0)
        return (1 - s) * self.y0 + s * (self.y1 + (1 - s) * (self.quadratic + s * self.cubic))


def _combined(weights: AnyArray, stages: Array) -> Array:
    return sum((weights[i] * stages[i] for i in range(1, 5)), weights[0] * stages[0])


def _solve_stacked(
    rate: Callable[[Array], Array], y: Array, solve: Callable[[Array], Array], right: Array
) -> Array:
    """Solve for a state that is stacked on its sensitivities, to any depth.

    Their Jacobian is block triangular, with the state's own on the diagonal.
    """
    if y.ndim == 1:
        return solve(right)

    def first_block(top: Array) -> Array:
        return rate(jnp.concatenate([top[None], y[1:]]))

    inner = partial(_solve_stacked, lambda top: first_block(top)[0], y[0], solve)
    top = inner(right[0])
    coupling = jax.jvp(first_block, (y[0],), (top,))[1][1:]
    return jnp.concatenate([top[None], jax.vmap(inner)(right[1:] + coupling)])


class Rodas4(diffrax.AbstractAdaptiveSolver):
    """L-stable and stiffly accurate, of order 4 with an embedded order 3.

    The last axis of `y` runs over the states; any others stack sensitivities under them.

    Attributes:
        quadratures: How many of the last states are integrals, on which no rate depends. They are
            left out of the matrix. A `y` that has any is not stacked.
    """

    quadratures: int = 0

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = _Cubic

    def order(self, terms: diffrax.ODETerm) -> int:
        return 4

    def init(self, terms: diffrax.ODETerm, t0: Time, t1: Time, y0: Array, args: object) -> None:
        return None

    def func(self, terms: diffrax.ODETerm, t0: Time, y0: Array, args: object) -> Array:
        return terms.vf(t0, y0, args)

    def step(
        self,
        terms: diffrax.ODETerm,
        t0: Time,
        t1: Time,
        y0: Array,
        args: object,
        solver_state: None,
        made_jump: object,
    ) -> tuple[Array, Array, DenseInfo, None, diffrax.RESULTS]:
        h, states = t1 - t0, y0.shape[-1] - self.quadratures
        own = (*(0,) * (y0.ndim - 1), slice(states))

        def padded(x: Array) -> Array:
            return jnp.broadcast_to(jnp.pad(x, (0, self.quadratures)), y0.shape)

        def rate(t: Time, y: Array) -> Array:
            return terms.vector_field(t, y, args)

        jacobian = jax.jacfwd(lambda x: rate(t0, padded(x))[own])(y0[own])
        # An infinite derivative, as of a root at zero, must not stop the solve.
        jacobian = jnp.where(jnp.isfinite(jacobian), jacobian, 0.0)
        solve = solver_for(jnp.eye(len(jacobian)) / (_GAMMA * h) - jacobian)
        by_time = h * jax.jvp(lambda t: rate(t, y0), (t0,), (jnp.ones_like(t0),))[1]
        nodes, d, a, c = map(jnp.asarray, (_NODES, _D, _A, _C))

        def solve_stage(right: Array) -> Array:
            if not self.quadratures:
                return _solve_stacked(partial(rate, t0), y0, solve, right)
            top = solve(right[:states])
            coupling = jax.jvp(partial(rate, t0), (y0,), (padded(top),))[1]
            return jnp.concatenate([top, _GAMMA * h * (right + coupling)[states:]])

        def add_stage(i: Array, stages: Array) -> Array:
            right = rate(t0 + nodes[i] * h, y0 + _combined(a[i], stages))
            right += _combined(c[i] / h, stages) + d[i] * by_time
            return lax.dynamic_update_index_in_dim(stages, solve_stage(right), i, 0)

        stages = lax.fori_loop(0, 6, add_stage, jnp.zeros((6, *y0.shape)))
        y1 = y0 + _combined(_A[5], stages) + stages[5]
        quadratic, cubic = (_combined(row, stages) for row in _DENSE)
        dense = {"y0": y0, "y1": y1, "quadratic": quadratic, "cubic": cubic}
        return y1, stages[5], dense, None, SUCCESS
