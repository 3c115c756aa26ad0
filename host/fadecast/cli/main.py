"""The `fadecast` command. Each module's `command` imports what is heavy only when it runs."""

import importlib
from collections.abc import Sequence

import typer

from fadecast_golden.errors import FadecastError

from .common import err

_COMMANDS = (
    "run", "encode", "decode", "core", "verify", "export", "synth", "build", "flash", "selftest",
    "serve", "sweep", "reproduce", "train", "list", "doctor",
)  # fmt: skip

app = typer.Typer(
    add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None, name="fadecast"
)


@app.callback(invoke_without_command=True)
def _root(context: typer.Context) -> None:
    """Pictures and video over noisy channels, on FPGAs.

    A SPEC is a name, or name:key=value,key=value. `fadecast list` shows them all.
    """
    if context.invoked_subcommand is None:
        print(context.get_help())


for _name in _COMMANDS:
    app.command(_name)(importlib.import_module(f".{_name}", __package__).command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs the command line and returns its exit status."""
    try:
        return app(arguments, prog_name="fadecast", standalone_mode=False) or 0
    except FadecastError as error:
        return _fail(str(error), error.exit_status)
    except typer.TyperException as error:
        return _fail(f"{error.format_message().rstrip('.')}; see --help", 2)
    except OSError as error:
        return _fail(f"{error.filename or 'system error'}: {error.strerror or error}", 2)
    except (KeyboardInterrupt, typer.Abort):
        return _fail("interrupted", 130)


def _fail(message: str, status: int) -> int:
    err.print("fadecast:", " ".join(message.splitlines()))
    return status
