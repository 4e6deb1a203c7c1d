"""How measurements scatter around the model.

A setting is one number, or a mapping by output, in the model's units. One that is left out is
estimated: for each output, or with `pooled` once for all. `weights` names a data column, or one
for each output, that multiplies the squared residuals.
"""

from jaxwwtp.noise._ar1 import AR1
from jaxwwtp.noise._base import Noise
from jaxwwtp.noise._censored import Censored
from jaxwwtp.noise._combined import Combined
from jaxwwtp.noise._lognormal import LogNormal
from jaxwwtp.noise._normal import Normal
from jaxwwtp.noise._quiet import from_quiet_stretch
from jaxwwtp.noise._student_t import StudentT

__all__ = [
    "AR1",
    "Censored",
    "Combined",
    "LogNormal",
    "Noise",
    "Normal",
    "StudentT",
    "from_quiet_stretch",
]
