"""Loads OpenDSS so that any thread can call it. The rest of Gridhaul takes it from here.

The library keeps the address that the environment had when it was loaded, and reads it when a
thread first calls. On Linux, adding a variable later moves the environment, and that read then
crashes the process. So the environment is first put in memory that is never moved or freed.
"""

import ctypes
import importlib
import sys

_BACKEND = "dss_python_backend"


def _pin_environment() -> None:
    libc = ctypes.CDLL(None)
    libc.calloc.restype = ctypes.c_void_p
    environ = ctypes.c_void_p.in_dll(libc, "environ")
    entries = ctypes.cast(environ, ctypes.POINTER(ctypes.c_void_p))
    count = 0
    while entries and entries[count]:
        count += 1
    size = ctypes.sizeof(ctypes.c_void_p)
    copy = libc.calloc(count + 1, size)
    ctypes.memmove(copy, entries, count * size)
    environ.value = copy


# If the caller loaded it before us, it is too late for that, and we start no threads.
THREADS_ARE_SAFE = sys.platform != "linux" or _BACKEND not in sys.modules
if sys.platform == "linux" and THREADS_ARE_SAFE:
    _pin_environment()
    importlib.import_module(_BACKEND)

opendssdirect = importlib.import_module("opendssdirect")
DSSException = opendssdirect.DSSException
