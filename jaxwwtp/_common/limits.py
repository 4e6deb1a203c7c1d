"""Sizes past which a request is refused at once, and not after memory has run out."""

from jaxwwtp._common.errors import InputError, as_count

FILE_BYTES = 500_000_000
DEFINITION_BYTES = 10_000_000  # of a model file or a study file
UNPACKED_BYTES = 1_000_000_000
ROWS = 5_000_000
COLUMNS = 20_000
CELLS = 50_000_000
ESTIMATES = 2_000
SAMPLES = 10_000_000
STARTS = 100_000


def require_at_most(count: int, most: int, owner: str, things: str, advice: str = "") -> None:
    """Refuse a size that is past its limit."""
    if count > most:
        raise InputError(
            f"{owner} has more than {most:,} {things}, which is the limit. {advice}".strip()
        )


def as_samples(value: object, what: str, least: int, most: int = SAMPLES) -> int:
    """A number of samples, draws or starts."""
    if (count := as_count(value, what, least)) > most:
        raise InputError(f"{what} may be at most {most:,}, not {count:,}.")
    return count
