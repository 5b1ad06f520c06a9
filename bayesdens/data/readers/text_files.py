"""From the bytes of a text file to rows of fields: its encoding and its delimiter."""

import codecs
import csv
import io
import re
from functools import cache
from itertools import islice

from bayesdens.data.calendar import read_moment
from bayesdens.data.readers.cells import clean, is_missing, read_number
from bayesdens.exceptions import InputError
from bayesdens.limits import MAX_ROWS, check_limit

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_DELIMITERS = "\t;,|"
_STRAY = re.compile("[\udc80-\udcff]")


def decode(contents: bytes, name: str, encoding: str | None) -> tuple[str, str | None]:
    """Return the text of a file, and its encoding if that had to be guessed."""
    guess = None
    if encoding is None and (encoding := _unicode_encoding(contents)) is None:
        if (mended := _mended_utf8(contents)) is not None:
            contents, encoding, guess = mended, "utf-8", "utf-8 with some bytes of cp1252"
        else:
            encoding = guess = _code_page(contents)
    try:
        text = contents.decode(encoding, errors="replace" if guess else "strict")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}: try utf-8, utf-16 or cp1252.") from None
    except UnicodeError as error:
        raise InputError(
            f"{name} is not valid {encoding} at byte {getattr(error, 'start', 0):,}: it is cut "
            "short, or needs another encoding= (--encoding)."
        ) from None
    start = text[:4000].lstrip("\ufeff \t\r\n")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > len(start) / 100:
        raise InputError(f"{name} is not a table: it is not text, a workbook or Parquet.")
    if re.match(r"<(!doctype|html|\?xml|table)|%pdf|\[?\s*\{\s*\"", start, re.IGNORECASE):
        raise InputError(f"{name} is a web page, XML, JSON or PDF: save the table as CSV or xlsx.")
    return text.removeprefix("\ufeff"), guess


def _unicode_encoding(contents: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if contents.startswith(mark):
            return encoding
    start = contents[:2000]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros):
            return encoding
    try:
        contents.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _mended_utf8(contents: bytes) -> bytes | None:
    """Mend UTF-8 into which Windows text was pasted, so that a name reads alike on every row."""
    text = contents.decode("utf-8", errors="surrogateescape")
    stray = len(_STRAY.findall(text))
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - stray
    # In the East Asian code pages, some pairs of bytes are UTF-8 by chance, beside others.
    if sound < stray or re.search("[\udc80-\udcff][^\0-\x7f]|[^\0-\x7f][\udc80-\udcff]", text):
        return None
    return _STRAY.sub(
        lambda byte: byte[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    ).encode()


def _code_page(contents: bytes) -> str:
    """Guess a Windows code page. They agree on digits and ASCII, so only names are at stake."""
    # In Western text the other bytes stand alone, and are too few for statistics to judge.
    if not re.search(rb"[\x80-\xff]{4}", contents):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(contents, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding


def split(
    text: str, name: str, delimiter: str | None
) -> tuple[list[list[str | None]], list[int], str]:
    """Return the rows of `text`, the line on which each starts, and the delimiter."""
    check_limit(max(text.count("\n"), text.count("\r")) - 1, MAX_ROWS, f"rows in {name}")
    if declared := re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = delimiter or _delimiter(text)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    rows, lines, line, cleaned = [], [], 1, cache(clean)
    try:
        for fields in reader:
            if reader.line_num > line and any(_swallows_rows(f, delimiter) for f in fields):
                raise csv.Error
            rows.append(list(map(cleaned, fields)))
            lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, line {line}: a quotation mark is not closed.") from None
    return rows, lines, delimiter


def _is_value(field: str) -> bool:
    field = field.strip()
    return is_missing(field) or read_number(field) is not None or read_moment(field) is not None


def _swallows_rows(field: str, delimiter: str) -> bool:
    return any(sum(map(_is_value, line.split(delimiter))) > 1 for line in field.split("\n")[1:])


def _delimiter(text: str) -> str:
    """Choose the delimiter that leaves the most numbers and periods, then parts the most lines."""
    lines = [line[:1000] for line in islice(io.StringIO(text[:1_000_000], newline=None), 100)]

    def score(delimiter: str) -> tuple[float, int]:
        rows = [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            for line in lines
        ]
        # A row pays for its text only once, or a table of many labels would be better left whole.
        kinds = [[_is_value(field) for field in row[:40] if field] for row in rows]
        return sum(sum(row) - (not all(row)) for row in kinds), sum(len(row) > 1 for row in rows)

    present = [d for d in _DELIMITERS if any(d in line for line in lines)]
    return max(present or ", ", key=score)
