"""Opening a text file: unpacking it within limits, and settling its encoding."""

import codecs
import gzip
import io
import zlib
from pathlib import Path
from typing import IO, cast

from microlink._errors import InputError
from microlink._tables import limits

_BLOCK = 1 << 20
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950", "cp850", "mac_roman"]


def _is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _open_bytes(path: Path) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if _is_packed(path) else path.open("rb")


def _survey(path: Path) -> tuple[bytes, bytes]:
    """Check the limits without holding the file. Returns its start, and some lines that are not UTF-8."""
    start, foreign, size, line = b"", b"", 0, 0
    decoder, packed = codecs.getincrementaldecoder("utf-8")(), _is_packed(path)
    with _open_bytes(path) as file:
        while block := file.read(_BLOCK):
            start, size = start or block, size + len(block)
            end = max(block.rfind(b"\n"), block.rfind(b"\r"))
            line = line + len(block) if end < 0 else len(block) - end
            if line > limits.LINE_BYTES:
                raise InputError(
                    f"{path.name} has a line over the limit of {limits.LINE_BYTES >> 20} MiB. Give one record a line."
                )
            if packed:
                limits.check_unpacked(path.name, size)
            try:
                decoder.decode(block if not foreign else b"")
            except UnicodeDecodeError:
                foreign = (
                    foreign or b"\n".join([row for row in block.splitlines() if not row.isascii()][:2000]) or block
                )
    return start, foreign


def _code_page(lines: bytes) -> str:
    """Western text is the commonest, and short lists of names mislead statistical detectors."""
    western = lines.decode("cp1252", "replace")
    unusual = [character for character in western if not character.isascii()]
    plausible = sum(character.isalpha() or character in "’‘“”–—€£°§\u00a0" for character in unusual)
    if (
        "\ufffd" not in unusual
        and plausible >= 0.95 * len(unusual)
        and len(unusual) < 0.3 * sum(map(str.isalpha, western))
    ):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(lines, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def choose_encoding(path: Path, given: str | None, warnings: list[str]) -> str:
    try:
        start, foreign = _survey(path)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path.name} is a damaged gzip file ({error}). Copy or pack it again.") from None
    if given is not None:
        try:
            b"a".decode(given, "ignore")
        except LookupError:
            raise InputError(f"--encoding {given} is unknown. Try utf-8, utf-16, cp1252 or cp1250.") from None
        return "utf-8-sig" if codecs.lookup(given).name == "utf-8" else given
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:4000:2].count(0), start[1:4000:2].count(0)
    if max(even, odd) > 0.05 * len(start[:4000]) and min(even, odd) < 0.1 * max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even + odd > 0.01 * len(start[:4000]):  # fixed-width exports leave the odd NUL
        raise InputError(f"{path.name} is not a text table. Save it as CSV, xlsx or Parquet, or name its --encoding.")
    if not foreign:
        return "utf-8-sig"
    encoding = _code_page(foreign)
    example = foreign.split(b"\n")[0].decode(encoding, "replace")[:60]
    warnings.append(
        f"{path.name} is not UTF-8 and was read as {encoding}: {example!r}. If that looks wrong, use --encoding."
    )
    return encoding


def open_text(path: Path, encoding: str) -> IO[str]:
    return io.TextIOWrapper(_open_bytes(path), encoding, newline="")


def undecodable(path: Path, encoding: str, error: UnicodeError) -> InputError:
    return InputError(f"{path.name} is not valid {encoding} ({error}). Name its encoding with --encoding.")
