"""Waiting for a request.

It works on threads of its own, without the GIL. The caller's thread shows its progress, takes Ctrl-C, and
watches for a step of the user's algorithm that does not return.
"""

from __future__ import annotations

import contextlib
import sys
import threading
import time
import traceback

from . import _native
from ._errors import Error
from ._progress import Progress

# In seconds: how often the caller's thread looks at the request, and how long it waits for one that must end.
_TICK = 0.05
_GRACE = 0.25


def supervise(running: _native.Call, quiet: bool) -> _native.Response | None:
    """Runs it. There is no response if the time is up and a step cannot be stopped."""
    ended: list[_native.Response | BaseException] = []
    done = threading.Event()

    def work() -> None:
        try:
            ended.append(running.run())
        except BaseException as error:  # noqa: BLE001 (the caller's thread raises it)
            ended.append(error)
        done.set()

    try:
        threading.Thread(target=work, name="bivalent", daemon=True).start()
        with contextlib.closing(Progress(quiet)) as progress:
            while not done.wait(_TICK):
                progress.show(running.progress())
                if not _can_go_on(running):
                    running.cancel()
                    return None
    except BaseException:
        running.cancel()
        # What cannot be cancelled, such as reading a file, ends by itself and is then thrown away.
        if not done.wait(_GRACE):
            _stop_steps(running)
        raise
    if isinstance(ended[0], BaseException):
        raise ended[0]
    return ended[0]


def _can_go_on(running: _native.Call) -> bool:
    step = running.step()
    if step is None:
        return True
    if step.is_late:
        return _stop_steps(running)
    if step.hangs:
        raise _hang(step)
    return True


def _stop_steps(running: _native.Call) -> bool:
    """Whether the step under way has ended. One that is blocked, as in a sleep, ends as soon as it wakes."""
    end = time.monotonic() + _GRACE
    # Again and again, since the step may catch an exception.
    while running.stop_steps():
        if time.monotonic() >= end:
            return False
        time.sleep(0.001)
    return True


def _hang(step: _native.Step) -> Error:
    frame = sys._current_frames().get(step.thread)
    place = "".join(traceback.format_stack(frame, limit=3)) if frame else ""
    return Error(
        f"the algorithm hangs: a step has not returned in time (reply_timeout waits longer)\n"
        f"  request: {step.request}\n{place}".rstrip()
    )
