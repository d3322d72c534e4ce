"""Turning text of any encoding into UTF-8."""

import codecs
import re
from itertools import islice

from allocate.errors import InputError, warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ALPHABETS = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1257, 1255, 1256)]
_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257")
_SIGN_IN_WORD = re.compile(r"\ufffd|[a-zA-Z][¡-¬®-³µ-¿]+[a-z]")
# The bytes of each script's everyday characters, and the share of a text that they must make.
# Korean comes first, as its range lies within the Chinese one.
_EAST_ASIAN = {
    "cp949": (rb"[\xa1\xb0-\xc8][\xa1-\xfe]", 0.97),
    "gbk": (rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]", 0.75),
    "cp932": (rb"[\x81-\x83\x88-\x98][\x40-\xfc]", 0.75),
    "cp950": (rb"[\xa1\xa4-\xc6][\x40-\xfe]", 0.75),
}


def to_utf8(data: bytes, name: str, encoding: str | None) -> bytes:
    """Text in UTF-8 without a mark."""
    found = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    even = data[0:2000:2].count(0)
    odd = data[1:2000:2].count(0)
    if found is None and max(even, odd) > len(data[:2000]) / 8 > 4 * min(even, odd):
        found = "utf-16-le" if odd > even else "utf-16-be"
    if found is None:
        if b"\0" in data.rstrip(b"\0")[:100_000]:
            raise InputError(
                f"{name} holds NUL bytes, so it is not a text table. Save it as CSV or xlsx."
            )
        if not _is_utf8(data):
            found = encoding or _code_page(data, name)
    if found is not None:
        try:
            data = data.decode(found).encode()
        except UnicodeError as error:
            raise InputError(f"{name} is not valid {found}: {error}. See `encoding=`.") from None
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    return data.rstrip(b"\0\x1a")


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), 2**24):
            decoder.decode(data[start : start + 2**24])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(data: bytes, name: str) -> str:
    lines = re.finditer(rb"[\x80-\xff][^\r\n]*", data)
    # From the start of each such cell, so that the letters before its first accent count too.
    text = b"\n".join(
        re.split(rb"[^a-zA-Z]", data[max(line.start() - 20, 0) : line.start()])[-1] + line[0]
        for line in islice(lines, 20_000)
    )
    words = [w for w in dict.fromkeys(re.split(rb"[\n,;\t\"]+", text)) if not w.isascii()][:2000]
    read = b"".join(words).decode(errors="replace")
    mostly = len(re.findall(r"[^\x00-\x7f\ufffd]", read)) > 2 * read.count("\ufffd")
    if mostly or 2 * sum(map(_is_utf8, words)) >= len(words):
        row = len(data.decode(errors="replace").partition("\ufffd")[0].splitlines())
        raise InputError(
            f"{name} mixes UTF-8 with another encoding, first in row {row}. Save it as UTF-8."
        )
    page = _east_asian(sample := b" ".join(words)) or _alphabet(sample)
    telling = max(words, key=lambda word: _readings(word[:40]))
    example = telling.decode(page, errors="replace")[:40]
    warn(
        f"{name} is not Unicode. It is read as {page}, which gives '{example}'. If that is wrong, "
        "use `encoding=`."
    )
    return page


def _readings(word: bytes) -> int:
    """In how many ways the Latin code pages read a word. Only one that differs shows a mistake."""
    return len({word.decode(page, errors="replace") for page in _LATIN})


def _east_asian(sample: bytes) -> str | None:
    """Almost any bytes read as some East Asian text, but not as runs of its common characters."""
    for page, (common, share) in _EAST_ASIAN.items():
        text = sample.decode(page, errors="replace")
        runs = "".join(re.findall(r"[^\x00-\x7f]{2,}", text))
        usual = sum(bool(re.fullmatch(common, c.encode(page, errors="replace"))) for c in runs)
        alone = len(re.findall(r"[^\x00-\x7f]", text)) - len(runs)
        if "\ufffd" not in text and len(runs) > 2 * alone and usual >= share * len(runs):
            return page
    return None


def _alphabet(sample: bytes) -> str:
    """Western European, unless another Windows code page reads clearly better."""
    # A few labels say little, so a Western reading without odd signs inside words stands.
    western = sample.decode("cp1252", errors="replace")
    if not _SIGN_IN_WORD.search(western) and not re.search(r"[^\x00-\x7f]{4}", western):
        return "cp1252"
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=_ALPHABETS, threshold=1.0)
    chaos = {page: match.chaos for match in matches for page in match.could_be_from_charset}
    close = [p for p in _ALPHABETS if p in chaos and chaos[p] <= min(chaos.values()) + 0.1]
    clean = [p for p in close if p in _LATIN and not _SIGN_IN_WORD.search(sample.decode(p))]
    is_odd = close[:1] == ["cp1252"] and len(_SIGN_IN_WORD.findall(western)) > 1
    return [*(clean if is_odd else []), *close, "cp1252"][0]
