"""How soon oversized input is refused, under a 2 GB cap: python -m benchmarks.oversized [WORD]"""

import io
import multiprocessing
import os
import sys
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.support import launched, written

MOST_SECONDS, MOST_MEGABYTES, LONGEST_MESSAGE = 5, 500, 2000
CAP = 2 * 2**30

_SCHEMAS = "http://schemas.openxmlformats.org"
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main" xmlns:r="{_LINKS}"'
NUMBER = "<c><v>1</v></c>"


def text_row(*texts: str) -> str:
    cells = "".join(f'<c t="inlineStr"><is><t>{text}</t></is></c>' for text in texts)
    return f"<row>{cells}</row>"


HEADER = text_row("time", "Q1", "T1")


def workbook(rows: str, styles: str = "", texts: str = "", book: str = "", **sheet: str) -> bytes:
    """An xlsx file from pieces of XML. `sheet` takes `before`, `after` and a `part` name."""
    part = sheet.get("part", "worksheets/sheet1.xml")

    def links(**targets: str) -> str:
        entries = (
            f'<Relationship Id="{kind}" Type="{_LINKS}/{kind}" Target="{target}"/>'
            for kind, target in targets.items()
        )
        space = f"{_SCHEMAS}/package/2006/relationships"
        return f'<Relationships xmlns="{space}">{"".join(entries)}</Relationships>'

    parts = {
        "_rels/.rels": links(officeDocument="xl/workbook.xml"),
        "xl/_rels/workbook.xml.rels": links(worksheet=part, styles="s.xml", sharedStrings="t.xml"),
        "xl/workbook.xml": f'<workbook {_MAIN}><sheets><sheet name="a" r:id="worksheet"/></sheets>'
        f"{book}</workbook>",
        "xl/s.xml": f"<styleSheet {_MAIN}>{styles}</styleSheet>",
        "xl/t.xml": f"<sst {_MAIN}>{texts}</sst>",
        f"xl/{part}": f"{sheet.get('before', '')}<worksheet {_MAIN}><sheetData>{rows}</sheetData>"
        f"{sheet.get('after', '')}</worksheet>",
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    return content.getvalue()


def _columns(count: int, cell: str) -> str:
    return ",".join(cell.format(k) for k in range(count)) + "\n"


def _row(cells: str) -> str:
    return f"<row>{cells}</row>"


FAR = '<c r="XFD1"><v>1</v></c>'
ENTITIES = '<!DOCTYPE w [<!ENTITY a0 "<c/>">{}]>'.format(
    "".join(f'<!ENTITY a{k + 1} "{f"&a{k};" * 10}">' for k in range(9))
)
SERIES = "time,Q1,T1\n"
# The file, and words of the cause. A file that starts with `day` is for the bod model.
FILES: dict[str, tuple[Callable[[], bytes | str], str]] = {
    "xlsx, 20 million empty cells in a row": (lambda: workbook(_row("<c/>" * 20_000_000)), "cells"),
    "xlsx, 5 million empty cells in a row": (lambda: workbook(_row("<c/>" * 5_000_000)), "columns"),
    "xlsx, 15 million empty rows": (lambda: workbook("<row/>" * 15_000_000), "cells"),
    "xlsx, row number 2e9": (
        lambda: workbook(f'{HEADER}<row r="2000000000">{NUMBER}</row>'),
        "row numbered",
    ),
    "xlsx, 50,000 rows reach XFD": (
        lambda: workbook(HEADER + _row(NUMBER * 3 + FAR) * 50_000),
        "column 16,384",
    ),
    "xlsx, 50,000 rows hold only XFD": (lambda: workbook(_row(FAR) * 50_000), "column 16,384"),
    "xlsx, 100,001 rows of 50 cells": (
        lambda: workbook(HEADER + _row(NUMBER * 30 + "<c/>" * 19) * 100_001),
        "limit of",
    ),
    "xlsx, 100,001 rows of 30 cells": (
        lambda: workbook(HEADER + _row(NUMBER * 30) * 100_001, part="elsewhere.bin"),
        "100,000 rows",
    ),
    "xlsx, 5 million styles": (
        lambda: workbook(HEADER, f"<cellXfs>{'<xf/>' * 5_000_000}</cellXfs>"),
        "styles",
    ),
    "xlsx, 10 million texts": (lambda: workbook(HEADER, texts="<si/>" * 10_000_000), "texts"),
    "xlsx, 5 million names": (lambda: workbook(HEADER, book="<definedName/>" * 5_000_000), "names"),
    "xlsx, one sheet listed 9,000 times": (
        lambda: workbook(
            _row(NUMBER) * 9000, book='<sheets><sheet name="b" r:id="worksheet"/></sheets>' * 9000
        ),
        "unpacks",
    ),
    "xlsx, a tag of 90 MB": (lambda: workbook(f'<row a="{"a" * 90_000_000}"/>'), "damaged"),
    "xlsx, nested 7 million deep": (lambda: workbook("<a>" * 7_000_000), "damaged"),
    "xlsx, entities": (lambda: workbook(_row("&a9;"), before=ENTITIES), "damaged"),
    "csv, 7 million rows": (lambda: SERIES + "1,5,20\n" * 7_000_000, "100,000 rows"),
    "csv, 100,001 rows of 90 cells": (
        lambda: SERIES + _columns(90, "20.5") * 100_001,
        "100,000 rows",
    ),
    "csv, 49 million empty lines": (lambda: SERIES + "\n" * 49_000_000, "lines"),
    "csv, 24 million cells": (lambda: SERIES + _columns(16_000, "1") * 1500, "cells"),
    "csv, 48 million empty cells": (lambda: SERIES + ("1" + "," * 16_000 + "\n") * 3000, "cells"),
    "csv, 100,000 columns": (lambda: _columns(100_000, "x{}") * 50, "columns"),
    "csv, a line of 48 MB": (lambda: SERIES + "1,5,20\n" * 500 + "10," * 16_000_000, "columns"),
    "csv, 16,000 unknown columns": (
        lambda: _columns(16_000, "probe {}") + _columns(16_000, "{}") * 10,
        "no column holds",
    ),
    "csv, 16,000 columns of words": (lambda: _columns(16_000, "w{}") * 100, "no rows of data"),
    "csv, 100,000 experiments": (lambda: "day,bod\n" + _columns(80, "20.5") * 100_000, "5,000"),
    "unit 10^10^10": (lambda: "day,bod (10^10^10 mg/L)\n1,8\n7,19\n", "cannot be converted"),
    "unit min^9^9^9": (lambda: "day (min^9^9^9),bod\n1,8\n7,19\n", "cannot be converted"),
}
OPTIONS = {
    "tclab": "duration = 100000, hold = 1000",
    "tclab-two-heater": "duration = 50000, hold = 500",
}


def _write(name: str, campaign: Path) -> None:
    content = FILES[name][0]()
    content = content.encode() if isinstance(content, str) else content
    campaign.with_name("data").write_bytes(content)
    model = "bod" if content.startswith(b"day") else "tclab"
    campaign.write_text(f'model.name = "{model}"\n[[data]]\nfile = "data"\n', encoding="utf-8")


def _cap_memory() -> None:
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))


def _refused(name: str, campaign: Path, cause: str) -> bool:
    began = time.perf_counter()
    db = campaign.with_suffix(".db")
    with launched("design", campaign, "--db", db, preexec_fn=_cap_memory) as process:
        assert process.stderr
        message = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds, megabytes = time.perf_counter() - began, usage.ru_maxrss / 1024
    # Judged by the processor's time, which other programs do not stretch.
    busy = usage.ru_utime + usage.ru_stime
    clear = os.waitstatus_to_exitcode(status) == 2 and cause in message
    good = clear and busy < MOST_SECONDS and megabytes < MOST_MEGABYTES
    good &= len(message) < LONGEST_MESSAGE
    verdict = "" if good else f"  FAILS: {message[:300]}"
    print(f"{name}: {busy:.1f} s ({seconds:.1f} s by the clock), {megabytes:.0f} MB{verdict}")
    return good


def main(word: str = "") -> int:
    results = []
    for name in filter(lambda name: word in name, FILES):
        campaign = written("")
        # In another process, as a child's peak memory starts from its parent's.
        writer = multiprocessing.Process(target=_write, args=(name, campaign))
        writer.start()
        writer.join()
        results.append(_refused(name, campaign, FILES[name][1]))
        campaign.with_name("data").unlink()
    for model, options in OPTIONS.items():
        if word in (name := f"{model}, {options}"):
            campaign = written(f'[model]\nname = "{model}"\noptions = {{ {options} }}\n')
            results.append(_refused(name, campaign, "GB of memory"))
    print(f"{sum(results)} of {len(results)} within {MOST_SECONDS} s and {MOST_MEGABYTES} MB")
    return not all(results)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
