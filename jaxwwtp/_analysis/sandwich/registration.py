"""Sandwich errors in study files, the report and saved results."""

from pydantic import Field

from jaxwwtp._analysis.entry import Entry, calling
from jaxwwtp._analysis.sandwich.result import Sandwich
from jaxwwtp._analysis.sandwich.sandwich import sandwich
from jaxwwtp._common.toml_files import Section


class SandwichSection(Section):
    """The arguments of `sandwich`."""

    lags: int = Field(default=0, ge=0)


SANDWICH = Entry("sandwich", SandwichSection, calling(sandwich), result=Sandwich)
