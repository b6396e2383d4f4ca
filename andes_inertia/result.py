"""The answer to a study, with its tables, plots and files."""

import json
import os
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr, ValidationError

from . import atomic, device_table
from .errors import InputError
from .plant.placed import PlacedSystem
from .readers.pandapower_export import add_storage
from .readers.text import read_text
from .records import FORMAT, ResultData
from .report import text


class Result(ResultData):
    """``devices``, ``before``, ``after`` and ``validation`` are the answer; ``docs/results.md`` has the rest."""

    _placed: PlacedSystem | None = PrivateAttr(default=None)

    @classmethod
    def of(cls, data: ResultData, placed: PlacedSystem) -> Self:
        result = cls(**dict(data))
        result._placed = placed
        return result

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """Read a ``result.json``, or the one in a folder."""
        file = Path(path, "result.json") if Path(path).is_dir() else Path(path)
        try:
            fields = json.loads(read_text(file))
        except json.JSONDecodeError as error:
            raise InputError(f"{file} is not valid JSON: {error}") from None
        version = fields.get("format") if isinstance(fields, dict) else None
        if not isinstance(version, int):
            raise InputError(f"{file} is not a result of andes_inertia: it has no 'format'")
        if version > FORMAT:
            raise InputError(f"{file} has format {version}, and this version reads up to {FORMAT}; upgrade")
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{file}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write ``result.json`` and ``devices.csv``."""
        files = {"result.json": self.to_json() + "\n", "devices.csv": device_table.to_csv(self.devices)}
        for name, content in files.items():
            atomic.write_text(Path(folder, name), content)
        return [Path(folder, name) for name in files]

    def to_pandapower(self, net: Any) -> Any:
        """Add the devices to a pandapower net as idle storage elements, and return the net. Links are left out."""
        add_storage(net, [dict(device) for device in self.devices if device.from_bus is None])
        return net

    def __str__(self) -> str:
        return text.plain(text.summary(self))

    def __repr__(self) -> str:
        return f"<Result: {self.status}, {len(self.devices)} devices>"
