"""Bytes to text, in whatever encoding they were saved."""

import codecs
import re

from blade.core.base.errors import InputError
from blade.core.files.report import ReadingLog

OTHER_FORMATS = "save it as CSV, Excel, JSON, Parquet, HDF5, NetCDF, TDMS, .lvm, .npz or .mat"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "cp850", "mac-roman", "cp1250")
_OTHERS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5", "koi8_r", "cp866"]
_FOREIGN_RUN = re.compile(r"[^\x00-\x7f]{3}")
_USUAL_SIGNS = re.compile(r"°[CF)\] ]|µ[A-Za-z]|(?<=[a-z])[²³]|[ \d][±–—€£·×][ \d]|(?<=\d)\xa0(?=\d)")
_USUAL_LETTERS = re.compile(r"(?<=[A-Za-z])[äöüßéèêàáâãåçíñóôõøúæąćęłńśźżčěřšž]|[ÄÖÜÉÅØé](?=[a-z])")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# A log that was captured from a terminal.
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}[mK]")
_SAMPLE = 65_536


def decode(content: bytes, encoding: str | None, log: ReadingLog) -> str:
    """The text, with `\\n` for every kind of line end."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    chosen = marked or encoding or _wide_encoding(content[:_SAMPLE])
    if encoding and encoding.startswith(marked or ""):
        log.use("encoding")
    try:
        text = content.decode(chosen or "utf-8")
    except UnicodeError as error:
        if chosen is not None:
            raise InputError(
                "encoding",
                f"byte {getattr(error, 'start', 0):,} is not valid {chosen}; the file is damaged, "
                "or needs another encoding such as `encoding=cp1252`",
            ) from None
        text, chosen = _decode_legacy(content, log)
    log.encoding = chosen or "utf-8"
    # Loggers pad their last block with NUL, and DOS ends a file with Ctrl-Z.
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    text = _COLOUR.sub("", text) if "\x1b" in text else text
    head = text[:_SAMPLE]
    if len(_CONTROL.findall(head)) > 2 + len(head) // 100:
        raise InputError("file", f"it is binary, in no known format; {OTHER_FORMATS}")
    return text.replace("\x00", "\ufffd").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 without a byte-order mark shows as a NUL beside every digit."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) < len(head) // 20 + 1:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(content: bytes, log: ReadingLog) -> tuple[str, str]:
    # Digits and separators are the same in every code page, so only names and units depend on the guess.
    sample = b"\n".join(line for line in content[: 16 * _SAMPLE].splitlines() if not line.isascii())[:_SAMPLE]
    encoding = _guess_code_page(sample)
    text = content.decode(encoding, errors="replace")
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[: 16 * _SAMPLE])
    example = f", which gives {word[0]!r}" if word else ""
    log.note(
        f"The file is not UTF-8 and was read as {encoding}{example}; if that is wrong, set `encoding=NAME`."
    )
    return text, encoding


def _guess_code_page(sample: bytes) -> str:
    def usual_characters(encoding: str) -> int:
        text = sample.decode(encoding, errors="replace")
        return len(_USUAL_SIGNS.findall(text)) + len(_USUAL_LETTERS.findall(text))

    # A header is too short for statistics, so Latin scripts are judged by the characters labs use.
    if not _FOREIGN_RUN.search(sample.decode("latin-1")):
        return max(_WESTERN, key=usual_characters)
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHERS).best()
    return codecs.lookup(best.encoding).name if best else "cp1252"
