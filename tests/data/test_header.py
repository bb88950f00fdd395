"""Names that are spread over several rows."""

import pytest

from tests.data.reading import QUARTERS, shown, written

BODY = "".join(f"{quarter},{at},2.5,3.5,4.5\n" for at, quarter in enumerate(QUARTERS, 7))
BY_COUNTRY = ["US gdp", "US cpi", "UK gdp", "UK cpi"]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (",Long,,Real,Total\ndate,Rate,Wage,Price,Price", ["Rate", "Wage", "Real Price", "Total Price"]),
        (",US,US,UK,UK\ndate,gdp,cpi,gdp,cpi", BY_COUNTRY),
        (",US,,UK,\ndate,gdp,cpi,gdp,cpi", BY_COUNTRY),
        ("date,US,US,UK,UK\n,gdp,cpi,gdp,cpi", BY_COUNTRY),
        ("date,US,,UK,\n,gdp,cpi,gdp,cpi", BY_COUNTRY),
        (",US,US,UK,UK\n,gdp,cpi,gdp,cpi\ndate,,,,", BY_COUNTRY),
        ("Our data\n,US,,UK,\ndate,gdp,cpi,gdp,cpi\nUnits,bn,index,bn,index", BY_COUNTRY),
        (",US,,UK,\n,old,new,old,new\ndate,p,p,p,p", ["US old p", "US new p", "UK old p", "UK new p"]),
        (",US,US,UK,UK\ndate,a,b,c,d", ["a", "b", "c", "d"]),
    ],
)
def test_header_rows_are_joined_where_names_repeat(tmp_path, header, names):
    frame = shown(written(tmp_path, f"{header}\n{BODY}"))
    assert list(frame) == names
    assert frame.iloc[0].tolist() == [7, 2.5, 3.5, 4.5]
