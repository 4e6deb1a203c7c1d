"""Tables whose keys come from Python: a function's arguments, or a dataclass's fields."""

import operator
import types
import typing
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import reduce
from typing import Literal, TypeVar, Union

from pydantic import create_model

from jaxwwtp._common.plain import Record
from jaxwwtp._common.toml_files import Section

Table = TypeVar("Table", bound=Section)


def section_class(name: str, base: type[Table], fields: Record) -> type[Table]:
    """A subclass with more keys. Each field is a type and a default, which is `...` if required."""
    with warnings.catch_warnings():
        # pydantic warns of a key that is named like one of its methods, such as "validate".
        warnings.simplefilter("ignore", UserWarning)
        return create_model(name, __base__=base, __doc__=base.__doc__, **fields)


def type_hints(owner: object) -> Record:
    """The annotations of a function or a class; none if a name in them cannot be found."""
    try:
        return typing.get_type_hints(owner)
    except (NameError, TypeError):
        return {}


def toml_type(annotation: object) -> object:
    """The type that a TOML value must have to suit an annotation; `object` if it cannot be told."""
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation in (bool, int, float, str, types.NoneType) or origin is Literal:
        return annotation
    if origin in (Union, types.UnionType):
        members = [toml_type(part) for part in parts]
        return object if object in members else reduce(operator.or_, members)
    if origin in (list, Sequence, Collection, Iterable) and parts:
        return types.GenericAlias(list, toml_type(parts[0]))
    if origin in (dict, Mapping) and parts:
        return types.GenericAlias(dict, (str, toml_type(parts[1])))
    return object
