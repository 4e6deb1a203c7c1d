"""One thing that a reader of a result should know."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from jaxwwtp._common.errors import InputError, require_choice
from jaxwwtp._common.text import wrapped

Severity = Literal["failure", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = ("failure", "warning", "note")


@dataclass(frozen=True)
class Finding:
    """One thing that a reader of a result should know.

    Give either the `message`, or its parts: `cause`, `detail` and `remedy`, each in whole
    sentences. Programs should test `code`; the wording may change.

    Args:
        code: A short name for this kind of finding, such as "autocorrelated".
        severity: "failure" if some of the figures cannot be used, "warning" if they need care,
            or else "note".
        message: The whole text; by default the three parts in order.
        cause: What was found; by default the whole message.
        detail: Why that happens, or what follows from it.
        remedy: What to do about it; empty if there is nothing to do.

    Raises:
        InputError: If the severity is none of the three, or there is no text.

    Example:
        >>> jw.Finding("drift", "warning", cause="DO drifts.", remedy="Calibrate it.").message
        'DO drifts. Calibrate it.'
    """

    code: str
    severity: Severity
    message: str = ""
    _: KW_ONLY
    cause: str = ""
    detail: str = ""
    remedy: str = ""

    def __post_init__(self) -> None:
        require_choice(self.severity, SEVERITIES, "A finding's severity")
        if not self.message and not self.cause:
            raise InputError(f'The finding "{self.code}" needs a `message` or a `cause`.')
        parts = (self.cause, self.detail, self.remedy)
        object.__setattr__(self, "message", self.message or " ".join(filter(None, parts)))
        object.__setattr__(self, "cause", self.cause or self.message)

    def line(self) -> str:
        """The finding as an item of a list in a terminal."""
        return wrapped(f"{self.severity.capitalize()}: {self.message}", "- ")


def gravest_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Findings without repeats, in order of severity."""
    return tuple(sorted(dict.fromkeys(findings), key=lambda f: SEVERITIES.index(f.severity)))
