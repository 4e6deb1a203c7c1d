"""From the solution of all experiments to the model's value at each observation."""

import dataclasses
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxwwtp._common.arrays import AnyArray, Ints
from jaxwwtp._experiment.sampling import Grab, Sampling


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Samples:
    """The observations that are sampled in one way.

    Attributes:
        cells: (samples, nodes, outputs); positions in the flattened solution.
    """

    sampling: Sampling = dataclasses.field(metadata={"static": True})
    cells: AnyArray


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Observer:
    """The observation operator. A solution is (experiments, times, outputs), flattened to cells.

    Attributes:
        order: From the parts' samples, end to end, to the observations; None for one part.
    """

    parts: tuple[Samples, ...]
    order: AnyArray | None = None

    def __call__(self, solution: Float[Array, "cells ..."]) -> Float[Array, "samples ..."]:
        """The model's value at each observation."""
        return self._joined(lambda part: part.sampling.measure(solution[part.cells]))

    def jacobian(
        self, solution: Float[Array, "cells ..."], changes: Float[Array, "cells varied ..."]
    ) -> Float[Array, "samples varied ..."]:
        """The derivatives of those values, from the solution's."""

        def of_part(part: Samples) -> Array:
            measure, values = part.sampling.measure, solution[part.cells]
            if part.sampling.is_linear:
                return measure(changes[part.cells])
            along = jax.vmap(lambda change: jax.jvp(measure, (values,), (change,))[1], 3, 1)
            return along(changes[part.cells])

        return self._joined(of_part)

    def cells(self) -> Ints:
        """All the positions in the solution that are read."""
        return np.concatenate([np.ravel(part.cells) for part in self.parts])

    def _joined(self, function: Callable[[Samples], Array]) -> Array:
        if self.order is None:
            return function(self.parts[0])
        return jnp.concatenate([function(part) for part in self.parts])[self.order]


def grab_samples(cells: AnyArray) -> Observer:
    """The operator that reads one cell for each observation."""
    return Observer((Samples(Grab(), cells[:, None, None]),))
