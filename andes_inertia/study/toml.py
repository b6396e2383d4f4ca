"""A study file's text as tables, with a plain word on the slips that people make in TOML."""

import os
import re
import tomllib
from typing import Any

from ..errors import InputError

_PATH_WITH_BACKSLASH = re.compile(
    r'\b(?:file|dyr|machines)\s*=\s*"(?:[^"\\\n]|\\\\)*\\(?![\\"])', re.IGNORECASE
)
_BACKSLASHES = (
    "between double quotes a backslash starts an escape. Write the path with /, or put it in single quotes"
)
_SLIPS = {
    r"^\s*(;|//|%|```)": "a comment starts with #",
    r"^\s*[\w.]+\s*:": "a key and its value are joined by =",
    r"^[^=\[\]{}]+$": "a title or a remark needs a # before it",
    r"[“”„‘’]": "quotes must be straight ones",
    r"=\s*[-+]?\d[\d.]*,\d": "a number has a decimal point, and no commas",
    r"=\s*(?!true|false)(?i:true|false)\b": "true and false are in lower case",
    r"^[^\"']*;": "entries are parted by commas, and a line ends without a semicolon",
    r"=\s*(?!true\b|false\b)[^\W\d]": "text needs quotes",
    r"=\s*[-+]?[\d.]+ *[A-DF-Za-df-z%]": "a number stands without its unit",
}


def parsed_toml(text: str, path: str | os.PathLike[str]) -> dict[str, Any]:
    lines = enumerate(text.split("\n"), start=1)
    slip = next((number for number, line in lines if _PATH_WITH_BACKSLASH.search(line.split("#")[0])), None)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = f". In line {slip}, {_BACKSLASHES}" if slip else _hint(text, error)
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise InputError(f"{path} is not a study: its lists or tables are nested too deeply") from None
    # "cases\new.raw" is valid TOML, and names a file with a line break in it.
    if slip and re.search(r"\\[btnfr]", text.split("\n")[slip - 1].replace("\\\\", "")):
        raise InputError(f"{path}, line {slip}: {_BACKSLASHES}")
    return tables


def _hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    """The line at fault, and the usual slip that it shows."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:200]
    slips = (f": {advice}" for slip, advice in _SLIPS.items() if re.search(slip, line.split("#")[0]))
    return f". The line is {line[:60]!r}{next(slips, '')}" if line else ""
