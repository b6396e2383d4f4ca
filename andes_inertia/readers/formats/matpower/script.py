"""The fields that a case file's statements leave in the case."""

import re
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from ....errors import InputError
from ....findings import Origin
from ...assembly.limits import MAX_ELEMENTS, MAX_LINE_LENGTH, check_count, check_limit
from .arithmetic import BeyondArithmetic, Calculator
from .statements import CONTINUED, STRING, Statement, statements

LEAST_COLUMNS = {"baseMVA": 1, "bus": 10, "gen": 10, "branch": 11, "dcline": 7}
TEXT_FIELDS = ("bus_name", "gentype", "genfuel", "gen_data")

_MAX_NUMBERS = 20_000_000  # in one matrix; the branches of a solved case of 100,000 buses have 3 million
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*+)\s*+([({][^\n]{0,500}?[)}])??\s*+=(?!=)\s*+", re.ASCII)
_ROW = re.compile(r"[^;\n\s,][^;\n]*+")
_PLAIN_ROW = re.compile(
    r"(?:[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|[Ii]nf|NaN|nan)(?:[\s,]++|$))*+", re.ASCII
)
# In brackets a blank parts two values, unless an operator joins them: [1 -2] has two, and [1 - 2] has one.
_AROUND_OPERATOR = re.compile(r"\s*+(\.?[*/^])\s*+|\s*+([-+])\s++|(\()\s++|\s++(\))")
_HARMLESS = re.compile(r"define_constants|clc|clear( all)?|(disp|fprintf|format)\b.*", re.DOTALL)
_BLOCKS = ("if", "for", "while", "switch", "try")
_BUS_COLUMNS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"
_GEN_COLUMNS = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"
_BRANCH_COLUMNS = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX"
_NAMED_NUMBERS = {
    name: float(number)
    for names in ("PQ PV REF NONE", _BUS_COLUMNS, _GEN_COLUMNS, _BRANCH_COLUMNS)
    for number, name in enumerate(names.split(), 1)
}


@dataclass
class Fields:
    """The fields of a MATPOWER case.

    ``origins`` has that of each row of a matrix, and ``texts`` the strings in each row of a cell array.
    """

    matrices: dict[str, np.ndarray] = field(default_factory=dict)
    origins: dict[str, list[Origin]] = field(default_factory=dict)
    texts: dict[str, list[list[str]]] = field(default_factory=dict)
    others: dict[str, Origin] = field(default_factory=dict)


def read_fields(text: str, file: str) -> Fields:
    script = _Script()
    for statement in statements(text, file):
        try:
            if not script.take(statement):
                break
        except BeyondArithmetic as error:
            code = " ".join(statement.text[:40].split())
            advice = "load it in MATPOWER and write it out with savecase"
            raise InputError(
                f"{statement.origin}: this case runs MATLAB code ({code}), and {error}; {advice}"
            ) from error
    return script.fields


class _Script:
    def __init__(self) -> None:
        self.fields = Fields()
        self.variables = {name: np.array([[number]]) for name, number in _NAMED_NUMBERS.items()}
        self.calculator = Calculator(self.variables)
        self.prefix: str | None = None  # "mpc.", or "" in format version 1, whose fields are plain variables
        self.skipped_blocks = 0
        self.has_begun = False

    def take(self, statement: Statement) -> bool:
        """Apply a statement, and return whether the case goes on."""
        text = statement.text
        word = re.split(r"\W", text[:20])[0]
        is_end = word in ("end", "endif", "endfor", "endfunction")
        if self.skipped_blocks and not (word.startswith("else") and self.skipped_blocks == 1):
            self.skipped_blocks += (word in _BLOCKS) - is_end
        elif word == "return" or (word == "function" and self.has_begun):
            return False
        elif word == "function":
            output = re.match(r"function\s*(?:\[?\s*(\w+)\s*\]?\s*=|(\[))", text[:200])
            self.prefix = None if output is None else "" if output[2] else f"{output[1]}."
        elif word == "if":
            condition = self.calculator.value(text[2:])
            self.skipped_blocks = int(not (condition.size and condition.all()))
        elif not (is_end or _HARMLESS.fullmatch(text) or self._names_columns(text)):
            self._assign(statement)
        self.has_begun = True
        return True

    @staticmethod
    def _names_columns(text: str) -> bool:
        return bool(re.fullmatch(r"\[[\w\s,~]{0,1000}\]\s*=\s*idx_(bus|gen|brch|cost)(\(\))?", text[:1100]))

    def _assign(self, statement: Statement) -> None:
        found = _ASSIGNMENT.match(statement.text)
        if found is None:
            raise BeyondArithmetic("it is no assignment")
        variable, index, value = found[1], found[2], statement.text[found.end() :]
        if self.prefix is None and "." in variable:
            self.prefix = variable[: variable.index(".") + 1]
        is_field = self.prefix is not None and variable.startswith(self.prefix)
        name = variable.removeprefix(self.prefix or "") if is_field else ""
        if f"{variable}." == self.prefix and not re.fullmatch(r"struct(\(\))?|\[\]", value):
            raise BeyondArithmetic("it takes the case from elsewhere")
        if name in LEAST_COLUMNS:
            self._assign_matrix(statement, found, name)
        elif name in TEXT_FIELDS and not index and value.startswith("{"):
            self.fields.texts[name] = _strings(value, name, statement.origin)
        elif name and self.prefix:
            self.fields.texts.pop(name, None)
            if not re.fullmatch(r"[\[{]\s*[\]}]", value[:100]):
                self.fields.others.setdefault(name, statement.origin)
        else:
            self._assign_variable(variable, index, value)

    def _assign_variable(self, variable: str, index: str | None, value: str) -> None:
        """Assign to a variable of the script.

        One that cannot be worked out does no harm unless the case comes to use it.
        """
        try:
            if index or len(value) > MAX_LINE_LENGTH:
                raise BeyondArithmetic
            self.variables[variable] = self.calculator.value(value)
        except BeyondArithmetic:
            self.variables.pop(variable, None)

    def _assign_matrix(self, statement: Statement, found: re.Match[str], name: str) -> None:
        variable, index, value = found[1], found[2], statement.text[found.end() :]
        if index:
            if variable not in self.variables:
                raise BeyondArithmetic(f"{variable} is not given before")
            self.calculator.assign(self.variables[variable], index, self.calculator.value(value))
            return
        if value.startswith("[") and value.endswith("]") and value.count("[") == 1:
            matrix, origins = self._matrix(statement, found.end() + 1, name)
        else:
            matrix = self.calculator.value(value).astype(float)
            origins = [statement.origin] * len(matrix)
            check_count(len(matrix), name, statement.origin)
            if matrix.shape[1] < LEAST_COLUMNS[name]:
                raise BeyondArithmetic(f"{variable} needs {LEAST_COLUMNS[name]} columns")
        self.variables[variable] = self.fields.matrices[name] = matrix
        self.fields.origins[name] = origins

    def _matrix(self, statement: Statement, start: int, name: str) -> tuple[np.ndarray, list[Origin]]:
        text, file = statement.text, statement.origin.file
        spans = [row.span() for row in islice(_ROW.finditer(text, start, len(text) - 1), MAX_ELEMENTS + 1)]
        check_count(len(spans), name, statement.origin)
        matrix = np.zeros((0, LEAST_COLUMNS[name]))
        origins, line, counted = [], statement.origin.line or 1, 0
        for number, (first, last) in enumerate(spans):
            line += text.count("\n", counted, first) + text.count(CONTINUED, counted, first)
            origins.append(origin := Origin(file, line))
            check_limit(last - (counted := first), MAX_LINE_LENGTH, "characters in a row", origin)
            row = self._numbers(text[first:last], name, origin)
            if not number:
                check_limit(len(spans) * len(row), _MAX_NUMBERS, "numbers in a matrix", origin)
                matrix = np.zeros((len(spans), max(len(row), LEAST_COLUMNS[name])))
            if len(row) != matrix.shape[1]:
                raise InputError(
                    f"{origin}: this row of mpc.{name} has {len(row)} numbers, not {matrix.shape[1]}"
                )
            matrix[number] = row
        return matrix, origins

    def _numbers(self, row: str, name: str, origin: Origin) -> list[float]:
        if _PLAIN_ROW.fullmatch(row):
            return list(map(float, row.replace(",", " ").split()))
        numbers = []
        joined = _AROUND_OPERATOR.sub(lambda found: found[0].strip(), " ".join(row.split()))
        for cell in re.findall(r"(?:[^\s,(]|\([^()]*\)|\()+", joined):
            try:
                if (value := self.calculator.value(cell)).size != 1:
                    raise BeyondArithmetic("it is a matrix")
                numbers.append(float(value.item()))
            except BeyondArithmetic as error:
                raise InputError(
                    f"{origin}: mpc.{name} must hold numbers, not {cell[:30]!r} ({error})"
                ) from error
        return numbers


def _strings(value: str, name: str, origin: Origin) -> list[list[str]]:
    """The strings in each row of a cell array.

    A list of names has one in each row, whichever way it is written.
    """
    rows: list[list[str]] = [[]]
    for found in re.finditer(rf"{STRING.pattern}|[;\n][;\s]*+", value):
        if found[0][0] in "'\"":
            rows[-1].append(found[0][1:-1].replace(found[0][0] * 2, found[0][0]).strip())
        if rows[-1] and (found[0][0] in ";\n" or name != "gen_data"):
            check_count(len(rows), name, origin)
            rows.append([])
    return [row for row in rows if row]
