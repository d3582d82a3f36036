"""How a command ends: its errors as short messages, and its exit code."""

import os
import signal
import sys
import warnings
from collections.abc import Callable

from worstdep.errors import InputError, ModelError, RunsWanted

FAILED, BAD_INPUT, WAITING, INTERRUPTED = 1, 2, 3, 130


def exit_code_of(command: Callable[[], int | None]) -> int:
    """Runs a command, and prints its warnings and errors as a user should see them."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            return command() or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (InputError, ModelError, OSError) as error:
        print("\n".join([f"error: {error}", *getattr(error, "__notes__", [])]), file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except RunsWanted as wanted:
        print("\n".join([str(wanted), *getattr(wanted, "__notes__", [])]), file=sys.stderr)
        return WAITING
    except KeyboardInterrupt as error:
        print(" ".join(["Interrupted.", *getattr(error, "__notes__", [])]), file=sys.stderr)
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)
