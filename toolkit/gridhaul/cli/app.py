"""Assembles the commands, and turns the way each one ends into output and an exit status."""

import atexit
import functools
import gc
import inspect
import os
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from typing import Annotated, Any, NoReturn

import typer

import gridhaul as gh
from gridhaul.cli import day_commands, init_command, study_commands, terminal
from gridhaul.cli.options import AsJson
from gridhaul.cli.terminal import Outcome

DONE, NO_VALID_PLAN, BAD_INPUT, BUG, INTERRUPTED = 0, 1, 2, 70, 130

COMMANDS: list[Callable[..., Outcome]] = [
    day_commands.plan,
    init_command.init,
    day_commands.inspect,
    day_commands.routes,
    study_commands.site,
    study_commands.compare,
    study_commands.sweep,
    study_commands.appraise,
    day_commands.check,
    day_commands.replan,
    day_commands.export,
]


def main(args: Sequence[str] | None = None) -> NoReturn:
    """Run the command that `args`, or else the command line, names."""
    whole_process = args is None
    if args is None:
        args = sys.argv[1:]
        _spare_the_collector()
    args = list(args) or ["--help"]
    try:
        status = _build_app()(args, prog_name="gridhaul", standalone_mode=False)
    except typer.TyperException as error:
        names = [command.__name__ for command in COMMANDS]
        command = f"gridhaul {args[0]}" if args[0] in names else "gridhaul"
        message = f"{error.format_message()}\nSee `{command} --help`."
        status = _fail(BAD_INPUT, message, as_json="--json" in args)
    if whole_process:
        _leave_a_cancelled_solver(status or 0)
    sys.exit(status)


def _leave_a_cancelled_solver(status: int) -> None:
    """End now, rather than wait for a solver that has yet to notice that its time is up."""
    if any(thread.name == "HiGHS" for thread in threading.enumerate()):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)


def _spare_the_collector() -> None:
    """Keep Python from searching the libraries' own objects for garbage again and again.

    That is a tenth of a short run. It is done only where the whole process is the command.
    """
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)


def _build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_gridhaul)
    for command in COMMANDS:
        app.command()(_with_reporting(command))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"gridhaul {gh.__version__}")
        raise typer.Exit


def _gridhaul(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan a day for truck-mounted batteries on real streets and a real feeder.

    Start with `gridhaul plan`, which plans a built-in scenario and writes its map.
    """


def _with_reporting(command: Callable[..., Outcome]) -> Callable[..., int]:
    """The command with a `--json` option, printing its outcome and returning its exit status."""

    @functools.wraps(command)
    def run(*, as_json: bool, **arguments: Any) -> int:
        return _run(functools.partial(command, **arguments), as_json)

    signature = inspect.signature(command)
    json_option = inspect.Parameter(
        "as_json", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=AsJson
    )
    parameters = [*signature.parameters.values(), json_option]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return run


def _run(command: Callable[[], Outcome], as_json: bool) -> int:
    try:
        with terminal.progress_and_warnings():
            outcome = command()
    except gh.NoPlanError as error:
        return _fail(NO_VALID_PLAN, str(error), as_json)
    except gh.GridhaulError as error:
        return _fail(BAD_INPUT, str(error), as_json)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}." if error.filename else str(error)
        return _fail(BAD_INPUT, cause, as_json)
    except KeyboardInterrupt as interrupt:
        return _fail(INTERRUPTED, f"Interrupted. {interrupt}".strip(), as_json)
    except Exception as error:
        traceback.print_exc()
        return _fail(BUG, f"This is a fault in Gridhaul, not in your input: {error!r}", as_json)

    if as_json:
        terminal.print_json(outcome.data)
    else:
        terminal.print_report(outcome.report)
    return DONE if outcome.valid else NO_VALID_PLAN


def _fail(status: int, message: str, as_json: bool) -> int:
    terminal.print_error(message)
    if as_json:
        terminal.print_json({"error": message, "exit_status": status})
    return status
