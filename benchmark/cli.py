"""`interval-bench`: dispatch to a subcommand, and report bad input in one line."""

import argparse
import importlib
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from typing import Any, NoReturn

from interval_envs import __version__
from interval_envs.support import frames
from interval_envs.support.extras import MissingExtraError, require

COMMANDS = (
    "list",
    "run",
    "evaluate",
    "watch",
    "export",
    "table",
    "compare",
    "plot",
    "tune",
    "submit",
    "verify",
    "rerun",
    "site",
)


class _Parser(argparse.ArgumentParser):
    def add_argument(self, *flags: Any, **options: Any) -> argparse.Action:
        if options.get("default") not in (None, [], argparse.SUPPRESS):
            options["help"] = f"{options.get('help', '')} (default: %(default)s)".lstrip()
        return super().add_argument(*flags, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {_one_line(message)} (see {self.prog} --help)\n")


class _Stopped(KeyboardInterrupt):
    """SIGTERM, which unwinds like Ctrl-C."""


def _stop(*_: Any) -> NoReturn:
    raise _Stopped


def _one_line(text: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def parsers() -> tuple[argparse.ArgumentParser, dict[str, Any]]:
    """The parser of the whole command line, and each command's own."""
    parser = _Parser(
        prog="interval-bench", description="Train, evaluate and rank policies under interval restrictions."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = importlib.import_module(f".commands.{name}", __package__)
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.configure(command)
        command.add_argument("--traceback", action="store_true", help="show where an error came from")
        command.set_defaults(execute=module.execute)
    return parser, commands.choices


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. An error in the user's own code, such as their policy, keeps its traceback."""
    args = parsers()[0].parse_args(argv)
    previous = signal.signal(signal.SIGTERM, _stop)
    try:
        require("bench")
        status = args.execute(args) or 0
        sys.stdout.flush()
        return status
    except KeyboardInterrupt as stop:
        print("stopped", file=sys.stderr)
        return 128 + (signal.SIGTERM if isinstance(stop, _Stopped) else signal.SIGINT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if args.traceback or frames.last_user_call(error):
            raise
        message = str(error)
        if not isinstance(error, ValueError | OSError | MissingExtraError):
            place = traceback.extract_tb(error.__traceback__)[-1]
            message = f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"
        print(f"error: {_one_line(message)}", file=sys.stderr)
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous)
