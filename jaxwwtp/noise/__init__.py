"""How measurements scatter around the model.

A setting is one number, or a mapping by output, in the model's units. One that is left out is
estimated: for each output, or with `pooled` once for all. `weights` names a data column, or one
for each output, that multiplies the squared residuals.
"""

from jaxwwtp.noise._kinds import AR1, Censored, Combined, LogNormal, Normal, StudentT
from jaxwwtp.noise._quiet import from_quiet_stretch

__all__ = ["AR1", "Censored", "Combined", "LogNormal", "Normal", "StudentT", "from_quiet_stretch"]
