"""The keys that say how to read a table."""

from jaxwwtp._common.toml_files import Section


class TableOptions(Section):
    """How to read a table."""

    sheet: str | None = None
    header: int | list[int] | None = None
    decimal: str | None = None
    encoding: str | None = None
    gaps: list[str | float] | None = None
    exclude: list[int | str] | None = None


class TimedTableOptions(TableOptions):
    """How to read a table that has times."""

    long: list[str] | None = None
    where: dict[str, str | int | float] | None = None
    time: str | list[str] | None = None
    time_unit: str | None = None
    time_format: str | None = None
    timezone: str | None = None
    units: dict[str, str] | None = None
