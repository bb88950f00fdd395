"""Delimited and spaced text as a grid."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress

from clusterbvar.core.date_spellings import read_spelling
from clusterbvar.data.fetch import check_size
from clusterbvar.data.grid import Cell, Grid
from clusterbvar.data.numbers import is_missing, looks_numeric
from clusterbvar.data.settings import File
from clusterbvar.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FORMATS = "Give a CSV, TSV, spaced text, Excel, OpenDocument, Stata or Parquet file."


def read_text(content: bytes, file: File) -> Grid:
    grid = Grid([], [])
    check_size(cells=content.count(b"\n"))
    text = _decode(content, file.encoding, grid.notices)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_size(cells=text.count("\n") + max(map(text.count, ",;\t|")))
    check_size(cells=_spaced_numbers(text))
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|[\[{]\s*[\[{\"])", text, re.IGNORECASE):
        raise InputError(f"it is a web page, XML or JSON, not a table. {_FORMATS}")
    if re.match(r"[^\n\t]*\\time", text, re.IGNORECASE):
        # Eurostat puts letters that flag a value, such as e for an estimate, after it.
        text = re.sub(r"(?<=[\d:]) [a-z]+(?=[\t\n]|$)", "", text)
    # JMulTi has a comment block, then a line such as <1960 Q1>.
    if comment := re.match(r"\s*/\*.*?\*/", text, re.DOTALL):
        text = "\n" * comment[0].count("\n") + text[comment.end() :]
    if (start := re.match(r"\s*<([^<>\n]+)>", text)) and read_spelling(start[1]):
        grid.first_date = start[1]
        text = "\n" * start[0].count("\n") + text[start.end() :]
    lines = [_uncommented(line) for line in text.removesuffix("\x1a").split("\n")]
    grid.separator = _separator(lines, file.decimal)
    for number, row in _split(lines, grid.separator):
        if len(row) > 1 or any(row):
            grid.rows.append(row)
            grid.lines.append(number)
    if grid.separator == " ":
        _rejoin_dates(grid.rows)
    return grid


def _spaced_numbers(text: str) -> int:
    """Count the words that end in a digit, which are the cells of spaced text."""
    return sum(text.count(digit + space) for digit in "0123456789" for space in " \n")


def _rejoin_dates(rows: list[list[Cell]]) -> None:
    """Spaced text splits a date such as 1974 Q1 in two, although the header has one name for it."""
    split = [at for at, row in enumerate(rows) if len(row) > 2 and _is_split_date(str(row[0]), str(row[1]))]
    if split and split[0] > 0 and len(rows[split[0] - 1]) == len(rows[split[0]]) - 1:
        for at in split:
            rows[at][:2] = [f"{rows[at][0]} {rows[at][1]}"]


def _is_split_date(first: str, second: str) -> bool:
    return (first[:1].isalpha() or second[:1].isalpha()) and read_spelling(f"{first} {second}") is not None


def _decode(content: bytes, encoding: str | None, notices: list[str]) -> str:
    evident = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), "utf-8")
    if evident == "utf-8" and content[:200].count(0) > len(content[:200]) / 3:
        evident = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or evident)
    except LookupError:
        raise InputError(
            f"the encoding '{encoding}' is unknown. Give a name such as encoding = \"cp1250\"."
        ) from None
    except UnicodeError:
        if encoding:
            raise InputError(
                f"it is not {encoding} text. Remove the key encoding, or name the file's own."
            ) from None
        if evident != "utf-8":
            raise InputError(f"it is damaged {evident} text. Download or save it again.") from None
        text = _decode_mixed(content)
        notices.append(
            'It is not UTF-8, and is read as Western European. If names look wrong, set encoding = "...".'
        )
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"it is not text, or is damaged. {_FORMATS}")
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", ""))


def _decode_mixed(content: bytes) -> str:
    """Read what is UTF-8 as such and the rest as Windows-1252, as a file edited on two systems needs."""
    western = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
    return content.decode(errors="surrogateescape").translate(western)


def _uncommented(line: str) -> str:
    """Blank a comment, but keep a header that is written as one, and spreadsheet errors such as #N/A."""
    if not line.startswith(("#", "//", "```")) or re.match(r"#(N/?A|NV|[A-Z/0]+[!?])", line):
        return line
    return line.lstrip("# ") if re.match(r"# ?(date|year|time)\b[^:]*$", line, re.IGNORECASE) else ""


def _split(lines: list[str], separator: str) -> Iterator[tuple[int, list[Cell]]]:
    """Yield each row with the number of its first line."""
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num == len(lines) and row and row[-1].endswith("\n"):
                raise csv.Error
            yield number, [cell.strip() for cell in row]
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"a field at line {number} never ends. Close its quotation mark. {_FORMATS}"
        ) from None


def _separator(lines: list[str], decimal: str | None) -> str:
    """Return the separator that leaves most of the text in cells that are numbers or dates."""
    filled = [line for line in lines if line.strip()]
    sample = [line[:500] for line in filled[:: max(1, len(filled) // 30)]]

    def score(separator: str) -> float:
        total = 0
        for line in sample:
            with suppress(InputError):
                for _, row in _split([line], separator):
                    clean = [str(cell) for cell in row if _is_clean(str(cell))]
                    total += sum(len(cell) + 1 for cell in clean) * (len(row) > 1 or separator == " ")
        # Spaces also pad cells and split stray words, so they must win clearly.
        return 0.75 * total if separator == " " else total

    # In a single column of decimal commas, the comma would tie with having no separator at all.
    one_name = sample and "," not in sample[0] and all(re.fullmatch(r"-?\d+(,\d+)?", x) for x in sample[1:])
    if (decimal == "," or one_name) and not any('"' in line for line in sample):
        return max("\t;| ", key=score)
    return max("\t;,| ", key=score)


def _is_clean(text: str) -> bool:
    # "1,5 2,5" is two numbers, but "1 234,5" is one.
    if is_missing(text) or read_spelling(text):
        return True
    return looks_numeric(text) and not re.search(r"\t|[.,]\d*\s+\d|\s\d\d?\b|\s{2}|,$", text)
