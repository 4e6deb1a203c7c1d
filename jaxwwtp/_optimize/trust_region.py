"""One bounded Levenberg-Marquardt step, in the trust-region form of Moré (1978)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax


class Quadratic(NamedTuple):
    """The function near a point: it changes by (|root @ step - target|^2 - |target|^2) / 2."""

    root: Array
    target: Array

    def gain(self, step: Array) -> Array:
        """The predicted fall in the negative log-likelihood."""
        effect = self.root @ step
        return effect @ (self.target - 0.5 * effect)


class Step(NamedTuple):
    """A proposed step.

    Attributes:
        offset: How far the optimum still is, in standard errors (Bates & Watts 1981).
        spread: Each coordinate's standard error; huge for one that has no effect.
    """

    change: Array
    gain: Array
    offset: Array
    undamped: Array
    spread: Array


def bounded_step(
    model: Quadratic, below: Array, above: Array, radius: Array, cutoff: float
) -> Step:
    """The step within `radius`, and between `below` and `above`, that gains the most."""

    def outward(direction: Array) -> Array:
        return ((below == 0) & (direction < 0)) | ((above == 0) & (direction > 0))

    def solve(state: tuple[Array, Step, Array]) -> tuple[Array, Step, Array]:
        held, last, _ = state
        step = _free_step(model, held, radius, cutoff)
        blocked = outward(step.change)
        # The first, least restricted offset is the test for an optimum.
        offset = jnp.where(last.offset < 0, step.offset, last.offset)
        return held | blocked, step._replace(offset=offset), blocked.any()

    flat = jnp.zeros_like(below)
    nothing = Step(flat, jnp.zeros(()), -jnp.ones(()), jnp.array(False), flat)
    held = outward(model.target @ model.root)
    _, step, _ = lax.while_loop(lambda state: state[2], solve, (held, nothing, jnp.array(True)))

    clipped = jnp.clip(step.change, below, above)
    room = jnp.where(clipped == step.change, 1.0, clipped / step.change)
    shortened = jnp.where(room == room.min(), clipped, step.change * room.min())
    change = jnp.where(model.gain(clipped) >= model.gain(shortened), clipped, shortened)
    return step._replace(change=change, gain=model.gain(change))


def _free_step(model: Quadratic, held: Array, radius: Array, cutoff: float) -> Step:
    root = jnp.where(held[None], 0.0, model.root)
    left, values, right = jnp.linalg.svd(root)
    # A direction whose parameters' effects cancel to the solver's precision has no effect.
    uncancelled = jnp.sqrt(jnp.square(right) @ jnp.square(root).sum(axis=0))
    real = (values > cutoff * uncancelled) & (values > 1e-15 * values[0])
    spread = jnp.linalg.norm(right / jnp.maximum(values, 1e-30)[:, None], axis=0)
    target = jnp.where(real, model.target @ left, 0.0)
    values = jnp.where(real, values, 1.0)
    # What a direction could gain counts only as far as a step of unit length can realise it.
    offset = jnp.sqrt(jnp.minimum(target**2, 2 * jnp.abs(target) * values).sum())

    def components(damping: Array) -> Array:
        return values * target / (values**2 + damping)

    def newton(state: tuple[Array, Array]) -> tuple[Array, Array]:
        damping, count = state
        squares = components(damping) ** 2
        slope = (squares / (values**2 + damping)).sum()
        return damping + (jnp.sqrt(squares.sum()) / radius - 1) * squares.sum() / slope, count + 1

    def too_long(state: tuple[Array, Array]) -> Array:
        return (jnp.linalg.norm(components(state[0])) > 1.05 * radius) & (state[1] < 50)

    damping, _ = lax.while_loop(too_long, newton, (jnp.zeros(()), jnp.zeros((), int)))
    change = jnp.where(held, 0.0, components(damping) @ right)
    return Step(change, jnp.zeros(()), offset, damping == 0, jnp.where(held, 0.0, spread))
