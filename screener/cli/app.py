"""What every command shares: its help, and how its words are read."""

import glob
import os
import re
from collections.abc import Iterable
from copy import copy
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

from typer import BadParameter, Exit, Option, Typer
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

from screener._version import __version__
from screener.cli.commands import COMMAND_GROUPS, COMMAND_MODULES, load_command
from screener.cli.fast_values import read_plainly
from screener.cli.output import console
from screener.text import listed, visible

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter, Parameter

# Patterns in Typer's messages about a bad value, and the plainer words that replace them.
_TYPERS_WORDS = {
    r"^Invalid value: |Value error, ": "",
    r"Input should be a valid integer.*": "give a whole number.",
    r"Input should be a valid number.*": "give a number.",
    r"Input should be": "it must be",
    r"\n\t": " ",
}
_EXPORTS = "results", "report", "audit"  # often tried as commands
_OUTPUTS = {"--output", "--transfers"}  # a wildcard must never choose a file to overwrite


def build_app(command_name: str = "") -> Typer:
    """Return the Typer app.

    If `command_name` names a command, the app holds only that one, because importing and building
    all the commands takes longer than most of them take to run.
    """
    app = Typer(
        cls=_MainCommand,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,  # They would print sample IDs from local variables.
        rich_markup_mode=None,  # At 80 columns, the boxed help cuts long flags short.
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
    )
    app.callback()(_main_options)
    names = [command_name] if command_name in COMMAND_MODULES else list(COMMAND_MODULES)
    for name in names:
        command = load_command(name)
        if isinstance(command, Typer):
            for subcommand in command.registered_commands:
                subcommand.cls = _Subcommand
            app.add_typer(command, name=name)
        else:
            app.command(name, cls=_Subcommand)(command)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        console.line(f"screener {__version__}")
        raise Exit


def _main_options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Optimal pooled testing, from manifest to audit trail.

    A day's work is: plan, start, then next-stage and record in turn, then release.
    To see one, run 'screener demo'. For a command's flags, run 'screener COMMAND --help'.
    """


class _MainCommand(TyperGroup):
    def parse_args(self, ctx: "Context", args: list[str]) -> list[str]:
        read_plainly(self.get_params(ctx))
        return super().parse_args(ctx, args)

    def resolve_command(self, ctx: "Context", args: list[str]) -> Any:
        if args[0] in _EXPORTS:
            ctx.fail(f"No such command '{args[0]}'. Did you mean 'export {args[0]}'?")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: "Context") -> Any:
        try:
            return super().invoke(ctx)
        except BadParameter as error:
            message = error.format_message()
            for theirs, ours in _TYPERS_WORDS.items():
                message = re.sub(theirs, ours, message)
            _fail(error.ctx or ctx, message)

    def format_commands(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        """List the commands under headings. Typer's plain help has only a single list."""
        width = max(map(len, COMMAND_MODULES))
        for heading, names in COMMAND_GROUPS.items():
            rows = [
                (name.ljust(width), self.commands[name].get_short_help_str(limit=200))
                for name in names
            ]
            with formatter.section(heading):
                formatter.write_dl(rows)


class _Subcommand(TyperCommand):
    def format_help(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        """Write Typer's help, without Python types such as <list[Path]> after the arguments."""
        for param in self.params:
            if isinstance(param, TyperArgument) and param.metavar:
                param.display_type_rich = lambda ctx: None  # type: ignore[method-assign]
        super().format_help(ctx, formatter)

    def parse_args(self, ctx: "Context", args: list[str]) -> list[str]:
        self._refuse_repeats(ctx, args)
        read_plainly(self.get_params(ctx))
        rest = super().parse_args(ctx, args)
        if console.on_windows():  # whose shells leave wildcards to the program
            for param in self.params:
                if ctx.params.get(param.name) and not _OUTPUTS.intersection(param.opts):
                    ctx.params[param.name] = _expanded(ctx, param, ctx.params[param.name])
        return rest

    def _refuse_repeats(self, ctx: "Context", args: list[str]) -> None:
        """Typer keeps only a flag's last value. Read the words once more, keeping them all."""
        trial = copy(self)
        trial.params = [copy(param) for param in self.params]
        single = [p for p in trial.params if isinstance(p, TyperOption) and not p.multiple]
        for option in single:
            option.multiple = True
        given, _, _ = trial.make_parser(ctx).parse_args(list(args))
        for option in single:
            if len(found := dict.fromkeys(given.get(option.name, ()))) < 2:
                continue
            flag = max(option.opts, key=len)
            if option.secondary_opts:
                ctx.fail(f"{flag} and {option.secondary_opts[0]} disagree. Leave one out.")
            _fail(ctx, f"{flag} takes one value, and was given {_quoted(found)}. Give it once.")


def _fail(ctx: "Context", message: str) -> NoReturn:
    """Wrong usage. Typer puts 'Error: ' before the message, and would not wrap it."""
    ctx.fail(console.as_error(message).removeprefix("Error: "))


def _expanded(ctx: "Context", param: "Parameter", value: Any) -> Any:
    """Only files: a reason, an ID or a result stays as it was typed."""

    def matches(word: Any) -> list[Any]:
        is_file = isinstance(word, Path) or (isinstance(word, str) and param.metavar == "FILE")
        return [type(word)(name) for name in _files(str(word))] if is_file else [word]

    if isinstance(value, list | tuple):
        return [found for word in value for found in matches(word)]
    if len(found := matches(value)) > 1:
        _fail(ctx, f"{_quoted([value])} matches {_quoted(found)}. Name one file.")
    return found[0]


def _files(pattern: str) -> list[str]:
    """On Windows no name holds * or ?, but many hold brackets. No match leaves the word."""
    drive, rest = os.path.splitdrive(pattern)
    if "*" not in rest and "?" not in rest:
        return [pattern]
    found = glob.glob(drive + rest.replace("[", "[[]"))  # noqa: PTH207, as it may be absolute
    # While a workbook is open, Excel keeps a hidden file beside it, named ~$ and the same.
    return sorted(name for name in found if not Path(name).name.startswith("~$")) or [pattern]


def _quoted(words: Iterable[object]) -> str:
    return listed((f"'{visible(str(word))}'" for word in words), 5)
