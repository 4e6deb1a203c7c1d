"""A noise model from its plain-data form."""

from typing import Any

from jaxwwtp._common.plain import Record
from jaxwwtp.noise._base import Noise
from jaxwwtp.noise._kinds import KINDS, Censored


def noise_from_dict(record: Record) -> Noise:
    """The inverse of `Noise.to_dict`."""
    noise: Any = KINDS[record["kind"]](
        **{k: x for k, x in record.items() if k not in ("kind", "limit")}
    )
    return Censored(record["limit"], noise) if "limit" in record else noise
