"""Text from bytes, in the encodings that editors, spreadsheets and loggers use."""

import codecs
import re
from collections.abc import Collection
from contextlib import suppress

from jaxwwtp._common.errors import InputError

WESTERN = "cp1252"
_OTHER_PAGES = tuple(
    f"cp{n}" for n in (1250, 1251, 1253, 1254, 1257, 1255, 1256, 932, 936, 949, 950)
)
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)


def decode(
    content: bytes, source: str, encoding: str | None = None, expected: Collection[str] = ()
) -> tuple[str, str]:
    """The text and its encoding. Names that are `expected` in it tell code pages apart."""
    for candidate in [encoding] if encoding else _candidates(content, expected):
        try:
            text = content.decode(candidate)
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(
                f'There is no encoding "{candidate}". Name one like "cp1250".'
            ) from None
        # Loggers that lose power leave zeros at the end, and DOS programs a Ctrl-Z.
        if "\0" not in (text := text.lstrip("\ufeff").rstrip("\0\x1a")):
            return text, candidate
    raise InputError(f"{source} is not text in {encoding or 'a known encoding'}. Save it as UTF-8.")


def _candidates(content: bytes, expected: Collection[str]) -> list[str]:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(marks):
            return [encoding]
    head = content[:200]  # In UTF-16 without a mark, every other byte of Latin text is zero.
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 and 0 not in others:
            return [encoding]
    with suppress(UnicodeError):
        content.decode()
        return ["utf-8"]
    return [*_code_pages(content, [name for name in expected if not name.isascii()]), WESTERN]


def _code_pages(content: bytes, names: list[str]) -> list[str]:
    def holds_names(page: str) -> bool:
        text = content[:1_000_000].decode(page, "replace").casefold()
        return all(name.casefold() in text for name in names)

    if names and (pages := list(filter(holds_names, (WESTERN, *_OTHER_PAGES)))):
        return pages
    # Western text has accents here and there; other scripts have whole words of high bytes.
    if not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}", content):
        return []
    from charset_normalizer import from_bytes

    guesses = from_bytes(content[:1_000_000], cp_isolation=list(_OTHER_PAGES))
    return [guess.encoding for guess in guesses]
