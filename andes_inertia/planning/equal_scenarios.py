"""Scenarios whose prepared cases have the same data. The first is studied, and its figures serve them all."""

import hashlib
import io
import pickle
from collections.abc import Sequence
from dataclasses import replace

from ..case import Case
from ..scenarios.scenario import Scenario
from .contingency import Contingency
from .job import Job


def with_equals_marked(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """The scenarios, each with the name of an earlier one that it equals."""
    if len(scenarios) == 1:
        return list(scenarios)
    firsts: dict[object, Scenario] = {}
    marked = []
    for each in scenarios:
        first = firsts.setdefault((_data_digest(each.case), tuple(each.tags.items())), each)
        marked.append(each if first is each else replace(each, same_as=first.name))
    return marked


def as_studied(job: Job, contingency: Contingency) -> Contingency:
    """The contingency in the first equal scenario. With scheduled gains, equal grids differ in devices."""
    first = None if job.is_scheduled or job.hours else job.scenario(contingency).same_as
    return contingency if first is None else contingency._replace(dispatch=first)


def _data_digest(case: Case) -> bytes:
    """A digest of the devices and settings alone, whichever file they are from."""
    pickler = pickle.Pickler(pickled := io.BytesIO())
    pickler.fast = True  # Otherwise the bytes would tell which equal values are one object.
    pickler.dump((case.tables, case.config, case.stored_voltages))
    return hashlib.sha256(pickled.getvalue()).digest()
