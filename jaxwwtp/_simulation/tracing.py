"""Whether a JAX transformation is under way, and what it must not miss."""

from jax.core import eval_context
from jax.extend.core import get_opaque_trace_state

from jaxwwtp._model.model import Model

with eval_context():
    _NOT_TRACING = get_opaque_trace_state()


def is_tracing() -> bool:
    """Whether the caller runs inside `jit`, `grad`, `vmap` or the like."""
    return get_opaque_trace_state() != _NOT_TRACING


def require_no_hidden_tracer(model: Model) -> None:
    """Refuse functions that have come to read a traced value since the model was made.

    Compiled code would keep the value that it first saw, and so give a derivative of zero.
    """
    if is_tracing() and not model.spec.file.sha256:  # A file's formulas read nothing else.
        model.spec.equations.check()
