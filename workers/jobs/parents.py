"""End a process when its parent dies."""

import ctypes
import signal
import sys

_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def die_with_parent() -> None:
    """Have Linux kill this process when its parent dies. On other systems it does nothing.

    Celery's own `set_pdeathsig` parses C on every call, which takes longer than a small solve.
    """
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
