"""Behaviour that all commands share: help, repeated flags, hints, notes, Ctrl-C and Windows."""

import io
import logging
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import rich.console
from typer import BadParameter
from typer.main import get_command

import screener
from screener.cli import build_app, command_table, console, run, session
from screener.cli.fast_values import FastConverter
from screener.errors import Hint
from support import EXAMPLES, awaited

PAPER = EXAMPLES / "paper.csv"


def runnable_commands(command, words=()):
    """Return every command that has no subcommands, keyed by the words that run it."""
    if not hasattr(command, "commands"):
        return {words: command}
    found = {}
    for name, subcommand in command.commands.items():
        found |= runnable_commands(subcommand, (*words, name))
    return found


COMMANDS = runnable_commands(get_command(build_app()))
every_command = pytest.mark.parametrize("words", COMMANDS, ids=" ".join)


def test_help_groups_the_commands(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    text = cli("--help").out
    sections = dict(re.findall(r"^(\w.*):\n((?:  .*\n)+)", text, re.MULTILINE))
    del sections["Options"]
    shown = [
        (title, re.findall(r"^  (\S+)", rows, re.MULTILINE)) for title, rows in sections.items()
    ]
    assert shown == [(title, list(names)) for title, names in command_table.COMMAND_GROUPS.items()]
    assert max(map(len, text.splitlines())) <= 80 and "..." not in "".join(sections.values())


@every_command
def test_help_fits_80_columns_and_shows_no_python_types(cli, words):
    text = cli(*words, "--help").out
    assert not re.search(r"<\w+( range)?>|list\[", text)
    assert max(map(len, text.splitlines())) <= 80


def test_help_lists_the_choices_of_an_argument_or_option(cli):
    text = cli("export", "--help").text
    assert "results|release|report" in text and "csv|json|xlsx" in text


@every_command
def test_no_flag_is_dropped_because_it_was_given_twice(cli, words):
    for option in COMMANDS[words].params:
        if option.param_type_name != "option" or option.multiple:
            continue
        first, last = option.opts[0], option.opts[-1]
        if option.secondary_opts:
            assert "disagree" in cli(*words, first, option.secondary_opts[0], code=2).err
        elif not option.is_flag:
            assert "given '1', '2'" in cli(*words, f"{first}=1", last, "2", code=2).err
    assert list(Path().iterdir()) == []


@every_command
def test_a_hint_gets_the_database_flag_only_if_its_command_has_one(words):
    has_flag = any("--db" in param.opts for param in COMMANDS[words].params)
    error = screener.ScreenerError("See 'screener status'.", Hint(*words), Hint(dry_run=True))
    with pytest.raises(type(error)) as caught, session.open_lab(Path("other.db"), create=True):
        raise error
    command, option = caught.value.hints
    assert command.options == ({"db": Path("other.db")} if has_flag else {})
    assert option.options == {"dry_run": True}
    assert str(caught.value) == "See 'screener status'."


@pytest.mark.parametrize("answers", ["n\n", "\n", ""], ids=["no", "enter", "ctrl-d"])
def test_declining_a_question_is_no_error(paper, cli, monkeypatch, answers):
    monkeypatch.setattr(session, "at_a_terminal", lambda as_json: True)
    monkeypatch.setattr(sys, "stdin", io.StringIO(answers))
    assert cli("record", "--rest", "neg", code=1).err == "Cancelled. Nothing was stored.\n"
    assert paper.status().tests_used == 0


@pytest.mark.parametrize("answers", ["n\nq\ndiscard\n", "q\n", "n\n"])
def test_discarding_typed_results_is_no_error(paper, cli, monkeypatch, answers):
    monkeypatch.setattr(session, "at_a_terminal", lambda as_json: True)
    monkeypatch.setattr(sys, "stdin", io.StringIO(answers))
    assert cli("record", code=1).err == "Cancelled. Nothing was stored.\n"
    assert paper.status().tests_used == 0


def test_a_flag_may_be_repeated_where_nothing_is_lost(paper, cli):
    cli("next-stage", "-o", "a.csv", "-o", "b.csv", "--json", "--json", *["--batch", "batch-1"] * 2)
    assert Path("a.csv").read_bytes() == Path("b.csv").read_bytes()
    cli("close", "--reason", "--reason")
    assert paper.status().closed_reason == "--reason"


@every_command
def test_values_are_read_as_typer_reads_them(words):
    def outcome(converter, param, value):
        try:
            return converter.coerce(value, param=param, ctx=None)
        except BadParameter as error:
            return error.message

    for param in COMMANDS[words].params:
        typer_converter = param.get_runtime_param()
        texts = ["", " a b ", "007", "-", "./x//y", "~", "样\udcff", "csv", str(PAPER)]
        values = [texts] if param.multiple or param.nargs < 0 else texts
        for value in [None, param.default, *values]:
            assert outcome(FastConverter(), param, value) == outcome(typer_converter, param, value)


@pytest.mark.parametrize("words", ["status", "record --rest neg", "next-stage -o a.csv"])
def test_bench_commands_do_not_import_pydantic(paper, words):
    script = "import sys, screener.cli as c; exit(c.run(sys.argv[1:]) or 'pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script, *words.split()]).returncode == 0


def test_the_librarys_warnings_are_notes(cli, monkeypatch):
    def status():
        logging.getLogger("screener").warning("Waiting for %s.", "lab\x1b.db")

    monkeypatch.setattr("screener.cli.commands.status.status", status)
    assert [cli("status") for _ in range(2)] == [("", "Note: Waiting for lab\\x1b.db.\n")] * 2


@pytest.mark.parametrize("where", [(screener, "plan_intake"), (command_table, "import_module")])
def test_ctrl_c_ends_with_one_line(cli, monkeypatch, where):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(*where, interrupt)
    last = cli("plan", PAPER, "-o", "plan.yaml", code=130).err.splitlines()[-1]
    assert last.startswith("Stopped.") and list(Path().iterdir()) == []


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(console, "on_windows", lambda: True)
    monkeypatch.delenv("PROMPT", raising=False)


@pytest.mark.parametrize("old", [True, False])
def test_only_a_console_that_knows_escape_codes_gets_them(capsys, monkeypatch, old):
    monkeypatch.setattr(rich.console, "detect_legacy_windows", lambda: old)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    console.print_table(["Batch"], [["mon"]])
    assert ("\x1b" in capsys.readouterr().out) != old


def test_wildcards_find_files_on_windows(cli, write, windows):
    for name in "rack[1]a", "rack[1]b", "rack1c", "~$rack[1]a":
        write(f"{name}.csv", f"sample_id,risk\n{name[-1]},0.1\n")
    write("lab.yaml", "max_pool_size: 1\n")
    made = cli("plan", "*rack[1]?.csv", "--config", "l*.yaml", "-o", "plan.yaml", "--json").json
    assert (made["samples"], made["largest_pool"]) == (2, 1)
    assert "matches 'lab.yaml', 'plan.yaml'" in cli("show", "*.yaml", code=2).err
    assert "Cannot read x*.yaml" in cli("start", "x*.yaml", code=1).err
    cli("start", Path("p*.yaml").absolute())


def test_wildcards_leave_other_words_and_outputs_alone(paper, cli, write, windows):
    for number, test in enumerate(awaited(paper)[:2]):
        write(f"run{number}.csv", f"test_id,result\n{test},negative\n")
    cli("record", "--file", "run*.csv")
    assert paper.status().tests_used == 2
    write("S10", "")
    assert "'S1?'" in cli("explain", "S1?", code=1).err
    cli("close", "--reason", "run*.csv")
    assert paper.status().closed_reason == "run*.csv"
    before = Path("run0.csv").read_bytes()
    run(["export", "results", "-o", "r*0.csv"])  # Windows itself refuses this file name.
    assert Path("run0.csv").read_bytes() == before


def read_as_cmd(text):
    """Return the argument that a program receives when this text is typed into cmd."""
    assert not re.search(r"%\w+%", text)
    assert not re.search(r"[&|<>()\s]|\^(?!%)", "".join(text.split('"')[::2]))
    word, quoted = "", False
    tokens = re.findall(r'\\+(?=")|\^%|.', text)
    while tokens:
        token = tokens.pop(0)
        if token == '"' and quoted and tokens[:1] == ['"']:
            word += tokens.pop(0)
        elif token == '"':
            quoted = not quoted
        elif token[0] == "\\" and tokens[:1] == ['"']:
            assert len(token) % 2 == 0
            word += token[::2]
        else:
            word += token if quoted else token.replace("^%", "%")
    return word


def read_as_powershell(text):
    """Return the argument that a program receives when this text is typed into PowerShell."""
    if re.fullmatch(r"'([^']|'')*'", text):
        return text[1:-1].replace("''", "'")
    if re.fullmatch(r'"[^"`]*"', text):
        return re.sub(r"\$\w+", "", text[1:-1])
    assert not re.search(r"""[\s&|<>(){};,@#$`'"]""", text)
    return text


@pytest.mark.parametrize(
    "word",
    ["R&D", "a b", "a|b", "a,b", "a;b", "(1)", "@x", "#1", "a^b", "it's", "5%", "", r"\\h\c$\a"],
)
def test_one_hint_suits_both_of_windows_shells(windows, monkeypatch, word):
    hint = console.quote_words([word])
    assert read_as_cmd(hint) == read_as_powershell(hint) == word
    monkeypatch.setenv("PROMPT", "$P$G")
    assert console.format_command([word]) == f"screener {hint}"


@pytest.mark.parametrize("word", ["$HOME's", "%PATH%", 'a"&"b', "a`b", 'a\\"b', "5% or 6%"])
def test_other_hints_suit_the_shell_in_use(windows, monkeypatch, word):
    assert read_as_powershell(console.quote_words([word])) == word
    monkeypatch.setenv("PROMPT", "$P$G")
    assert read_as_cmd(console.quote_words([word])) == word


def test_a_plain_hint_has_no_quotes(windows):
    hint = console.format_command(["record", "--db", r"C:\lab\ü.db", "T1=CT+NG", "--batch", "R&D"])
    assert hint == r'screener record --db C:\lab\ü.db T1=CT+NG --batch "R&D"'


def test_a_windows_script_whose_input_is_nul_is_not_asked(windows, paper, cli, monkeypatch):
    with Path(os.devnull).open() as nul:
        monkeypatch.setattr(nul, "isatty", lambda: True, raising=False)
        monkeypatch.setattr(sys, "stdin", nul)
        cli("record", "--rest", "neg")
    assert paper.done
