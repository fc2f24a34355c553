"""Where the command starts. It imports nothing slow, so that Ctrl-C is handled from the first moment."""

import gc
import os
import signal
import sys
from types import FrameType

_OBJECTS_IN_IMPORTS, _USUAL_THRESHOLDS = 600_000, gc.get_threshold()


def start() -> None:
    # A shell starts its background jobs with Ctrl-C ignored, and that stays so.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    # Imports make many objects and no garbage, and looking for it would take a fifth of a short command.
    gc.set_threshold(_OBJECTS_IN_IMPORTS)
    gc.callbacks.append(_collect_as_usual)
    try:
        from corridor_db.cli.main import main

        main()
    finally:
        # The work is over, and what is left of the interpreter's exit must not print a traceback.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        gc.freeze()


def _collect_as_usual(phase: str, _: object) -> None:
    if phase == "stop":
        gc.set_threshold(*_USUAL_THRESHOLDS)
        gc.callbacks.remove(_collect_as_usual)


def _interrupt(_: int, frame: FrameType | None) -> None:
    """Raise KeyboardInterrupt inside a command, which then cleans up. Anywhere else, stop at once.

    A library that is interrupted while it is imported may print a traceback, report itself as broken, or carry on.
    """
    files = []
    while frame is not None:
        files.append((frame.f_code.co_filename, frame.f_code.co_qualname))
        frame = frame.f_back
    is_importing = any(file.startswith("<frozen importlib") for file, _ in files)
    if any(function == "_Commands.invoke" for _, function in files) and not is_importing:
        raise KeyboardInterrupt
    # A progress bar hides the cursor.
    os.write(2, (b"\x1b[?25h\n" if sys.stderr.isatty() else b"") + b"Interrupted.\n")
    os._exit(130)
