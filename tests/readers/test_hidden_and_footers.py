"""What a file holds beside its plain rows: workbook state, totals, legends and code pages."""

import openpyxl
import pytest

from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.readers.options import TableOptions
from gridhaul.readers.table import read_table
from gridhaul.scenario import SeriesFile
from tests.readers.helpers import warnings_of, write

ROWS = [["name", "bus", "kw"], ["Quay", "A", 1], ["Mill", "B", 2], ["Yard", "C", 4]]


def read(file, **options):
    table = read_table(file, Notes(), expect=["name"], options=TableOptions(**options))
    return table, warnings_of(table.notes)


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    return book


@pytest.fixture
def saved(book, tmp_path):
    def save_and_read(**options):
        book.save(tmp_path / "sites.xlsx")
        return read(tmp_path / "sites.xlsx", **options)

    return save_and_read


def test_hidden_rows_are_named_until_a_key_settles_them(book, saved):
    book.active.row_dimensions[3].hidden = True
    assert "1 hidden row (row 3)" in saved()[1]
    for choice, names in [("skip", ["Quay", "Yard"]), ("read", ["Quay", "Mill", "Yard"])]:
        table, said = saved(hidden_rows=choice)
        assert (table.text("name"), said) == (names, "")


def test_a_hidden_column_is_named_if_it_is_used(book, saved):
    book.active.column_dimensions.group("B", "C", hidden=True)
    table, said = saved()
    assert not said
    table.numbers("kw")
    assert "'kw' is hidden" in warnings_of(table.notes)


def test_another_sheet_that_fits_is_named(book, saved):
    old = book.copy_worksheet(book.active)
    old.title, old.sheet_state, old["A2"] = "old", "hidden", "Dock"
    book.move_sheet(old, -1)
    book.active = 1
    table, said = saved()
    assert table.text("name")[0] == "Quay"
    assert "and not 'old' (hidden)" in said
    table, said = saved(sheet="old")
    assert table.text("name")[0] == "Dock"
    assert "is hidden, but was read" in said


def test_a_merged_cell_holds_for_each_of_its_rows(book, saved):
    book.active.merge_cells("B2:B3")
    assert saved()[0].text("bus") == ["A", "A", "C"]


def test_formulas_with_no_value_are_named(book, saved):
    book.active["A3"] = '=B3&" site"'
    assert "the formulas in A3 have no stored value" in saved()[1]


@pytest.mark.parametrize(
    ("last", "kept", "warning"),
    [
        ("Total,22.4", 0, "is a footer"),
        ("Sum of all,22.4", 0, "is a footer"),
        ("kv: rated voltage", 0, "is a footer"),
        ("Total,11", 1, "was read as data"),
        ("Subtotal,22.4\nC,11", 2, "'Subtotal' (line 5) was read as data"),
        ("Summit,22.4", 1, ""),
    ],
)
def test_a_complete_row_of_totals(tmp_path, last, kept, warning):
    table, said = read(write(tmp_path, f"name,kv\nS,11\nA,11\nB,0.4\n{last}\n"))
    assert len(table) == 3 + kept
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Łomża", "cp1250"),
        ("Wrocław", "cp1250"),
        ("Plzeň", "cp1250"),
        ("České Budějovice", "cp1250"),
        ("Győr", "cp1250"),
        ("Košice", "cp1250"),
        ("Gdańsk", "iso8859-2"),
        ("Київ", "cp1251"),
        ("Πάτρα", "cp1253"),
        ("Kadıköy", "cp1254"),
        ("Šiauliai", "cp1257"),
        ("東京駅", "cp932"),
        ("北京", "gbk"),
        ("Köln", "cp850"),
        ("Zürich", "mac-roman"),
    ],
)
def test_another_code_page_is_named_and_can_be_stated(tmp_path, name, encoding):
    file = write(tmp_path, f"name;bus\n{name};A\n".encode(encoding))
    assert "state its encoding" in read(file)[1]
    table, said = read(file, encoding=encoding)
    assert (table.text("name"), said) == ([name], "")


@pytest.mark.parametrize(
    "names",
    ["Größe Straße Café", "Hôtel Cœur Besançon L’Île", "São João Camões", "Muñoz Cádiz", "5 £ m³"],
)
def test_western_text_gets_no_warning(tmp_path, names):
    table, said = read(write(tmp_path, f"name;bus\n{names};A\n".encode("cp1252")))
    assert (table.text("name"), said) == ([names], "")


def test_a_wrong_encoding_is_refused(tmp_path):
    with pytest.raises(InputError, match="'central' is not a text encoding"):
        SeriesFile(file="a.csv", encoding="central")
    with pytest.raises(InputError, match="is not in utf-8"):
        read(write(tmp_path, "name\nKöln\n".encode("cp1252")), encoding="utf-8")


def test_a_first_row_that_begins_with_a_minus_sign_is_not_taken_for_units(tmp_path):
    table, _ = read(write(tmp_path, "position;name\n-33.9, 18.4;\n-33.8, 18.5;Mill\n"))
    assert table.columns == ("position", "name")
    assert table.text("position") == ["-33.9, 18.4", "-33.8, 18.5"]
