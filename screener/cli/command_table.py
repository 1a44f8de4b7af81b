"""The table of all commands, and a way to load one of them by name."""

from collections.abc import Callable
from importlib import import_module
from inspect import signature
from typing import Any

# For each heading of `screener --help`: its commands, and the module that defines each of them.
COMMAND_GROUPS = {
    "Getting started": {"demo": "demo", "init": "init", "configs": "design", "inspect": "inspect"},
    "Choosing a design": {
        "compare": "design",
        "dilution": "dilution",
        "evaluate": "design",
        "simulate": "simulate",
        "show": "design",
        "risk": "risk",
    },
    "Daily work": {
        "plan": "plan",
        "start": "start",
        "next-stage": "bench",
        "serve": "serve",
        "scan": "scan",
        "record": "bench",
        "status": "status",
        "explain": "status",
    },
    "Corrections": dict.fromkeys(
        ["correct", "withdraw", "reinstate", "reject", "retest", "void", "close"], "corrections"
    ),
    "Reporting": {
        "release": "release",
        "export": "export",
        "batches": "status",
        "summary": "summary",
    },
    "Database maintenance": dict.fromkeys(["verify", "backup", "restore"], "database"),
}
COMMAND_MODULES = {
    name: module for group in COMMAND_GROUPS.values() for name, module in group.items()
}


def load_command(name: str) -> Callable[..., Any]:
    """Import and return a command's function, or its Typer app if it has subcommands."""
    module = import_module(f"screener.cli.commands.{COMMAND_MODULES[name]}")
    command: Callable[..., Any] = getattr(module, name.replace("-", "_"))
    return command


def takes_database(name: str) -> bool:
    """Return whether there is a command of this name that has the option --db."""
    return name in COMMAND_MODULES and "db" in signature(load_command(name)).parameters
