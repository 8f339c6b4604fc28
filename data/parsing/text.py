"""Read a user's file as text, whatever encoding it was saved in."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from beacontrade.data.errors import InputError, warn

MAX_BYTES = 50_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_WINDOWS_PAGES = [*(f"cp{n}" for n in (*range(1250, 1259), 874, 932, 949)), "big5", "gb18030"]
# Read as cp1252, other scripts give runs of accents, and other Latin pages give odd letters.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[£¥³¹¼¾¿¯ðýþìòƒŒŸ‚†‡ˆ‰\ufffd]|[¡-¿][¡-ÿ]|[À-ÿ][¡-¿]")


def read_bytes(path: Path, most: int = MAX_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(most + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > most:
        raise InputError(f"{path}: larger than the limit of {most // 10**6} MB")
    return content


def decode(content: bytes, source: str) -> str:
    """The text, with every line end made a line feed."""
    encoding = _unicode_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{source}: broken {encoding} text; save it again as UTF-8") from None
        text = _decode_code_page(content, source)
    if "\0" in text:
        raise InputError(f"{source}: not a text file; save it as UTF-8 text")
    return re.sub(r"\r{0,2}\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decode(read_bytes(path), str(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def printable(text: str) -> str:
    """The text without the control characters that would steer a terminal or break a label."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", " ", text)


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _decode_code_page(content: bytes, source: str) -> str:
    as_utf8 = content.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\x00-\x7f]", as_utf8)) > 4 * as_utf8.count("\ufffd"):
        line = as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        raise InputError(f"{source}: line {line}: UTF-8 with a byte of another encoding; retype it")
    encoding = "cp1252"
    if _NOT_WESTERN.search(content.decode(encoding, errors="replace")):
        from chardet import detect

        # Only the cells with foreign letters tell the pages apart.
        cells = [cell for cell in re.split(rb"[,;\t\r\n]", content) if not cell.isascii()]
        guess = detect(b" ".join(cells[:500]), include_encodings=_WINDOWS_PAGES)
        encoding = guess["encoding"] or encoding
    warn(f"{source}: not Unicode, so read as {encoding}; if names look wrong, save it as UTF-8")
    return content.decode(encoding, errors="replace")
