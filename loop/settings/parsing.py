"""Reading a campaign file's text, and putting its faults into words."""

import re
import tomllib
from typing import Any, TypeVar

from pydantic import ValidationError

from loop.errors import InputError, suggest
from loop.section import Section
from loop.settings.keys import Settings
from loop.settings.source import Source
from loop.tables.formats.text import in_code_page

Table = TypeVar("Table", bound=Section)
_NOT_UTF8 = "The file is not saved as UTF-8, which garbles its letters. Save it again as UTF-8."


def parse_settings(source: Source) -> Settings:
    text, place = source.text, source.place

    def garbled() -> bool:
        return source.file is not None and in_code_page(source.file)

    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
        remedy = _syntax_remedy(line, garbled=not line.isascii() and garbled())
        raise InputError(f"{place}: is not valid TOML: {error}. {remedy}") from None
    settings = validated(Settings, table, place)
    _require_one_model(settings, source)
    for file in (data.file for data in settings.data if not data.file.isascii()):
        if garbled() and not (source.folder / file).exists():
            raise InputError(f"{place}: [[data]] names '{file}', which does not exist. {_NOT_UTF8}")
    return settings


def _require_one_model(settings: Settings, source: Source) -> None:
    if source.experiment is None and not settings.model.name:
        missing = "[model] name" if "model" in settings.model_fields_set else "[model]"
        remedy = "Add it." if source.file else "Add it, or pass an experiment as `model=`."
        raise InputError(f"{source.place}: {missing}: is missing. {remedy}")
    if source.experiment is not None and (settings.model.name or settings.model.options):
        raise InputError(
            f"{source.place}: [model]: would be ignored, as `model=` gives the experiment. "
            "Remove one of the two."
        )


def _syntax_remedy(line: str, garbled: bool) -> str:
    remedies = [_NOT_UTF8] if garbled else []
    if garbled:
        # In East Asian code pages, a letter's second byte can be that of a backslash.
        line = re.sub(r"[^\x00-\x7f]\\", "", line)
    if re.search(r"(^|[ -~])\N{NO-BREAK SPACE}", line):
        remedies.append("Retype the no-break spaces that came with text copied from a page.")
    else:
        if re.match(r'[^"]*"[^\\]*\\', line):
            remedies.append("Write a Windows path with / or in single quotes.")
        remedies.append("Text needs straight quotes, and decimals a point.")
    return " ".join(remedies)


def validated(kind: type[Table], table: dict[str, Any], origin: str) -> Table:
    try:
        return kind.model_validate(table)
    except ValidationError as error:
        # Of the readings of a value that may take several forms, the one that got furthest.
        first, *others = error.errors()
        rivals = [first, *(e for e in others if e["loc"][:2] == first["loc"][:2])]
        fault = max(rivals, key=lambda e: (not e["type"].endswith("_type"), len(e["loc"])))
        raise InputError(
            f"{origin}: {_place(fault, table, kind is Settings)}{_remedy(fault)}"
        ) from None


def _place(fault: Any, table: Any, tables: bool) -> str:
    """The path to the value as the user wrote it, without pydantic's own steps."""
    steps: list[str] = []
    for step in fault["loc"]:
        if (isinstance(table, dict) and step in table) or (
            isinstance(table, list) and type(step) is int and step < len(table)
        ):
            table = table[step]
        elif not (fault["type"] == "missing" and step == fault["loc"][-1]):
            continue
        if tables and not steps and step not in ("name", "seed"):
            steps.append(f"[[{step}]]" if step in ("data", "initial", "rivals") else f"[{step}]")
        else:
            steps.append(f"number {step + 1}" if isinstance(step, int) else step)
    return f"{' '.join(steps)}: " if steps else ""


def _remedy(fault: Any) -> str:
    kind = fault["type"]
    if kind == "missing":
        return "is missing. Add it."
    if kind == "literal_error":
        valid = re.findall(r"'([^']*)'", fault["ctx"]["expected"])
        return f"'{fault['input']}' is not a choice. {suggest(str(fault['input']), valid)}"
    if kind in ("model_type", "dict_type"):
        return "should be a table, written as { key = value } or under a [heading]."
    if kind == "list_type" and len(fault["loc"]) == 1:
        return "needs double brackets in its heading."
    message = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if kind != "value_error" and not isinstance(fault["input"], dict | list):
        message += f", not {fault['input']!r}"
    return message if message.endswith((".", "?", "…")) else f"{message}."
