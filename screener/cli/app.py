"""What every command shares: its help, and how its words are read."""

import glob
import os
import re
from collections.abc import Iterable
from copy import copy
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

from typer import BadParameter, Exit, Option, Typer
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

from screener._version import __version__
from screener.cli.commands import GROUPS, HOMES
from screener.cli.output import console
from screener.cli.plain import read_plainly
from screener.text import listed, visible

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter, Parameter

_TYPE_WORDS = {"int": "N", "float": "X", "path": "FILE", "Path": "FILE", "file": "FILE"}
_TYPERS_WORDS = {
    r"^Invalid value: |Value error, ": "",
    r"Input should be a valid integer.*": "give a whole number.",
    r"Input should be a valid number.*": "give a number.",
    r"Input should be": "it must be",
    r"\n\t": " ",
}
_EXPORTS = "results", "report", "audit"  # often tried as commands
_OUTPUTS = {"--output", "--transfers"}  # a wildcard must never choose a file to overwrite


def build_app(asked: str = "") -> Typer:
    """With just the command asked for, if it is one: building them all is slower than its work."""
    app = Typer(
        cls=_Screener,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,  # they would print samples from local variables
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
    )
    app.callback()(_screener)
    for name in [asked] if asked in HOMES else HOMES:
        module = import_module(f"screener.cli.commands.{HOMES[name]}")
        if hasattr(module, "app"):  # it has commands of its own
            for command in module.app.registered_commands:
                command.cls = _Command
            app.add_typer(module.app, name=name)
        else:
            app.command(name, cls=_Command)(getattr(module, name.replace("-", "_")))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        console.line(f"screener {__version__}")
        raise Exit


def _screener(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Optimal pooled testing, from manifest to audit trail.

    A day's work is: plan, start, then next-stage and record in turn, then release.
    To see one, run 'screener demo'. For a command's flags, run 'screener COMMAND --help'.
    """


class _Screener(TyperGroup):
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
        width = max(map(len, HOMES))
        for title, names in GROUPS.items():
            with formatter.section(title):
                # Typer would cut a long first sentence short; the list wraps it.
                formatter.write_dl(
                    [(n.ljust(width), self.commands[n].get_short_help_str(200)) for n in names]
                )


class _Command(TyperCommand):
    def collect_usage_pieces(self, ctx: "Context") -> list[str]:
        pieces = ["[OPTIONS]"]
        for param in self.params:
            if isinstance(param, TyperArgument):
                name = _in_words(param, ctx)
                several = "" if param.nargs == 1 else "..."
                pieces.append((name if param.required else f"[{name}]") + several)
        return pieces

    def format_options(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            if isinstance(param, TyperOption):
                param.metavar = _in_words(param, ctx)
            if not (row := param.get_help_record(ctx)):
                continue
            if isinstance(param, TyperArgument):
                sections.setdefault("Arguments", []).append((_in_words(param, ctx), row[1]))
            else:
                sections.setdefault("Options", []).append(row)
        for title in sorted(sections):
            with formatter.section(title):
                formatter.write_dl(sections[title])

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


def _in_words(param: TyperArgument | TyperOption, ctx: "Context") -> str:
    """What to type: the command's own word, or else the choices or a word for the type."""
    if param.metavar:
        return param.metavar
    kind = param.display_type(ctx).strip("<>").removeprefix("list[").rstrip("]")
    if "|" in kind:
        return kind
    if isinstance(param, TyperArgument):
        return param.name.upper()
    return _TYPE_WORDS.get(kind.removesuffix(" range"), "TEXT")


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
