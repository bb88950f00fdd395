"""Text files: encodings, separators, surrounding rows and the spelling of numbers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from clusterbvar.errors import InputError
from tests.data.reading import QUARTERS, ROWS, assert_is_sample, dates_of, joined, shown, written

TEXT = joined()
BODY = joined(ROWS[1:])
SAME = {
    "utf-8 with a mark": TEXT.encode("utf-8-sig"),
    "utf-16": joined(separator="\t").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "one line in another encoding": "Données\n".encode("cp1252") + TEXT.replace("-", "−").encode(),
    "windows": TEXT.replace("\n", "\r\n"),
    "old mac": TEXT.replace("\n", "\r"),
    **{
        f"separator {mark!r}": joined(separator=mark)
        for mark in (";", "\t", "|", " ", "   ", ", ", " ; ", " \t")
    },
    **{f"decimal comma {mark!r}": joined(separator=mark).replace(".", ",") for mark in (";", "\t", " ")},
    "quoted": joined([[f'"{cell}"' for cell in row] for row in ROWS]),
    "quoted decimal comma": joined([[f'"{cell}"'.replace(".", ",") for cell in row] for row in ROWS]),
    "thousands commas": joined(separator="\t").replace("\t12", "\t1,2"),
    "thousands points": joined(separator=";").replace(".", ",").replace(";12", ";1.2"),
    "thousands spaces": joined(separator=";").replace(".", ",").replace(";12", ";1\u202f2"),
    "minus sign": TEXT.replace("-", "−"),
    "brackets": TEXT.replace("-0.5", "(0.5)"),
    "percent": joined([ROWS[0], *([*row[:2], f"{row[2]}%"] for row in ROWS[1:])]),
    "titles": f"US data, 1999\n\nExported,2024-01-05\nSource,BEA,BLS\n{TEXT}\nSource: BEA\n1) Revised.\n",
    "comments": f"# made in 2024\n# date,gdp,rate\n{BODY}",
    "units": f"date,gdp,rate\n,bn,%\n{BODY}",
    "groups": f",US,US\n,gdp,rate\n{BODY}",
    "unknown corner": f"Source,a,b\nKwartaal,gdp,rate\nUnit,bn,%\n{BODY}",
    "empty rows": TEXT.replace("2000Q1", "\n,,\n2000Q1") + ",,\n,,\n",
    "empty column": TEXT.replace("\n", ",\n"),
    "total": f"{TEXT}Total,7000,8\n",
    "newest first": joined([ROWS[0], *ROWS[:0:-1]]),
    "dates last": joined([[*row[1:], row[0]] for row in ROWS]),
    "row numbers": joined([["", *ROWS[0]], *([str(n), *row] for n, row in enumerate(ROWS[1:]))]),
    "r": joined([ROWS[0][1:], *ROWS[1:]], " "),
    "spaced dates": joined(separator=" ").replace("Q", " Q"),
    "year and quarter": joined(separator=";").replace("date", "year;quarter").replace("Q", ";"),
    "year once": TEXT.replace("date", "Year,")
    .replace("1999Q4", "Q4")
    .replace("\n2000Q2", "\nQ2")
    .replace("Q", ",Q"),
    "two columns of dates": joined(
        [["DATE", *ROWS[0]], *([str(pd.Period(row[0]).end_time.date()), *row] for row in ROWS[1:])]
    ).replace(",date", ",TIME PERIOD"),
    "transposed": joined(list(zip(*ROWS, strict=True))),
    "long": "name,unit,date,value\n"
    + "".join(f"{ROWS[0][i]},x,{r[0]},{r[i]}\n" for i in (1, 2) for r in ROWS[1:]),
    "jmulti": "/* made\nin 2004 */\n<1999 Q3>\n" + joined([row[1:] for row in ROWS], "   "),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_data_saved_another_way(tmp_path, content):
    assert_is_sample(shown(written(tmp_path, content)))


REFUSED = {
    "it is empty": "\n",
    "no rows of numbers": "date,gdp\n",
    "web page": "<!DOCTYPE html><p>Not found</p>",
    "not text": b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR",
    "'1999Q5' at line 2, column 1 is not a date": TEXT.replace("1999Q3", "1999Q5"),
    "'2000Qx' at line 4, column 1 is not a date": TEXT.replace("2000Q1", "2000Qx"),
    "'' at line 7, column 1 is not a date": TEXT.replace("2000Q4", ""),
    "duplicate date 2000Q1, at line 4, line 5": TEXT.replace("2000Q2", "2000Q1"),
    r"'about 1.5' at line 4, column 3 \(2000Q1\)": TEXT.replace(",1.5", ",about 1.5"),
    "'inf' at line 4": TEXT.replace(",1.5", ",inf"),
    "'1_5' at line 4": TEXT.replace(",1.5", ",1_5"),
    "'1.5²' at line 4": TEXT.replace(",1.5", ",1.5²"),
    "'1,5' at line 4": joined(separator=";").replace(";1.5", ";1,5"),
    "'1,500' at line 4.* is ambiguous": joined(separator=";").replace(";1.5", ";1,500"),
    "'1.5%' at line 4.* percent sign": TEXT.replace(",1.5", ",1.5%"),
    "line 4 has 4 fields": TEXT.replace(",1.5", ",1,5"),
    "line 4 has 2 fields": TEXT.replace("1261.0,", ""),
    "line 7 has 2 fields": joined(separator=" ").replace("1290.5", ""),
    "line 4 never ends": TEXT.replace(",1.5", ',"1.5'),
    "two columns have this name": TEXT.replace("rate", "gdp"),
    "two columns of dates disagree": "date,a,day,b\n2000Q1,1,2000Q2,2\n2000Q2,2,2000Q3,1\n",
    "swapped": "date,a\n"
    + "".join(f"{year}-01-{day:02},1\n" for year in (1960, 1961) for day in range(1, 13)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_fault_is_named_with_its_place(tmp_path, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        shown(written(tmp_path, REFUSED[message]))


def test_a_fault_in_an_unused_column_does_no_harm(tmp_path):
    assert list(shown(written(tmp_path, TEXT.replace(",1.5", ",oops")), series={"gdp": {}})) == ["gdp"]


@pytest.mark.parametrize(("separator", "mark"), [(";", "."), (";", ","), ("\t", ",")])
def test_an_ambiguous_number_needs_the_decimal_mark(tmp_path, separator, mark):
    rows = [["date", "a"], ["2000Q1", f"1{mark}234"], ["2000Q2", f"12{mark}345"]]
    path = written(tmp_path, joined(rows, separator))
    with pytest.raises(InputError, match=r"at line 2.*ambiguous.*decimal ="):
        shown(path)
    assert shown(path, decimal=mark).a.tolist() == [1.234, 12.345]
    assert shown(path, decimal=".,".replace(mark, "")).a.tolist() == [1234, 12345]


@pytest.mark.parametrize("mark", ["", ".", "..", ":", "-", "NA", "n/a", "NaN", "#N/A", "ND", "-999", "x"])
def test_marks_for_no_value(tmp_path, mark):
    keys = {"missing": [-999, "x"]} if mark in ("-999", "x") else {}
    frame = shown(written(tmp_path, TEXT.replace(",1.5", f",{mark}")), **keys)
    assert frame.rate.isna().tolist() == [False, False, True, False, False, False]


@pytest.mark.parametrize(
    ("name", "encoding", "keys"), [("é€", "cp1252", {}), ("物価", "cp932", {"encoding": "cp932"})]
)
def test_legacy_encodings(tmp_path, name, encoding, keys):
    path = written(tmp_path, TEXT.replace("gdp", name).encode(encoding))
    assert_is_sample(shown(path, **keys), [name, "rate"])


@given(
    values=arrays(
        float, (6, 3), elements=st.floats(allow_nan=False, allow_infinity=False) | st.floats(1990, 2010)
    ),
    frequency=st.sampled_from("YQM"),
    names=st.permutations(["year", "q", "value", "time", "2008Q4", "10", "S&P 500", 'a,"b"', "unit", "π"]),
)
def test_a_frame_written_with_repr_reads_back_bit_for_bit(tmp_path_factory, values, frequency, names):
    frame = pd.DataFrame(values, pd.period_range("1987", periods=6, freq=frequency, name="date"), names[:3])
    frame.iloc[4:, :2] = np.nan
    text = frame.to_csv(float_format=lambda value: repr(float(value)))
    read = shown(written(tmp_path_factory.getbasetemp(), text))
    pd.testing.assert_frame_equal(read, frame, check_exact=True, check_column_type=False)


@pytest.mark.parametrize("titled", [False, True])
def test_a_file_without_dates_needs_its_start(tmp_path, titled):
    path = written(tmp_path, "US data\t\n\t\n" * titled + joined([row[1:] for row in ROWS[1:]], "\t"))
    with pytest.raises(InputError, match=r"no dates.*first_date"):
        shown(path)
    assert_is_sample(shown(path, first_date="1999Q3"), ["y1", "y2"])


def test_one_column_of_decimal_commas(tmp_path):
    assert shown(written(tmp_path, "x\n1,5\n2,25\n"), first_date=2000).x.tolist() == [1.5, 2.25]


def test_a_stated_start_replaces_labels_that_are_no_dates(tmp_path):
    assert dates_of(shown(written(tmp_path, "t,x\n10u,1\n11u,2\n"), first_date=2000)) == ["2000", "2001"]


def test_values_near_2000_are_not_years(tmp_path):
    path = written(tmp_path, "index,rate\n1980,1\n1995,2\n1991,3\n2020,4\n")
    assert shown(path, first_date="1950")["index"].tolist() == [1980, 1995, 1991, 2020]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\n1.5\n\n2.5\n", "empty row before line 4"),
        ("a,b\n,\n1.5,2\n2.5,3\n", "empty row at line 2"),
        ("1.5x 2\n2.5 3\n3.5 4\n", "'1.5x' at line 1"),
        (TEXT, "own dates start at 1999Q3"),
    ],
)
def test_a_stated_start_never_shifts_the_dates(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        shown(written(tmp_path, text), first_date="1960Q1")


def test_lines_that_end_at_their_last_value(tmp_path):
    frame = shown(written(tmp_path, TEXT.replace(",-0.5", "").replace(",0.75", "")))
    assert frame.rate.first_valid_index() == pd.Period("2000Q1")
    assert frame.gdp.iloc[0] == 1234.5


def test_a_file_that_mixes_frequencies(tmp_path):
    head = '"Title","Rate: %"\n"CDID","MGSX"\n"Unit","%"\n"Release date","14-10-2025"\n"Important notes",\n'
    path = written(
        tmp_path, head + "1971,4.1\n1972,4.3\n1971 Q1,3.8\n1971 Q2,4.2\n1971 FEB,3.7\n1971 MAR,3.9\n"
    )
    with pytest.raises(InputError, match=r"mix frequencies.*frequency ="):
        shown(path)
    for frequency, values in {"annual": [4.1, 4.3], "quarterly": [3.8, 4.2], "monthly": [3.7, 3.9]}.items():
        assert shown(path, frequency=frequency).MGSX.tolist() == values


def test_german_metadata_and_flags(tmp_path):
    text = (
        '"";USD;USD_FLAGS\n"";Kurs / 1 EUR;\nDezimalstellen;4;\n1999-01-03;.;Kein Wert\n1999-01-04;1,1789;\n'
    )
    frame = shown(written(tmp_path, text))
    assert dates_of(frame) == ["1999-01-03", "1999-01-04"]
    np.testing.assert_array_equal(frame.USD, [np.nan, 1.1789])


def test_eurostat(tmp_path):
    text = "freq,geo\\TIME_PERIOD\t1980-01 \t1980-02 \t1980-03 \n"
    text += "M,AT\t: \t: m\t1.5 e\nM,BE\t11.06 \t-0.4 \t12 p\n"
    frame = shown(written(tmp_path, text))
    assert (list(frame), dates_of(frame)) == (["M,AT", "M,BE"], ["1980-01", "1980-02", "1980-03"])
    np.testing.assert_array_equal(frame.T, [[np.nan, np.nan, 1.5], [11.06, -0.4, 12]])


def test_years_across_the_columns(tmp_path):
    text = "Country,Code,Indicator,1999,2000,2001\nAruba,ABW,GDP,1.5,2,3\nChad,TCD,GDP,4,5,6\n"
    frame = shown(written(tmp_path, text), name_column="Code")
    assert (dates_of(frame), frame.TCD.tolist()) == (["1999", "2000", "2001"], [4, 5, 6])


def test_a_year_to_a_row(tmp_path):
    frame = shown(written(tmp_path, "Year,Q1,Q2,Q3,Q4,Annual\n1999,,,1,2,1.5\n2000,3,4,5,6,4.5\n")).dropna()
    assert (dates_of(frame), frame.value.tolist()) == (QUARTERS, [1, 2, 3, 4, 5, 6])


def test_a_panel_of_countries_needs_its_name_column(tmp_path):
    path = written(tmp_path, "year,iso,gdp,cpi\n2000,US,1,2\n2001,US,3,4\n2000,UK,5,6\n2001,UK,7,8\n")
    with pytest.raises(InputError, match=r'name_column = \["iso"\]'):
        shown(path)
    assert shown(path, name_column="iso").loc["2001"].to_dict() == {
        "US.gdp": 3,
        "US.cpi": 4,
        "UK.gdp": 7,
        "UK.cpi": 8,
    }


def test_long_series_that_share_no_date_are_not_spliced(tmp_path):
    path = written(tmp_path, "LOCATION,TIME,Value\nGBR,2000,1\nGBR,2001,2\nUSA,2002,3\nUSA,2003,4\n")
    assert list(shown(path)) == ["GBR", "USA"]


def test_date_columns_by_name(tmp_path):
    path = written(tmp_path, TEXT.replace("date", "rok,kw").replace("Q", ","))
    with pytest.raises(InputError, match="date_column"):
        shown(path)
    assert_is_sample(shown(path, date_column=["rok", "kw"]))


def test_one_stray_byte_does_not_garble_its_line(tmp_path):
    content = TEXT.replace("gdp", "España").encode().replace(b"rate", "intérêt".encode("cp1252"))
    assert_is_sample(shown(written(tmp_path, content)), ["España", "intérêt"])
