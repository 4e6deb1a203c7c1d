"""An explicit Runge-Kutta method for a few states beside many integrals, as a diffrax solver.

diffrax keeps every stage of every entry. No rate depends on an integral, so here its stages are
only added up, in the shapes that they come in, which XLA vectorises.
"""

from typing import ClassVar

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxwwtp._solve.methods.interface import SUCCESS, DenseInfo, Time

_TABLEAU = diffrax.Tsit5.tableau
_STAGES = len(_TABLEAU.b_sol)
_A = np.array([np.pad(row, (0, _STAGES - len(row))) for row in (np.zeros(0), *_TABLEAU.a_lower)])
_NODES = np.array([0, *_TABLEAU.c])

# The states' rate at each stage, and the weighted sums of all rates for the step and for its error.
_Stages = tuple[Array, list[Array], list[Array]]


class Tsit5WithQuadratures(diffrax.AbstractAdaptiveSolver):
    """Tsit5 for a vector of states followed by integrals, without dense output.

    The vector field takes the states alone. It returns a list of arrays which, laid end to end,
    are the rate of the whole vector. The first of them is the states'.

    Attributes:
        quadratures: The number of integrals.
    """

    quadratures: int

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = diffrax.LocalLinearInterpolation

    def order(self, terms: diffrax.ODETerm) -> int:
        return 5

    def init(self, terms: diffrax.ODETerm, t0: Time, t1: Time, y0: Array, args: object) -> None:
        return None

    def func(self, terms: diffrax.ODETerm, t0: Time, y0: Array, args: object) -> Array:
        return ravel_pytree(terms.vector_field(t0, y0[: y0.size - self.quadratures], args))[0]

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
        h, states = t1 - t0, y0[: y0.size - self.quadratures]
        a, nodes, b, b_error = map(jnp.asarray, (_A, _NODES, _TABLEAU.b_sol, _TABLEAU.b_error))

        def add_stage(i: Array, so_far: _Stages) -> _Stages:
            stages, change, error = so_far
            rates = terms.vector_field(t0 + nodes[i] * h, states + h * (a[i] @ stages), args)
            return (
                lax.dynamic_update_index_in_dim(stages, rates[0].ravel(), i, 0),
                [total + b[i] * rate for total, rate in zip(change, rates, strict=True)],
                [total + b_error[i] * rate for total, rate in zip(error, rates, strict=True)],
            )

        zeros = [jnp.zeros(x.shape) for x in jax.eval_shape(terms.vector_field, t0, states, args)]
        blank = (jnp.zeros((_STAGES, states.size)), zeros, zeros)
        _, change, error = lax.fori_loop(0, _STAGES, add_stage, blank)
        y1 = y0 + h * ravel_pytree(change)[0]
        return y1, ravel_pytree(error)[0] * h, {"y0": y0, "y1": y1}, None, SUCCESS
