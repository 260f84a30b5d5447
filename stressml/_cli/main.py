"""The entry point of the command line: it runs one command, and turns errors into exit statuses."""

import contextvars
import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from stressml._cli.parser import build_parser
from stressml._commands import registry
from stressml._core.errors import InputError, MachineError, StressmlWarning
from stressml._core.messages.option_names import using_flags
from stressml._settings.declaration import COMMAND_LINE_DEFAULTS, FIELDS, flag, has_flag, is_list

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _dispatch(arguments: dict[str, Any]) -> int:
    """Run the parsed command, show its result, track it, and return the exit status."""
    name = arguments.pop("command")
    inputs = arguments.pop("inputs", [])
    out = arguments.pop("out", None)
    options = {key: ",".join(value) if is_list(key) else value for key, value in arguments.items()}
    if name == "run":
        call = registry.plan_experiment(inputs[0], out, options)
        if not call.out and registry.COMMANDS[call.command].out == "[CSV]":
            call = replace(call, out="-")
    else:
        call = registry.Call(name, inputs, out, options)
    call = replace(call, options=COMMAND_LINE_DEFAULTS | call.options)

    from stressml._cli import display
    from stressml._store.write_result import POSTPONED, track
    from stressml._utils.parallel import PROGRESS

    to_track: list[Any] = []
    context = contextvars.copy_context()
    context.run(PROGRESS.set, display.progress)
    context.run(POSTPONED.set, to_track)
    outcome = context.run(registry.execute, call)
    try:
        display.show(outcome, call.out)
        sys.stdout.flush()
    finally:  # A reader that has had enough of the output still wants the run tracked.
        for result, folder in to_track:
            track(result, folder)
    for result, _ in to_track:
        display.show_tracking(result.mlflow)
    return BAD_INPUT if call.command == "check" and outcome.metrics["n_errors"] else 0


def _join_missing_codes(argv: Sequence[str]) -> list[str]:
    """Join ``--missing`` to its value, since argparse takes ``-9,-99`` for another option."""
    joined: list[str] = []
    for word in argv:
        if joined[-1:] == ["--missing"]:
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def main(argv: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    parser = build_parser()
    arguments = vars(parser.parse_args(_join_missing_codes(argv) or ["--help"]))
    is_live = arguments["command"] == "live"  # It caches nothing, and keeps what it has written.
    flags = {name: flag(name) for name in FIELDS if has_flag(name)} | {"out": "--out"}
    with warnings.catch_warnings(), using_flags(flags):
        warnings.simplefilter("always", StressmlWarning)
        warnings.showwarning = _show_warning
        try:
            return _dispatch(arguments)
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            return BAD_INPUT
        except KeyboardInterrupt:
            resuming = "" if is_live else " A rerun resumes from the cached features."
            print(f"Stopped.{resuming}", file=sys.stderr)
            return INTERRUPTED
        except BrokenPipeError:  # The reader, such as `head`, has had enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except MachineError as error:
            print(f"error: {error}", file=sys.stderr)
            return FAILED
        except (OSError, MemoryError) as error:
            cause = str(error) or "out of memory"
            resuming = "" if is_live else " No partial result was kept; a rerun resumes."
            print(f"error: {cause}.{resuming}", file=sys.stderr)
            return FAILED


def run() -> None:
    """Set up the process, run the command in ``sys.argv``, and exit."""
    # SIGTERM then tidies up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows would write a redirected table in its local code page.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    # Imports make a million objects that stay. Looking through them for garbage, over and over and
    # once more at the end, would be a fifth of a short command's time.
    gc.set_threshold(100_000)
    status = main(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
