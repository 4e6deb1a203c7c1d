"""A noise model from its plain-data form."""

import dataclasses

from jaxwwtp._common.errors import InputError
from jaxwwtp._common.plain import Record
from jaxwwtp.noise._base import KINDS, Noise
from jaxwwtp.noise._censored import Censored


def noise_from_dict(record: Record) -> Noise:
    """The inverse of `Noise.to_dict`."""
    if record["kind"] not in KINDS:
        raise InputError(
            f'The noise is of the kind "{record["kind"]}", which is not part of jaxwwtp. Define or '
            "import its class first."
        )
    kind = KINDS[record["kind"]]
    # JSON has no tuples, and a noise's fields must be hashable.
    fields: Record = {
        k: tuple(x) if isinstance(x, list) else x for k, x in record.items() if k != "kind"
    }
    has_own_limit = any(field.name == "limit" for field in dataclasses.fields(kind))
    limit = None if has_own_limit else fields.pop("limit", None)
    return kind(**fields) if limit is None else Censored(limit, kind(**fields))
