"""Numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from clusterbvar.data.grid import Cell, as_text, toml_list
from clusterbvar.errors import InputError

MISSING = frozenset(
    {
        "",
        ".",
        "..",
        "...",
        "…",
        ":",
        "-",
        "--",
        "---",
        "–",
        "—",
        "na",
        "n/a",
        "n.a.",
        "n.a",
        "nan",
        "nd",
        "n.d.",
    }
    | {"null", "none", "missing", "<na>", "(na)", "nat", "#n/a", "#na", "#nv", "#n/a n/a"}
    | {"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)
_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_SPELLED = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER_WITH_EXTRAS = re.compile(r"[-+−(<>~$€£¥ ]*[.,]?\d[\d.,'’\s]*(?:[-+*%)$€£¥\s]*|\s\(?[a-zA-Z]{1,3}\)?)")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING


def looks_numeric(cell: Cell) -> bool:
    """Return whether a cell is meant as a number, even if it cannot be read as one."""
    if not isinstance(cell, str) or _PLAIN.fullmatch(cell) or _NUMBER_WITH_EXTRAS.fullmatch(cell):
        return True
    return _SPELLED[","].fullmatch(_tidy(cell)) is not None


def _tidy(text: str) -> str:
    """Make signs and spaces plain, drop a percent sign, and write (1.5) and 1.5- as -1.5."""
    if not text.isascii():
        # Normalising would turn a footnote's raised digit into one more digit of the number.
        text = "".join(
            c if c.isdigit() and not c.isdecimal() else unicodedata.normalize("NFKC", c) for c in text
        )
        text = text.replace("−", "-").replace("–", "-")
    text = text.lower().removesuffix("%").rstrip()
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text


class NumberReader:
    """Reads the columns of one file, which share one decimal mark."""

    def __init__(
        self, cells: Iterable[Cell], separator: str | None, decimal: str | None, missing: Sequence[str]
    ) -> None:
        self.separator, self.stated = separator, decimal is not None
        self.decimal = decimal or _evident_mark(cells)
        self.missing = MISSING | {mark.strip().casefold() for mark in missing}
        self.marks, self.missing_numbers = list(missing), []
        for mark in missing:
            with suppress(ValueError):
                self.missing_numbers.append(float(mark))

    def read(self, cells: Sequence[Cell], place: Callable[[int], str]) -> np.ndarray:
        """Return the values of one series, NaN where missing; `place` names the cell at a position."""
        values = np.full(len(cells), np.nan)
        written = {}
        for position, cell in enumerate(cells):
            if not isinstance(cell, str):
                values[position] = cell
            elif cell.casefold() in self.missing:
                continue
            elif self.decimal == "." and _PLAIN.fullmatch(cell):
                values[position], written[position] = float(cell), cell
            else:
                written[position] = _tidy(cell)
                values[position] = self._number(written[position])
            if math.isinf(values[position]):
                raise InputError(
                    f"'{as_text(cell)}' at {place(position)} is not a finite number with the decimal mark "
                    f"'{self.decimal or '.'}'. Correct it or, if it stands for no value, "
                    f"set missing = {toml_list([*self.marks, as_text(cell)])}."
                )
        if (doubt := self._first_ambiguous(written)) is not None:
            raise InputError(
                f"'{cells[doubt]}' at {place(doubt)} is ambiguous: its mark may be for decimals or "
                'thousands. Set decimal = "." or ",".'
            )
        values[np.isin(values, self.missing_numbers)] = np.nan
        percent = [at for at in written if as_text(cells[at]).endswith("%")]
        if percent and np.nan_to_num(np.delete(values, percent)).any():
            raise InputError(
                f"'{cells[percent[0]]}' at {place(percent[0])} has a percent sign that other values of the "
                "series lack. Write them all in one way."
            )
        return values

    def _number(self, text: str) -> float:
        """Return the number that `text` spells, or infinity if it spells none."""
        mark = self.decimal or "."
        if not _SPELLED[mark].fullmatch(text):
            return math.inf
        return float(re.sub(rf"[^-+\de{mark}]", "", text).replace(",", "."))

    def _first_ambiguous(self, written: dict[int, str]) -> int | None:
        """Return the position of a number such as 1,234 that nothing else settles."""
        if self.stated:
            return None
        mark, group = ",." if self.decimal == "," else ".,"
        grouped = [at for at, text in written.items() if group in text]
        # Among 1.5 and 2.5, a lone 1,234 is as likely a slip as a thousand.
        doubtful = self.decimal is None or any(mark in text for text in written.values())
        if grouped and doubtful and all(_EITHER_MARK.fullmatch(written[at]) for at in grouped):
            return grouped[0]
        if self.decimal is not None or self.separator == ",":
            return None
        # 1.234 is taken at its word, except where decimal commas are at home or beside a bare 987.
        pointed = [at for at, text in written.items() if "." in text]
        return pointed[0] if pointed and (self.separator == ";" or len(pointed) < len(written)) else None


def _evident_mark(cells: Iterable[Cell]) -> str | None:
    """Return the decimal mark of most of the numbers that can be read in only one way."""
    votes = dict.fromkeys(_SPELLED, 0)
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            text = _tidy(cell)
            if len(fitting := [mark for mark in votes if _SPELLED[mark].fullmatch(text)]) == 1:
                votes[fitting[0]] += 1
                if votes[fitting[0]] >= 1000:
                    break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None
