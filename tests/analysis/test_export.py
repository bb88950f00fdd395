import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from openpyxl import load_workbook

from clusterbvar import InputError
from clusterbvar.analysis.export import export
from clusterbvar.analysis.text import printable

HOSTILE = [
    "=1+1",
    "#N/A",
    "@SUM(A1)",
    "a|b\\|c",
    "![x](http://a.b)",
    "<b>_x_ *y* `z`",
    r"\input{x}%$&^~",
    "a\n\x07b",
]
NAMES = st.lists(st.sampled_from([*"\\|*_`[]()<>&#!~$^{}%:;a1 -", "www.", "amp"]), max_size=12).map(
    lambda x: f"a{''.join(x)}a"
)


def table(names):
    frame = pd.DataFrame({"model": names, "h1": -0.91234567, "h1_stars": "**", "h2": np.nan, "h2_stars": ""})
    frame.attrs = {"legend": f"The benchmark is {names[0]}.", "notes": [names[0]]}
    return frame


@given(st.lists(NAMES, min_size=1, max_size=4))
@example(HOSTILE)
def test_markdown_renders_every_name_as_its_own_text(names):
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(export(table(names), "markdown").decode())
    inline = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for children in inline for child in children} == {"text"}
    texts = ["".join(child.content for child in children) for children in inline]
    rows = [text for name in names for text in (printable(name), "-0.912**", "")]
    assert texts == ["model", "h1", "h2", *rows, f"The benchmark is {names[0]}."]


@given(st.lists(NAMES, min_size=1, max_size=4))
@example(HOSTILE)
def test_latex_leaves_no_name_a_command_or_a_special_character(names):
    lines = export(table(names), "latex").decode().splitlines()
    assert lines[0].startswith(r"\begin{tabular}{lr") and lines[5 + len(names)] == r"\end{tabular}"
    for line in lines[4 : 4 + len(names)]:
        name, number, _ = re.split(r"(?<!\\)&", line.removesuffix(r" \\"))
        assert number.strip() == r"$-$0.912\rlap{$^{**}$}"
        escapes = r"\\[{}$&#_%]|\\text(backslash|asciitilde|asciicircum|less|greater|bar)\{\}|\{[\[*]?\}"
        assert not set(re.sub(escapes, "", name)) & set("\\{}$&#_%~^[*")


def test_a_workbook_holds_names_as_text_and_starred_numbers_as_numbers():
    book = load_workbook(io.BytesIO(export(table(HOSTILE), "xlsx")))
    header, *rows = book["table"].iter_rows()
    assert [cell.value for cell in header] == ["model", "h1", "h2"]
    assert [(row[0].value, row[0].data_type) for row in rows] == [(printable(name), "s") for name in HOSTILE]
    assert (rows[0][1].value, rows[0][1].number_format, rows[0][2].value) == (-0.91234567, '0.000"**"', None)
    assert [(cell.value, cell.data_type) for cell in book["notes"]["A"]][1] == ("=1+1", "s")


def test_a_workbook_takes_every_type_of_cell_or_says_that_it_cannot(results):
    for frame in (results.table("mcs", resamples=5, variable="b"), pd.DataFrame({"msfe": [np.inf, 1]})):
        found = pd.read_excel(io.BytesIO(export(frame, "xlsx")))
        pd.testing.assert_frame_equal(found, frame, check_dtype=False)
    for frame in (pd.DataFrame({"x": np.zeros(2**20)}), pd.DataFrame({"x": ["a" * 40_000]})):
        with pytest.raises(InputError, match="csv"):
            export(frame, "xlsx")
