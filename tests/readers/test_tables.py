"""Tables as people save them."""

import openpyxl
import pytest

from andes_inertia.errors import InputError
from andes_inertia.files.tables import read_table

pytestmark = pytest.mark.quick

PLAIN = "bus,rating,H\n1,1200.5,3.25\n20,90,0.5\n"
VALUES = [(1, 1200.5, 3.25), (20, 90, 0.5)]


@pytest.fixture
def read(tmp_path):
    def values(content, name="table.csv", **options):
        if content is not None:
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        rows = read_table(tmp_path / name, ["bus", "rating"], ["H"], {"MVA": "rating"}, **options)
        return [(row.idx("bus"), row.number("rating"), row.number("H", 5.0)) for row in rows]

    return values


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " | "),
        PLAIN.replace(",", "   "),
        "Machines of Tromsø, 2024\n\n".encode("cp1252") + PLAIN.upper().encode(),
        "sep=;\nBus;MVA;h;;\n1,0;1.200,5;3,25;;\n;;;;\n20;90;,5\n",
        '"Bus", "Rating ","H"\n"1","1,200.5",3.25\n# a remark\n20,9e1,+.5',
        "H;bus;rating\n3.25;1;1 200.5\nH;bus;rating\n0.5;20;90\n",
        ",bus,rating,H\n0,1,1200.5,3.25\n1,20,90,0.5\n",
    ],
)
def test_spellings(read, content):
    assert read(content) == VALUES


def test_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Machines")
    for row in (
        ["Our machines"],
        [],
        [None, "BUS", "Rating", "H"],
        [None, 1.0, "1\xa0200,5", "3,25"],
        [None, "20", 90, 0.5],
    ):
        sheet.append(row)
    book.save(tmp_path / "table.XLSX")
    assert read(None, "table.XLSX") == VALUES
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read(PLAIN, "table.xlsx")


def test_other_numbers_settle_the_decimal_mark(read):
    assert read("bus;rating;H\n1;1.200;3,5") == [(1, 1200, 3.5)]
    assert read("bus;rating;H\n1;1.200;3.5") == [(1, 1.2, 3.5)]
    assert read("bus,rating\nA7,1.200") == [("A7", 1.2, 5.0)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("bus;rating\n1;1.200", "line 2: rating = 1.200 could mean 1.2 or 1200"),
        ('bus,rating\n1,"1,200"', "line 2: rating = 1,200 could mean 1.2 or 1200"),
        ("bus;rating;H\n1;1.200;3,5\n2;5;3.5", "could mean"),
        ("bus,rating,H\n1,100,3,5", "line 2: 4 cells under a header of 3"),
        ("bus,rating,H\n\n1,100 MVA,3", "line 3: rating must be a number, not '100 MVA'"),
        ("bus,rating\n1,nan", "must be a number"),
        ("bus,rating\n1,1e999", "must be a number"),
        ("bus,rating,H\n1,,3", "line 2: rating is empty"),
        ("bus,rating,HH\n1,100,3", "the column 'HH' is not known; did you mean H?"),
        ("bus,rating,MVA\n1,100,3", "more than one column gives rating"),
        ('bus,rating,note\n1,100,"old\n2,90,new', "line 3: a quote that opens on an earlier line"),
        ("bus,size\n1,100", "line 1: the header lacks rating"),
        ("\n", "the table is empty"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_other_columns_may_be_allowed(read):
    assert read("bus,cost,rating\n1,7,100", ignore_others=True) == [(1, 100, 5.0)]
