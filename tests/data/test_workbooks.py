"""The sheet that holds the series, and OpenDocument spreadsheets."""

from datetime import date

import pytest

from clusterbvar.errors import InputError
from tests.data.reading import QUARTERS, ROWS, SERIES, assert_is_sample, shown, workbook, written, zipped

CONTENTS = {
    "a title": [["Read me"]],
    "nothing": [],
    "one span for all": [
        ["Series", "First", "Last", "Count"],
        *([name, date(1999, 9, 1), date(2000, 12, 1), 6] for name in "abc"),
    ],
    "a start for each": [
        ["Series", "Unit", "Start", "Count"],
        *([f"s{year}", "USD", f"{year}Q{year % 4 + 1}", 9] for year in (1959, 1961, 1974, 1990)),
    ],
}


@pytest.mark.parametrize("kind", CONTENTS)
def test_a_sheet_of_contents_is_passed_over(tmp_path, kind):
    assert_is_sample(shown(workbook(tmp_path / "book.xlsx", index=CONTENTS[kind], data=ROWS)))


@pytest.mark.parametrize(
    "first",
    [
        pytest.param([row[1:] for row in ROWS], id="no dates"),
        pytest.param([ROWS[0], ["1999Q5", 1, 2], *ROWS[2:]], id="a bad date"),
    ],
)
def test_a_faulty_sheet_of_series_is_not_passed_over(tmp_path, first):
    with pytest.raises(InputError, match=r"Sheet 'first' is read.*: second"):
        shown(workbook(tmp_path / "book.xlsx", first=first, second=ROWS))


def test_a_long_table_of_mostly_text_holds_series(tmp_path):
    rows = [["land", "unit", "date", "value"], *(["US", "USD", quarter, 7] for quarter in QUARTERS)]
    assert list(shown(workbook(tmp_path / "book.xlsx", long=rows, other=ROWS))) == ["value"]


def test_without_any_series_the_sheets_are_listed(tmp_path):
    with pytest.raises(InputError, match=r"Sheet 'a' is read.*: b"):
        shown(workbook(tmp_path / "book.xlsx", a=[["Read me"]], b=[["Me too"]]))


def text(words):
    return f'<table:table-cell office:value-type="string"><text:p>{words}</text:p></table:table-cell>'


def number(value, more=""):
    return text("0,0").replace('"string"', f'"float" office:value="{value}" {more}')


def row(*cells, repeated=1):
    padding = '<table:table-cell table:number-columns-repeated="16000"/>'
    content = "".join([*cells, padding])
    return f'<table:table-row table:number-rows-repeated="{repeated}">{content}</table:table-row>'


def ods(folder, **sheets):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "style", "table", "text")
    )
    style = '<style:style style:name="hidden"><style:table-properties table:display="false"/></style:style>'
    tables = "".join(
        f'<table:table table:name="{name}" table:style-name="{name}">'
        f"{''.join(rows)}{row(repeated=10**6)}</table:table>"
        for name, rows in sheets.items()
    )
    xml = f"<office:document-content {spaces}>{style}{tables}</office:document-content>"
    files = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": xml}
    return written(folder, zipped(files), "book.ods")


def test_open_document(tmp_path):
    days = ["1999-07-01", "1999-10-01", "2000-01-01", "2000-04-01", "2000-07-01", "2000-10-01"]
    noted = text("gdp").replace(
        "<text:p>", "<office:annotation><text:p>real</text:p></office:annotation><text:p>"
    )
    rows = [
        row(f'<table:table-cell office:value-type="date" office:date-value="{day}"/>', *map(number, values))
        for day, *values in zip(days, *SERIES.values(), strict=True)
    ]
    data = [row(repeated=3), row(text("date"), noted, text("<text:span>ra</text:span>te")), *rows]
    twice = [
        row(*map(text, "tab")),
        *(row(text(each), number(2, 'table:number-columns-repeated="2"')) for each in QUARTERS),
    ]
    path = ods(tmp_path, hidden=twice, notes=[row(text("Read me"))], data=data)
    assert_is_sample(shown(path))
    assert shown(path, sheet="hidden").to_numpy().tolist() == [[2, 2]] * 6


@pytest.mark.parametrize(
    "huge", [row(number(1), repeated=10**12), row(number(1, f'table:number-columns-repeated="{10**12}"'))]
)
def test_repeats_count_towards_the_size_limit(tmp_path, huge):
    with pytest.raises(InputError, match="size limit"):
        shown(ods(tmp_path, data=[huge]))
