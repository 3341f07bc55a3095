"""The rbcjax command: argument handling only."""

import errno
import json
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout

from rbcjax.cli.arguments import parse
from rbcjax.cli.commands import run_command
from rbcjax.cli.runtime import prepare_process
from rbcjax.runtime.errors import RbcjaxError, SolutionError
from rbcjax.runtime.text import printable


def _show(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        # Python would fail again as it exits, with what is left in the buffer.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # The reader, such as `head`, has had enough. Windows reports that as an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise RbcjaxError(
                f"Cannot print the result: {error.strerror}.", "Send the output elsewhere."
            ) from None


def main(argv: Sequence[str] | None = None) -> int:
    options = parse(argv)
    prepare_process()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    code = 0
    try:
        # Whatever a model file or a library prints must not end up inside the JSON.
        with redirect_stdout(sys.stderr):
            record, text, save, code = run_command(options)
        # Neither a full disk nor a closed pipe may lose the result: each step happens if the other fails.
        try:
            _show(json.dumps(record, allow_nan=False) if options.json else text)
        finally:
            if save:
                print(f"Saved {save()}", file=sys.stderr)
    except RbcjaxError as error:
        print(printable(f"error: {error}"), file=sys.stderr)
        if options.json and isinstance(error, SolutionError):
            print(json.dumps({"status": error.status.label, "error": error.cause, "remedy": error.remedy}))
        return 1
    except KeyboardInterrupt:
        print("\ninterrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader of the notes has gone; Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return code
