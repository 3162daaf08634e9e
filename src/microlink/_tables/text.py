"""Opening a text file: unpacking it within limits, and settling its encoding."""

import codecs
import gzip
import io
import zlib
from pathlib import Path
from typing import IO, NamedTuple, cast

from microlink._system.errors import InputError
from microlink._tables import limits
from microlink._tables.sheet import Reading

_BLOCK = 1 << 20  # bytes read at a time
_FOREIGN_LINES = 2000  # that are not ASCII, which are enough to tell the encoding
_LINES_NAMED = 10  # in a message
# In another code page, a line that is not ASCII is seldom UTF-8 by chance: under one in five, even in Chinese.
_LEAST_UTF8 = 0.3
_MOST_NULS = 0.01  # of the bytes of narrow text; fixed-width exports leave the odd one
_START_BYTES = 4000  # that are looked at for those
# What spreadsheets and databases write. With rarer rivals, short lists of names are misjudged more often.
_CODE_PAGES = [f"cp{page}" for page in (850, 874, 932, 949, 950, *range(1250, 1258))]
_ENCODINGS = ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gb18030", "mac_roman", *_CODE_PAGES]
_LEAD = {"cp1252": 1.2}  # the commonest wins a near tie, as between Hélène and Hélčne


def is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _open_bytes(path: Path) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if is_packed(path) else path.open("rb")


class _Scan(NamedTuple):
    start: bytes
    foreign: list[bytes]  # some lines that are not UTF-8
    numbers: list[int]  # of all such lines
    accented: int  # lines that are UTF-8 and not plain ASCII


def _is_utf8(line: bytes) -> bool:
    try:
        line.decode()
    except UnicodeDecodeError:
        return False
    return True


def _survey(path: Path) -> _Scan:
    """Check the limits without holding the file."""
    start, rest, size, lines, accented, packed = b"", b"", 0, 0, 0, is_packed(path)
    foreign: list[bytes] = []
    numbers: list[int] = []
    with _open_bytes(path) as file:
        while (block := file.read(_BLOCK)) or rest:
            start, size = start or block[:_START_BYTES], size + len(block)
            end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1
            whole, rest = (rest + block[:end], block[end:]) if end or not block else (b"", rest + block)
            if len(rest) > limits.LINE_BYTES:
                raise InputError(
                    f"{path.name} has a line over the limit of {limits.LINE_BYTES >> 20} MiB. Give one record a line."
                )
            if packed:
                limits.check_unpacked(path.name, size)
            for number, line in enumerate([] if whole.isascii() else whole.splitlines(), lines + 1):
                if not line.isascii() and _is_utf8(line):
                    accented += 1
                elif not line.isascii():
                    numbers.append(number)
                    if len(foreign) < _FOREIGN_LINES:
                        foreign.append(line)
            lines += whole.count(b"\n") or whole.count(b"\r")
    return _Scan(start, foreign, numbers, accented)


def _detected(path: Path, sample: bytes) -> str:
    import chardet

    guesses = chardet.detect_all(sample, True, prefer_superset=True, compat_names=False, include_encodings=_ENCODINGS)
    found = max(guesses, key=lambda guess: guess["confidence"] * _LEAD.get(str(guess["encoding"]), 1))["encoding"]
    if found is None:
        raise InputError(f"{path.name} is not a text table. Save it as CSV, xlsx or Parquet, or name its --encoding.")
    return found


def _is_code_page_of(encoding: str, lines: bytes) -> bool:
    try:
        lines.decode(encoding)
    except (UnicodeError, LookupError):
        return False
    return not codecs.lookup(encoding).name.startswith("utf")


def _as_utf8(path: Path, faulty: list[int], warnings: list[str]) -> str:
    if faulty:
        listed = ", ".join(map(str, faulty[:_LINES_NAMED]))
        if len(faulty) > _LINES_NAMED:
            listed += f" and {len(faulty) - _LINES_NAMED:,} more"
        warnings.append(
            f"{path.name} was read as UTF-8, "
            f"but has stray bytes in {'rows' if len(faulty) > 1 else 'row'} {listed} of the file. They became \ufffd. "
            "Mend those rows, or name another --encoding."
        )
    return "utf-8-sig"


def choose_encoding(path: Path, reading: Reading, warnings: list[str]) -> str:
    """chardet names it, unless the file is UTF-8: for one stray byte, it would garble every accent of that."""
    given, hinted = reading.encoding, reading.hint and reading.hint.encoding
    try:
        start, foreign, numbers, accented = _survey(path)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path.name} is a damaged gzip file ({error}). Copy or pack it again.") from None
    if given is not None:
        try:
            b"a".decode(given, "ignore")
        except LookupError:
            raise InputError(f"--encoding {given} is unknown. Try utf-8, utf-16, cp1252 or cp1250.") from None
        return _as_utf8(path, numbers, warnings) if codecs.lookup(given).name.startswith("utf-8") else given
    if start.count(0) > _MOST_NULS * len(start):
        return _detected(path, start)
    if accented >= _LEAST_UTF8 * (accented + len(numbers)):
        return _as_utf8(path, numbers, warnings)
    guess = _detected(path, lines := b"\n".join(foreign))
    encoding = hinted if hinted and _is_code_page_of(hinted, lines) else guess
    if encoding == hinted and lines.decode(encoding) == lines.decode(guess, "replace"):
        return encoding
    example = foreign[0].decode(encoding, "replace")[:60]
    warnings.append(
        f"{path.name} is not UTF-8 and was read as {encoding}: {example!r}. If that looks wrong, use --encoding."
    )
    return encoding


def open_text(path: Path, encoding: str) -> IO[str]:
    return io.TextIOWrapper(_open_bytes(path), encoding, "replace" if encoding == "utf-8-sig" else "strict", newline="")


def undecodable(path: Path, encoding: str, error: UnicodeError) -> InputError:
    return InputError(f"{path.name} is not valid {encoding} ({error}). Try another --encoding, or save it as UTF-8.")
