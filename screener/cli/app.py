"""Builds the Typer app, and adjusts how every command parses its arguments."""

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
from screener.cli import console
from screener.cli.command_table import COMMAND_GROUPS, COMMAND_MODULES, load_command
from screener.cli.fast_values import use_fast_converters
from screener.text import listed, visible

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter, Parameter

# Patterns in Typer's messages about a bad value, and the plainer words that replace them.
_PLAINER_WORDS = {
    r"^Invalid value: |Value error, ": "",
    r"Input should be a valid integer.*": "give a whole number.",
    r"Input should be a valid number.*": "give a number.",
    r"Input should be": "it must be",
    r"\n\t": " ",
}
_EXPORT_KINDS = "results", "report", "audit"  # People often try these as commands.
_OUTPUT_FLAGS = {"--output", "--transfers"}  # A wildcard must never choose a file to overwrite.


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


def _show_version(requested: bool) -> None:
    if requested:
        console.print_line(f"screener {__version__}")
        raise Exit


def _main_options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Optimal pooled testing, from manifest to audit trail.

    To screen a batch, run plan and start. Then run next-stage and record in turn until every
    sample has a call, and finally run release. To see an example, run 'screener demo'. For a
    command's options, run 'screener COMMAND --help'.
    """


class _MainCommand(TyperGroup):
    """The `screener` command itself, which chooses a subcommand and rewords its usage errors."""

    def parse_args(self, ctx: "Context", args: list[str]) -> list[str]:
        use_fast_converters(self.get_params(ctx))
        return super().parse_args(ctx, args)

    def resolve_command(self, ctx: "Context", args: list[str]) -> Any:
        if args[0] in _EXPORT_KINDS:
            ctx.fail(f"No such command '{args[0]}'. Did you mean 'export {args[0]}'?")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: "Context") -> Any:
        try:
            return super().invoke(ctx)
        except BadParameter as error:
            message = error.format_message()
            for pattern, replacement in _PLAINER_WORDS.items():
                message = re.sub(pattern, replacement, message)
            _usage_error(error.ctx or ctx, message)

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
    """A command that refuses repeated flags, and expands wildcards on Windows."""

    def format_help(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        """Write Typer's help, without Python types such as <list[Path]> after the arguments."""
        for param in self.params:
            if isinstance(param, TyperArgument) and param.metavar:
                param.display_type_rich = lambda ctx: None  # type: ignore[method-assign]
        super().format_help(ctx, formatter)

    def parse_args(self, ctx: "Context", args: list[str]) -> list[str]:
        self._refuse_repeated_flags(ctx, args)
        use_fast_converters(self.get_params(ctx))
        remaining = super().parse_args(ctx, args)
        if console.on_windows():  # Its shells leave wildcards for the program to expand.
            for param in self.params:
                if ctx.params.get(param.name) and not _OUTPUT_FLAGS.intersection(param.opts):
                    ctx.params[param.name] = _expand_wildcards(ctx, param, ctx.params[param.name])
        return remaining

    def _refuse_repeated_flags(self, ctx: "Context", args: list[str]) -> None:
        """Fail if an option that takes one value was given different values.

        Typer would silently keep the last one. To see them all, parse the arguments with a copy
        of this command in which every option may be repeated.
        """
        lenient = copy(self)
        lenient.params = [copy(param) for param in self.params]
        single_valued = [
            param
            for param in lenient.params
            if isinstance(param, TyperOption) and not param.multiple
        ]
        for option in single_valued:
            option.multiple = True
        parsed, _, _ = lenient.make_parser(ctx).parse_args(list(args))
        for option in single_valued:
            values = dict.fromkeys(parsed.get(option.name, ()))
            if len(values) < 2:
                continue
            flag = max(option.opts, key=len)
            if option.secondary_opts:
                ctx.fail(f"{flag} and {option.secondary_opts[0]} disagree. Leave one out.")
            _usage_error(
                ctx, f"{flag} takes one value, and was given {_quoted(values)}. Give it once."
            )


def _usage_error(ctx: "Context", message: str) -> NoReturn:
    """Fail with a usage error. The message is wrapped here, because Typer does not wrap it."""
    ctx.fail(console.format_error(message).removeprefix("Error: "))


def _expand_wildcards(ctx: "Context", param: "Parameter", value: Any) -> Any:
    """Return a parameter's value with the wildcards in file names expanded.

    Other values, such as a reason, an ID or a result, stay as they were typed.
    """

    def expand(word: Any) -> list[Any]:
        is_file = isinstance(word, Path) or (isinstance(word, str) and param.metavar == "FILE")
        if not is_file:
            return [word]
        return [type(word)(name) for name in _matching_files(str(word))]

    if isinstance(value, list | tuple):
        return [match for word in value for match in expand(word)]
    matches = expand(value)
    if len(matches) > 1:
        _usage_error(ctx, f"{_quoted([value])} matches {_quoted(matches)}. Name one file.")
    return matches[0]


def _matching_files(pattern: str) -> list[str]:
    """Return the files that match a pattern, or the pattern itself if none does.

    Only * and ? are wildcards. No Windows file name contains those, but many contain brackets.
    """
    drive, rest = os.path.splitdrive(pattern)
    if "*" not in rest and "?" not in rest:
        return [pattern]
    matches = glob.glob(drive + rest.replace("[", "[[]"))  # noqa: PTH207 (it may be absolute)
    # While a workbook is open, Excel keeps a hidden file beside it, whose name starts with ~$.
    return sorted(name for name in matches if not Path(name).name.startswith("~$")) or [pattern]


def _quoted(words: Iterable[object]) -> str:
    return listed((f"'{visible(str(word))}'" for word in words), 5)
