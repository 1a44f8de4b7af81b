"""Setting a folder up, and starting a batch from a manifest in one step."""

import os
import subprocess
from pathlib import Path, PureWindowsPath

import pytest

from screener import Lab, load_config, load_plan
from screener.files.config import packaged_configs
from screener.files.launcher import launcher

IDS = [f"{number:04}/26" for number in range(410, 418)]


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("config", [[], *([name] for name in packaged_configs())])
def test_init_writes_a_config_with_the_safe_choices_and_a_database(cli, config):
    assert len(cli("init", *config, "--json").json["created"]) == 3
    settings = load_config("screener.yaml")
    assert settings.refuse_stray_signal and settings.cartridges == (config == ["tb-xpert"])
    assert cli("batches", "--json").json == []


def test_init_never_overwrites_a_file(cli):
    assert cli("init", "--dry-run").text.startswith("Would write") and contents() == {}
    cli("init", "tb-xpert")
    before = contents()
    assert "Already there" in cli("init").text
    assert "never overwritten" in cli("init", "--prevalence", "0.2", code=1).text
    assert contents() == before


@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
def test_the_launcher_runs_the_server_from_any_folder(cli):
    script = Path(cli("init", "--json").json["launcher"]).resolve()
    done = subprocess.run([script, "--help"], cwd="/", capture_output=True, check=True)
    assert b"serve" in done.stdout


def test_the_launcher_for_windows_quotes_its_paths():
    name, script = launcher("win32", r"C:\100% A&B\python.exe", PureWindowsPath("my lab.db"))
    assert name.endswith(".cmd")
    assert b'"C:\\100%% A&B\\python.exe" -P -m screener serve --db "my lab.db" %*\r\n' in script


def test_a_list_of_ids_is_planned_and_started_with_the_folders_config(cli):
    cli("init", "tb-xpert")
    Path("today.txt").write_text("\n".join(IDS))
    reply = cli("start", "today.txt", "--json")
    assert reply.json["pools"] == [IDS[:4], IDS[4:]] and "screener.yaml" in reply.err
    with Lab() as lab:
        assert load_plan(reply.json["plan_file"]).digest == lab.batch().plan_sha256
    assert "already started" in cli("start", "today.txt", code=1).text
    assert "Already in work in batch-1" in cli("start", "today.txt", "--batch", "b").text


def test_a_dry_run_and_a_refusal_leave_no_file(cli):
    Path("today.csv").write_text("sample_id,risk\nA,0.1\nB,0.1\n")
    Path("heading.txt").write_text("\n".join(["Lab serial", *IDS]))
    before = contents()
    assert "Dry run: 2 samples in 1 pool" in cli("start", "today.csv", "--dry-run").text
    cli("start", "heading.txt", code=1)
    assert contents() == before


def test_a_screener_yaml_without_the_key_changes_no_script(cli):
    Path("screener.yaml").write_text("max_pool_size: 1\n")
    Path("today.csv").write_text("sample_id,risk\nA,0.1\nB,0.1\n")
    assert cli("plan", "today.csv", "-o", "p.yaml", "--json").json["config"] is None
    assert len(load_plan("p.yaml").first_stage) == 1
    assert "never overwritten" in cli("init", code=1).text
    Path("screener.yaml").write_text("screener_config: 1\nmax_pool_size: 1\n")
    assert "screener.yaml" in cli("plan", "today.csv", "-o", "p.yaml").text
    assert len(load_plan("p.yaml").first_stage) == 2
