"""The inner loops of the simulation, compiled by Numba. They know arrays, and nothing of any case.

``NUMBA_DISABLE_JIT`` does not work here, since the vectors of ``lanes`` exist only in compiled code.
"""
