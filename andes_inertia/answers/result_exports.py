"""A result as files, and as the models of other tools."""

import json
import logging
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import PrivateAttr, ValidationError

from .. import atomic, device_table, systems
from ..case import Case, Idx
from ..errors import InputError
from ..export import PsseFiles, add_devices, case_file, linear_model, psse_files, users_system
from ..export.hours import Hour, ScenarioName, file_tags
from ..export.linear_model import Form, LinearModel
from ..files.text import Inputs, read_text
from ..findings import listed
from ..hours.studied import StudiedHours
from ..records import FORMAT, ResultData
from ..report import lookup
from ..scenarios.placed import PlacedSystem
from ..study import CaseSection, Study
from .result_files import PSSE_NAMES, RESULT_FILES

FileName = str | os.PathLike[str]

# Above this, a workbook takes many times longer than JSON to write and to read.
_MOST_BUSES_IN_WORKBOOK = 1000

logger = logging.getLogger(__name__)


class _Exported(NamedTuple):
    """The scenario with this ``number`` in the ``placed`` system. It may be an ``hour``."""

    placed: PlacedSystem
    number: int
    hour: Hour | None = None


class ResultExports(ResultData):
    """The methods of ``Result`` that read, write and export, with the studied system that they need."""

    _placed: PlacedSystem | None = PrivateAttr(default=None)
    _inputs: Inputs = PrivateAttr(default_factory=Inputs)
    _hours: StudiedHours | None = PrivateAttr(default=None)

    @classmethod
    def of(
        cls,
        data: ResultData,
        placed: PlacedSystem,
        inputs: Inputs | None = None,
        hours: StudiedHours | None = None,
    ) -> Self:
        result = cls(**dict(data))
        result._placed, result._inputs, result._hours = placed, inputs or Inputs(), hours
        return result

    @classmethod
    def read(cls, path: FileName) -> Self:
        """Read a ``result.json``, or the one in a folder.

        Args:
            path: The file or its folder.
        """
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
        if isinstance(runs := fields.get("validation"), dict) and isinstance(
            counts := fields.get("screening"), dict
        ):
            runs.setdefault("complete", counts.get("simulated") == counts.get("considered"))
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{file}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None

    def write(self, folder: FileName, *, hours: Iterable[ScenarioName] = ()) -> list[Path]:
        """Write ``result.json``, ``devices.csv``, ``report.html``, and the placed cases and linear models.

        A study with hours also gets ``hours.csv``, and its cases and models are those of the hours that were
        worked on, as in ``placed-hour-2020-07-09_0400.xlsx``. The files replace an earlier result's all at
        once, and never a file of your own. A result that was read from JSON has no cases or models.

        Args:
            folder: Where the files go. It is created if need be.
            hours: Further hours whose cases and models are written.
        """
        tagged = self._tagged(
            [hours] if isinstance(hours, str) or not isinstance(hours, Iterable) else list(hours)
        )
        folder, places = Path(folder), set(self._inputs.places.values())
        texts = {
            "result.json": lambda: self.to_json() + "\n",
            "devices.csv": lambda: device_table.to_csv(self.devices),
            "report.html": self.to_html,
        }
        if self.hours is not None:
            from ..report import frames

            texts["hours.csv"] = lambda: frames.hours_csv(self)
        if self._inputs.is_unchanged(table := folder / "devices.csv"):  # It has these very devices.
            places.remove(table.resolve())
            if table.name not in RESULT_FILES.of_earlier_run(folder):
                del texts[table.name]
        has_exports_there = self._placed is None and self._is_in(folder)
        with RESULT_FILES.writing(folder, places, lambda name: has_exports_there) as new:
            for name, text_of in texts.items():
                atomic.write_text(new / name, text_of())
            exports = [
                file.relative_to(new) for own in tagged.items() for file in self._write_exports(new, *own)
            ]
        return [folder / name for name in (*map(Path, texts), *exports)]

    def to_html(self) -> str:
        """The text of ``report.html``."""
        from ..report import page

        return page.page(self)

    def write_case(
        self, path: FileName, *, scenario: ScenarioName | None = None, disturbance: str | None = None
    ) -> Path:
        """Write the placed system as an ANDES .xlsx or .json case, with the named disturbance at t = 1 s.

        Args:
            path: The file, whose suffix gives the format.
            scenario: A scenario's name, needed if there are several; or any hour, as text or a timestamp.
            disturbance: A name as the report shows it, such as ``"trip at bus 501"``.
        """
        case_file.write(self._case(self._exported(scenario), disturbance), Path(path))
        return Path(path)

    def write_psse(self, folder: FileName, *, scenario: ScenarioName | None = None) -> PsseFiles:
        """Write the devices in PSS/E's standard models, as ``placed.raw`` and ``placed.dyr``.

        They are the case's own files with the new records; a case of another format gets the records alone.
        For an hour, the raw file has that hour's solved power flow, and the dyr file also has the machines of
        a table and the typical ones. The ``notes`` that come back say where the files differ from what was
        studied.

        Args:
            folder: Where the files go. It is created if need be.
            scenario: A scenario's name, needed if there are several; or any hour, as text or a timestamp.
        """
        folder, exported = Path(folder), self._exported(scenario)
        places = set(self._inputs.places.values())
        with RESULT_FILES.writing(folder, places, lambda name: name not in PSSE_NAMES) as new:
            files = self._write_psse(new, exported)
        if (folder / "result.json").exists() and not self._is_in(folder):
            logger.warning("The result.json beside these PSS/E files is of another run.")
        return replace(files, raw=folder / files.raw.name, dyr=folder / files.dyr.name)

    def linear_model(
        self,
        *,
        scenario: ScenarioName | None = None,
        disturbance: str | None = None,
        form: Form = "auto",
        ports: Iterable[Idx] = (),
    ) -> LinearModel:
        """The closed loop that has the named disturbance as an input; by default that of the load steps.

        Each trip has a model of its own. ``form="auto"`` is dense up to 1,000 states, and sparse above.
        Fast reserve closes no loop, so it stays idle in this model; ``ports`` gives an input for its power.

        Args:
            scenario: A scenario's name, needed if there are several; or any hour, as text or a timestamp.
            disturbance: A name as the report shows it, such as ``"trip at bus 501"``.
            form: ``"dense"``, ``"sparse"`` or ``"auto"``.
            ports: Buses at which the injected P and Q, in MW and Mvar, are further inputs, and the angle and
                voltage, in rad and pu, further outputs.
        """
        return self._linear_model(self._exported(scenario, is_linearised=True), disturbance, form, ports)

    def write_linear_model(
        self,
        path: FileName,
        *,
        scenario: ScenarioName | None = None,
        disturbance: str | None = None,
        form: Form = "auto",
        ports: Iterable[Idx] = (),
    ) -> Path:
        """Write ``linear_model`` as .npz or .mat.

        Args:
            path: The file, whose suffix gives the format.
            scenario: A scenario's name, needed if there are several; or any hour, as text or a timestamp.
            disturbance: A name as the report shows it, such as ``"trip at bus 501"``.
            form: ``"dense"``, ``"sparse"`` or ``"auto"``.
            ports: As for ``linear_model``.
        """
        linear_model.write(
            self.linear_model(scenario=scenario, disturbance=disturbance, form=form, ports=ports), Path(path)
        )
        return Path(path)

    def added_to(
        self, system: systems.System, *, scenario: ScenarioName | None = None, setup: bool = True
    ) -> systems.System:
        """A new ``andes.System``: yours, with its events and config, plus the devices. Yours is not changed.

        It has none of the study's assumptions, such as added governors or replaced generators; ``write_case``
        gives the system that has. The names of its output files begin with ``placed_``.

        With hours, it keeps your system's dispatch unless you name one. It then has that hour's commitment,
        outputs, loads and voltages, and the units that are off lose their dynamic models.

        Args:
            system: From ``andes.load`` or :func:`load`. It may have been set up, edited and simulated.
            scenario: A scenario's name. It is needed where the gains are scheduled, and differ. Or any hour.
            setup: Whether to set the new system up. Pass false to add to it first.

        Raises:
            InputError: The system lacks a device's bus, or has another base or frequency; or it lacks
                a unit of the hour, or its dynamics.
        """
        if scenario is not None and self.study.get("hours"):
            return users_system.placed_copy(system, self, self._placed, None, setup, self._hour(scenario))
        name = None if scenario is None else str(scenario)
        return users_system.placed_copy(system, self, self._placed, name, setup)

    def to_pandapower(self, net: Any) -> Any:
        """Add the devices, except links, to a pandapower net as idle storage or condensers. Returns it.

        Args:
            net: A pandapower net with the case's buses. It is changed in place.
        """
        stores = {each["name"]: each.get("energy_mwh") for each in self.study.get("technologies", [])}
        common_mwh = self.study.get("devices", {}).get("converter", {}).get("energy_mwh")
        devices = (
            {
                **dict(device),
                "energy_mwh": (stores.get(device.technology) or 0) * (device.units or 0)
                or common_mwh
                or device.energy_mwh,
            }
            for device in self.devices
            if device.from_bus is None
        )
        add_devices(net, devices)
        return net

    def _placed_system(self) -> PlacedSystem:
        if self._placed is None:
            raise InputError(
                "a result read from JSON holds no system to export or linearise; "
                "andes_inertia.assess(result.study, result.devices, validate=False) gives one that does"
            )
        return self._placed

    def _is_in(self, folder: Path) -> bool:
        try:
            return self.read(folder).to_json() == self.to_json()
        except InputError:
            return False

    def _hour(self, name: ScenarioName | None) -> Hour:
        worked_on = listed(each.name for each in self._placed_system().scenarios)
        if self._hours is None:
            raise InputError(f"there is no hour {str(name)!r}: the study has no hours")
        if name is None:
            raise InputError(f"scenario: name any hour of the tables; the search worked on {worked_on}")
        return Hour.named(name, self._hours)

    def _exported(self, name: ScenarioName | None, is_linearised: bool = False) -> _Exported:
        placed = self._placed_system()
        if self._hours is None:
            return _Exported(
                placed, lookup.place_of(name, (each.name for each in placed.scenarios), "scenario")
            )
        hour = self._hour(name)
        return _Exported(hour.placed(placed, is_linearised), 0, hour)

    def _tagged(self, further_hours: list[ScenarioName]) -> dict[str, _Exported]:
        """What ``write`` exports, by its part of the files' names. A scenario has its number there."""
        further = [self._hour(each).name for each in further_hours]
        if (placed := self._placed) is None:
            return {}
        if self._hours is None:
            numbers = range(len(placed.scenarios))
            return {
                f"-scenario{each + 1}" * bool(self.scenarios): _Exported(placed, each) for each in numbers
            }
        names = list(dict.fromkeys([*(each.name for each in placed.scenarios), *further]))
        tags = file_tags(names, self._hours.dispatches.fleet.schedule.names)
        return {tag: self._exported(name, is_linearised=True) for tag, name in zip(tags, names, strict=True)}

    def _section(self, exported: _Exported) -> CaseSection:
        return list(Study(**self.study).operating_points().values())[exported.number]

    def _write_psse(self, folder: Path, exported: _Exported) -> PsseFiles:
        placed, number, hour = exported
        return psse_files.write(placed, number, self._section(exported), self._inputs, folder, hour)

    def _case(self, exported: _Exported, disturbance: str | None) -> Case:
        step_s, horizon_s = (lookup.setting(self, key) for key in ("validation.step_s", "metrics.horizon_s"))
        return case_file.placed_case(exported.placed, exported.number, disturbance, step_s, horizon_s)

    def _linear_model(
        self, exported: _Exported, disturbance: str | None, form: Form = "auto", ports: Iterable[Idx] = ()
    ) -> LinearModel:
        placed, number, _ = exported
        studied = placed.scenarios[number]
        events = list(dict.fromkeys([*(event for group in studied.events for event in group), *studied.tags]))
        if disturbance is None and events and events[0].is_step:
            disturbance = events[0].name
        event = events[lookup.place_of(disturbance, (e.name for e in events), "disturbance")]
        if placed.is_blacked_out(number, event):
            raise InputError(f"the {event.name} blacks the grid out, so it has no linear model")
        grid_model = placed.grid_model(number, event, lookup.setting(self, "metrics.horizon_s"))
        labels = [
            device.label + " (never triggered here)" * bool(site.trigger)
            for device, site in zip(self.devices, placed.sites, strict=True)
        ]
        return linear_model.closed_loop(
            grid_model, placed.sites, placed.gains[number], labels, studied.name, form, ports
        )

    def _write_exports(self, folder: Path, tag: str, exported: _Exported) -> list[Path]:
        (placed, number, _), case = exported, self._case(exported, None)
        is_small = len(case.tables["Bus"]) <= _MOST_BUSES_IN_WORKBOOK
        suffix = "xlsx" if is_small and case_file.idx_lost_in_workbook(case) is None else "json"
        files, trips, steps = [folder / f"placed{tag}.{suffix}"], 0, 0
        case_file.write(case, files[0])
        has_raw_file = psse_files.has_raw_file(self._section(exported), self._inputs)
        if self.cost is not None and self.devices and has_raw_file:
            own = folder / f"psse{tag}" if tag else folder
            written = self._write_psse(own, exported)
            files += [written.raw, written.dyr, own / psse_files.NOTES_FILE]
        for first, *_ in placed.scenarios[number].events:
            if placed.is_blacked_out(number, first):
                continue
            trips += not first.is_step
            steps += first.is_step
            stem = f"linear{tag}" + (f"-trip{trips}" if not first.is_step else f"-steps{steps}" * (steps > 1))
            model = self._linear_model(exported, first.name)
            for file in (folder / f"{stem}.npz", folder / f"{stem}.mat"):
                linear_model.write(model, file)
                files.append(file)
        return files
