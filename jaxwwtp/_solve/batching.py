"""How `jax.vmap` treats an adaptive loop."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax
from jax.custom_batching import sequential_vmap

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def sequential_on_cpu(loop: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """`loop`, which `vmap` on a CPU then runs for one member of the batch at a time.

    A batched `while` loop selects between its old and new carry in every iteration. The carry holds
    all saved states, so the cost would grow with the square of the number of output times. It also
    waits for the slowest member, and its scatters stop XLA from fusing it.

    The result has no reverse-mode derivative, so use it inside a custom derivative rule.
    """
    return sequential_vmap(loop) if jax.default_backend() == "cpu" else loop
