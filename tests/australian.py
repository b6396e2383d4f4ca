"""The Australian studies, on the bundled tables, and the figures of an independent implementation."""

import functools

from andes_inertia import Study
from andes_inertia.planning.job import Execution
from andes_inertia.planning.preparation import placement_job

THREE_DEVICES = [
    {"bus": 406, "inertia_s": 25, "damping_pu": 40},
    {"bus": 504, "inertia_s": 200, "damping_pu": 150},
    {"bus": 508, "inertia_s": 100, "damping_pu": 250},
]


def study(**changes):
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return Study.from_file("au14").changed({"what_ifs": False} | dotted)


@functools.cache
def low_inertia_job():
    return placement_job(study(), None, False, Execution(workers=1))
