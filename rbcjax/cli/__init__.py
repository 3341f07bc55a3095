"""The rbcjax command: argument handling only."""

import json
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout

from rbcjax.cli.arguments import parse
from rbcjax.cli.commands import run_command
from rbcjax.runtime.errors import RbcjaxError, SolutionError
from rbcjax.runtime.text import printable


def main(argv: Sequence[str] | None = None) -> int:
    options = parse(argv)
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
            print(json.dumps(record, allow_nan=False) if options.json else text, flush=True)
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
        # The reader, such as `head`, has had enough; Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return code
