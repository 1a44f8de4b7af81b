"""Run seeded, synthetic histories through the command line, and log all the data that comes out.

    python tools/histories.py COUNT LOG.json

compare_versions.py runs this once for each version. It must therefore use only commands and flags
that the released versions have.
"""

import contextlib
import hashlib
import io
import json
import os
import random
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import time_machine

import screener._version

screener._version.__version__ = "0"  # Each event's hash covers the version.

from screener.cli import run  # noqa: E402

STEPS = 45
DESIGNS = [
    {},
    {"max_pool_size": 4},
    {"max_stages": 3},
    {"max_stages": 4, "confirm_positives": True},
    {"method": "dorfman"},
    {"method": "dorfman-prime"},
    {"method": "sterrett"},
    {"method": "orc"},
    {"method": "hdp-truncated", "max_stages": 3},
    {"method": "hdp-error-aware", "sensitivity": 0.9, "specificity": 0.95},
    {"sensitivity": 0.97, "specificity": 0.99, "min_sensitivity": 0.9},
]


class History:
    """One lab's database, the true status of its samples, and the log of its commands."""

    def __init__(self, seed, clock):
        self.random, self.clock = random.Random(seed), clock
        self.analytes = self.random.choice([["N1"], ["CT", "NG"]])
        self.controls = self.chance(0.4)
        self.log, self.batches, self.truth, self.issued = [], [], {}, {}

    def chance(self, probability):
        return self.random.random() < probability

    def command(self, *words, as_json=True, stdin=""):
        """Run one command and log its data. Return its JSON, or None if it was refused."""
        self.clock.shift(timedelta(minutes=7))
        words = [*map(str, words), *(["--json"] if as_json else [])]
        output, sys.stdin = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO(stdin)
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(io.StringIO()):
            exit_code = run(words)
        output.seek(0)
        answer = json.load(output) if as_json and exit_code == 0 else None
        files = take_files(Path("out"))
        self.log.append({"command": words, "exit_code": exit_code, "json": answer, "files": files})
        return answer

    def start(self):
        name = f"b{len(self.batches) + 1}"
        rows = ["sample_id,risk,rack,position"]
        for number in range(1, self.random.choice([3, 5, 8, 12]) + 1):
            sample = f"{name}-{number}"
            self.truth[sample] = [a for a in self.analytes if self.chance(0.15)]
            rows.append(f"{sample},{self.random.choice([0.01, 0.04, 0.1, 0.2])},{name},A{number}")
        Path("samples.csv").write_text("\n".join(rows))
        Path("config.yaml").write_text(json.dumps(self.config()))
        self.command("plan", "samples.csv", "--config", "config.yaml", "-o", "out/plan.yaml")
        self.command("plan", "samples.csv", "--config", "config.yaml", "-o", "plan.yaml")
        self.command("evaluate", "plan.yaml")
        self.command("simulate", "plan.yaml", "--runs", 5, "--seed", 1)
        if self.chance(0.2):
            self.command("compare", "samples.csv", "--max-pool-size", 6)
        self.command("start", "plan.yaml", "--batch", name)
        self.batches.append(name)

    def config(self):
        assay = {"ct_cutoff": 37, "pool_ct_cutoff": 39, "internal_control": "IC"}
        config = {"controls": self.controls, "second_reviewer": self.chance(0.15), "assay": assay}
        config["result_columns"] = {"test": "Name", "well": "Well", "target": "Target", "ct": "Ct"}
        if len(self.analytes) > 1:
            config |= {"analytes": self.analytes, "lis": {"code": {"CT": "1-1", "NG": "2-2"}}}
        else:
            assay["targets"], config["lis"] = self.analytes, {"code": "3-3"}
        return config | self.random.choice(DESIGNS)

    def next_stage(self):
        files = ["-o", "out/list.csv", "--transfers", "out/robot.csv", "--transfer-volume", 50]
        stage = self.command("next-stage", "--all", *files) or {"tests": [], "controls": []}
        wells = stage["tests"] + stage["controls"]
        self.issued |= {well["id"]: well for well in wells}
        return wells

    def positives(self, well):
        """Return the analytes that a well shows, which are mostly the true ones."""
        if self.chance(0.06):
            return [analyte for analyte in self.analytes if self.chance(0.5)]
        if "expected" in well:
            return self.analytes if well["expected"] == "positive" else []
        return [a for a in self.analytes if any(a in self.truth[s] for s in well["samples"])]

    def typed(self, well):
        found = self.positives(well)
        result = ("pos" if len(self.analytes) == 1 else "+".join(found)) if found else "neg"
        return f"{well['id']}={'invalid' if self.chance(0.04) else result}"

    def export_of(self, wells):
        rows, named = ["Name,Well,Target,Ct"], self.chance(0.5)
        for well in wells:
            cts = {a: round(self.random.uniform(18, 38.5), 2) for a in self.positives(well)}
            cts["IC"] = round(self.random.uniform(24, 28), 2)
            for target in [*self.analytes, "IC"]:
                name = well["id"] if named else ""
                rows.append(f"{name},{well['well']},{target},{cts.get(target, 'Undetermined')}")
        Path("run.csv").write_text("\n".join(rows) + "\n")
        return "run.csv"

    def record(self):
        if not (wells := self.next_stage()):
            return
        plate = wells[0]["plate"]
        wells = [well for well in wells if well["plate"] == plate]
        flags = self.random.choice([[], [], ["--as-issued"], ["--lot", "L1"], ["--dry-run"]])
        if self.chance(0.15) and (samples := wells[0].get("samples")):
            flags = ["--without", samples[0]]
        if self.chance(0.4):
            self.command("record", "--plate", plate, "--file", self.export_of(wells), *flags)
        elif self.chance(0.5):
            named = [word for word in map(self.typed, wells) if "PL" in word or "=neg" not in word]
            self.command("record", "--plate", plate, *named, "--rest", "neg", *flags)
        else:
            self.command("record", *map(self.typed, wells), *flags)

    def scan(self):
        samples = [sample for well in self.next_stage() for sample in well.get("samples", ())]
        lines = [sample for sample in samples if self.chance(0.9)]
        self.command("scan", stdin="\n".join([*lines, *["undo"] * self.chance(0.3), "unknown"]))

    def correct(self):
        if self.issued:
            well = self.random.choice(list(self.issued.values()))
            word = f"{well['id']}=open" if self.chance(0.2) else self.typed(well)
            self.command("correct", word, "--reason", "slip", *["--as-issued"] * self.chance(0.2))

    def change_a_sample(self):
        action = self.random.choice(["withdraw", "withdraw", "reinstate", "reject", "retest"])
        pooled = self.random.choice([[], ["--pooled"], ["--not-pooled"]])
        sample = self.random.choice(list(self.truth))
        self.command(action, sample, "--reason", "asked", *(pooled if action == "withdraw" else []))
        if action in ("withdraw", "reject") and self.chance(0.3):
            self.command("reinstate", sample, "--reason", "found")

    def void_or_close(self):
        if self.issued and self.chance(0.7):
            words = ["void", self.random.choice(list(self.issued.values()))["plate"]]
        else:
            words = ["close", "--batch", self.random.choice(self.batches)]
        self.command(*words, "--reason", "failed")
        if self.chance(0.5):
            self.command(*words, "--undo", "--reason", "it was fine")

    def release(self):
        operator = ["--operator", self.random.choice(["tech", "supervisor"])]
        held = [item["sample_id"] for item in self.command("release", "--dry-run")["held"]]
        include = ["--include", held[0], "--reason", "seen"] if held and self.chance(0.5) else []
        review = self.command("release", "-o", "out/release.csv", *include, *operator)
        if review and review["release"]:
            self.command("export", "release")
            self.command("export", "release", "-o", "out/release.xlsx", as_json=False)
            self.command("export", "release", "--format", "hl7", "-o", "out/lis")

    def look(self):
        self.command("status", "--batch", self.random.choice(self.batches))
        self.command("explain", self.random.choice(list(self.truth)))

    def run(self):
        weights = {
            self.start: 1,
            self.record: 8,
            self.scan: 1,
            self.correct: 2,
            self.change_a_sample: 4,
            self.void_or_close: 1,
            self.release: 3,
            self.look: 2,
        }
        self.start()
        for action in self.random.choices(list(weights), list(weights.values()), k=STEPS):
            action()
        for batch in self.batches:
            for what in "results", "audit":
                self.command("export", what, "--batch", batch)
                self.command("export", what, "--batch", batch, "-o", "out/x.csv", as_json=False)
        for sample in self.truth:
            self.command("explain", sample)
        for words in ["batches"], ["summary", "--by", "batch"], ["verify"]:
            self.command(*words)


def take_files(folder):
    """Return the lines of each file in the folder (a workbook's hash), and delete the files."""
    found = {}
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        data = path.read_bytes()
        is_text = path.suffix != ".xlsx"
        content = data.decode().splitlines(True) if is_text else hashlib.sha256(data).hexdigest()
        found[path.name] = content
        path.unlink()
    return found


def main(count, log):
    os.environ["SCREENER_OPERATOR"] = "tech"
    os.environ.pop("SCREENER_DB", None)
    logs = []
    for seed in range(count):
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            time_machine.travel(datetime(2025, 3, 3, 8, tzinfo=UTC), tick=False) as clock,
        ):
            Path("out").mkdir()
            history = History(seed, clock)
            history.run()
        logs.append(history.log)
    Path(log).write_text(json.dumps(logs))


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
