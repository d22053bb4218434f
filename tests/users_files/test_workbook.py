"""The ways in which programs store a cell in xlsx."""

import io
import re
import zipfile
from datetime import datetime

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from benchmarks.oversized import workbook
from loop.tables.formats.workbook import open_sheets

TEXTS = "<si><t>T1</t></si><si><r><t>T</t></r><r><t>2</t></r><rPh><t>tee</t></rPh></si><si/>"
STYLES = (
    '<numFmts><numFmt numFmtId="164" formatCode="0.0 %"/></numFmts>'
    '<cellStyleXfs><xf numFmtId="14"/></cellStyleXfs>'
    '<cellXfs><xf/><xf numFmtId="164"/><xf numFmtId="22"/><xf numFmtId="46"/></cellXfs>'
    '<dxfs><dxf><numFmt numFmtId="164" formatCode="yyyy"/></dxf></dxfs>'
)


def rows_of(content):
    return [tuple(row) for sheet in open_sheets(content, "f").values() for row in sheet.rows()]


@pytest.mark.parametrize(
    ("xml", "cell"),
    [
        ("<c><v>1.5E-2</v></c>", 0.015),
        ('<c t="s"><v>0</v></c>', "T1"),
        ('<c t="s"><v>1</v></c>', "T2"),
        ('<c t="s"><v>2</v></c>', ""),
        ('<c t="inlineStr"><is><r><t>a &amp;</t></r><r><t> b</t></r></is></c>', "a & b"),
        ('<c s="1"><v>0.6</v></c>', "60%"),
        ('<c s="2"><v>45658.5</v></c>', "2025-01-01T12:00:00"),
        ('<c s="2"><v>1e30</v></c>', "#VALUE!"),
        ('<c s="3"><v>1.5</v></c>', "36:00:00.000000"),
        ('<c t="d"><v>2025-01-01T12:00:00</v></c>', "2025-01-01T12:00:00"),
        ('<c t="e"><f>1/0</f><v>#DIV/0!</v></c>', "#DIV/0!"),
        ("<c>\n <f>1+1</f>\n <v>2</v>\n</c>", 2),
        ('<c t="str"><f>""</f><v></v></c>', ""),
        ("<c><f>1+1</f><v/></c>", "=1+1"),
        ('<c><f t="shared" si="0"/></c>', "="),
        ('<c s="1"/>', ""),
    ],
)
def test_a_cell_reads_as_it_is_shown(xml, cell):
    content = workbook(f"<row>{xml}<c><v>7</v></c></row>", STYLES, TEXTS)
    assert rows_of(content) == [(1, [cell, 7])]


def test_gaps_keep_their_place_and_formatting_adds_nothing():
    xml = '<row r="3"><c r="C3"><v>1</v></c><c r="XFD3" s="1"/></row><row r="1048576"/>'
    assert rows_of(workbook(xml, STYLES)) == [(3, ["", "", 1])]


def test_tags_may_have_a_prefix():
    plain, prefixed = workbook('<row><c t="s"><v>0</v></c></row>', texts=TEXTS), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(plain)) as source, zipfile.ZipFile(prefixed, "w") as copy:
        for name in source.namelist():
            xml = re.sub(rb"(</?)", rb"\1x:", source.read(name))
            copy.writestr(name, xml.replace(b"xmlns=", b"xmlns:x="))
    assert rows_of(prefixed.getvalue()) == [(1, ["T1"])]


def test_dates_may_count_from_1904_and_a_chart_is_no_sheet():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.epoch = MAC_EPOCH
    book.active.append([datetime(2025, 1, 1, 12)])
    book.create_chartsheet("chart")
    book.save(content)
    assert list(open_sheets(content.getvalue(), "f")) == ["Sheet"]
    assert rows_of(content.getvalue()) == [(1, ["2025-01-01T12:00:00"])]
