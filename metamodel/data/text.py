"""From a file's bytes to text, and from a cell's text to a name or label."""

import codecs
import os
import re
import stat
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from metamodel.data import limits
from metamodel.errors import InputError, warn

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
_CODE_PAGES = (
    *(_WESTERN, "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1254"),
    *("cp1255", "cp1256", "cp1257", "cp874", "mac_roman", "cp850", "cp866"),
)
_SAMPLE, _PART = 1 << 16, 1 << 20
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_INVISIBLE = re.compile("[\0\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]+")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# A spreadsheet runs a cell that starts like this, unless an apostrophe stands before it.
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def read_bytes(path: str | os.PathLike[str], most: int, remedy: str) -> bytes:
    """The content of a file or a pipe, or InputError with the `remedy` if over `most` bytes."""
    source = os.fspath(path)
    try:
        status = Path(path).stat()
        if stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode):
            raise InputError(f"{source}: it is a device. Name a file.")
        if status.st_size > most:
            size, limit = limits.in_bytes(status.st_size), limits.in_bytes(most)
            raise InputError(f"{source}: it is {size}, and the limit is {limit}. {remedy}")
        if not stat.S_ISREG(status.st_mode) and most > limits.MOST_PIPED_BYTES:
            most, remedy = limits.MOST_PIPED_BYTES, "A file may be larger, so save it as one."
        with Path(path).open("rb") as file:
            # A pipe has no size, and a file may still be growing.
            parts = [file.read(status.st_size)]
            room = most - len(parts[0])
            while room >= 0 and (part := file.read(min(_PART, room + 1))):
                parts.append(part)
                room -= len(part)
    except FileNotFoundError as error:
        raise InputError(f"{source}: there is no such file. Check the path.") from error
    except IsADirectoryError as error:
        raise InputError(f"{source}: it is a folder. Name a file inside it.") from error
    except OSError as error:
        raise InputError(f"{source}: it cannot be read ({error.strerror}).") from error
    if room < 0:
        raise InputError(
            f"{source}: it goes on past the limit of {limits.in_bytes(most)}. {remedy}"
        )
    return b"".join(parts)


def read_text(path: str | os.PathLike[str], most: int, remedy: str) -> str:
    """A file's text, with a warning if its encoding had to be guessed."""
    text, guess = decode(read_bytes(path, most, remedy), os.fspath(path))
    if guess:
        warn(f"{path}: it is not UTF-8, and was read as {guess}. Save it as UTF-8 to be sure.")
    return text


def decode(
    content: bytes, source: str, encoding: str | None = None, expected: Iterable[str] = ()
) -> tuple[str, str | None]:
    """The text, and its encoding if that is a guess. `expected` words help to tell a code page."""
    guess = None
    encoding = _marked_encoding(content) or encoding
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"{source}: line {line} is not {encoding} text. Save it again as UTF-8."
            ) from error
        text, guess = _guess(content, error.start, expected)
    start = text[:_SAMPLE]
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise InputError(f"{source}: it is not text. Unpack it if it is compressed, or export it.")
    # NULs pad fixed-width exports, and Ctrl-Z ends files that DOS commands joined.
    return text.replace("\0", "").replace("\ufeff", "").removesuffix("\x1a"), guess


def tidy(text: str) -> str:
    """The text as it looks: no codes that a terminal would obey, and one form for each accent."""
    text = _INVISIBLE.sub("", _COLOUR.sub("", text))
    return unicodedata.normalize("NFC", _CONTROL.sub(" ", text)).strip()


def loosely(text: str) -> str:
    """What is left of a name without its case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", tidy(text)).casefold())


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")


def listed(names: Iterable[str], most: int = 20) -> str:
    shown = list(islice(names, most + 1))
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def for_shell(word: str) -> str:
    """As it would be typed after an option."""
    return word if re.fullmatch(r"[\w.=-]+", word) else f'"{word}"'


def escape_formula(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_formula(text: str) -> str:
    return text.removeprefix("'") if _FORMULA.match(text) else text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with each digit and separator.
    even, odd = content[:_SAMPLE:2], content[1:_SAMPLE:2]
    for zeros, others, encoding in [(odd, even, "utf-16-le"), (even, odd, "utf-16-be")]:
        if zeros.count(0) > len(zeros) / 3 and others.count(0) < len(others) / 20:
            return encoding
    return None


def _guess(content: bytes, first_bad: int, expected: Iterable[str]) -> tuple[str, str]:
    start = content.rfind(b"\n", 0, first_bad) + 1
    sample = content[start : first_bad + _SAMPLE]
    around = content[max(0, start - _SAMPLE) : first_bad + _SAMPLE]
    lenient = around.decode("utf-8", "surrogateescape")
    if len(re.findall("[^\0-\x7f]", lenient)) >= 2 * len(_STRAY_BYTE.findall(lenient)):
        text = _STRAY_BYTE.sub(_as_western, content.decode("utf-8", "surrogateescape"))
        return text, f"UTF-8 with some {_WESTERN} letters"
    encoding = _page_holding(content, expected) or _likely_page(sample)
    return content.decode(encoding, "replace"), encoding


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode(_WESTERN, "replace")


def _page_holding(content: bytes, expected: Iterable[str]) -> str | None:
    """The code page, if any, in which most of the expected words are there."""
    start, found = content[: 16 * _SAMPLE], dict.fromkeys(_CODE_PAGES, 0)
    for word in (word for word in expected if not word.isascii()):
        for page in _CODE_PAGES:
            with suppress(UnicodeEncodeError):
                found[page] += word.encode(page) in start
    best = max(found, key=found.__getitem__)
    return best if found[best] else None


def _likely_page(sample: bytes) -> str:
    # Statistics mislead on a table's few words. Accents that stand alone are a Latin script's.
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    if sum(runs) < 1.6 * len(runs):
        return _WESTERN
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", sample)[:500])
    best = from_bytes(words, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else _WESTERN
