"""The process that `isolation` starts. It takes tasks on its standard input, and ends when that closes."""

import gc
import pickle
import signal
import sys
import traceback
from contextlib import suppress
from math import ceil

from metering.readers.files.messages import Crashed, Finished, Limits, OutOfMemory, Progress, Task
from metering.readers.findings import Stop

MOST_RETAINED_BYTES = 200_000_000
GRACE_SECONDS = 5
_answers = sys.stdout.buffer

if sys.platform == "win32":  # It has no `resource`, so only the parent's time limit applies.

    def _impose(limits: Limits) -> None:
        pass

    def _lift_time_limit() -> None:
        pass

    def _is_small() -> bool:
        return False

else:
    import resource

    def _impose(limits: Limits) -> None:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        _, ceiling = resource.getrlimit(resource.RLIMIT_AS)
        with suppress(ValueError, OSError):  # A lower limit is already in force, or the system has none to set.
            resource.setrlimit(resource.RLIMIT_AS, (limits.megabytes * 10**6, ceiling))
        signal.alarm(ceil(limits.seconds) + GRACE_SECONDS)  # For when the parent has died, and cannot stop us.

    def _lift_time_limit() -> None:
        signal.alarm(0)

    def _is_small() -> bool:
        try:
            with open("/proc/self/statm") as sizes:
                resident_pages = int(sizes.read().split()[1])
        except OSError:
            return False
        return resident_pages * resource.getpagesize() < MOST_RETAINED_BYTES


def _send(message: bytes) -> None:
    _answers.write(message)
    _answers.flush()


def _report(done: int, total: int) -> None:
    _send(pickle.dumps(Progress(done, total)))


def _read(task: Task) -> Finished:
    content = None
    stopped = False
    task.findings.on_progress = _report
    try:
        content = task.reader(*task.arguments, task.findings, **task.keywords)
    except Stop:
        stopped = True
    task.findings.on_progress = Progress  # Any function that can be sent back will do.
    return Finished(content, task.findings, stopped, _is_small())


def _answer_next_task() -> bytes:
    try:
        task = pickle.load(sys.stdin.buffer)
        _impose(task.limits)
        return pickle.dumps(_read(task), pickle.HIGHEST_PROTOCOL)
    except MemoryError:
        pass  # Answered below, once the traceback has let go of what was read.
    except Exception:
        return pickle.dumps(Crashed(traceback.format_exc()))
    return pickle.dumps(OutOfMemory())


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the parent.
    gc.set_threshold(100_000)  # Rows are made and dropped by the million, and form no cycles.
    sys.stdout = sys.stderr  # A stray print must not land among the answers.
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        _send(_answer_next_task())
        _lift_time_limit()


if __name__ == "__main__":
    main()
