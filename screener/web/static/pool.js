// The Pool screen. It sends each scan to the server, which decides everything.
import { $, pause } from "./common.js";
import { countTubes, draw, redrawn, tubesOf, turnBy, turnTo, waiting } from "./pool-drawing.js";
import { kept, save } from "./pool-state.js";
import { ask, PATIENCE_MS, server, trouble, UNREACHABLE, watch } from "./server.js";
import { sound } from "./sound.js";

const { plate } = $("#pool").dataset;
const field = $("#barcode");
let sending = false;
let hindrance = UNREACHABLE;

function enqueue(job) {
  kept.queue.push({ id: crypto.randomUUID(), late: !$("#trouble").hidden, ...job });
  save();
  if (!$("#trouble").hidden) stalled(hindrance, true);
  else draw();
  send();
}

function stalled(cause, aloud) {
  for (const job of kept.queue) job.late = true;
  save();
  if (aloud) sound(false);
  const count = kept.queue.length;
  hindrance = cause;
  trouble(
    `${cause} ${count} ${count === 1 ? "scan waits" : "scans wait"} for an answer. Keep this tab open.`,
  );
  draw();
}

// Sends one scan at a time, since a label or an undo changes what the next scan means.
async function send() {
  if (sending) return;
  sending = true;
  while (kept.queue.length) {
    const job = kept.queue[0];
    if (job.putDown) {
      kept.label = kept.last = null;
    } else if (job.undo && !kept.stored.length) {
      refused({
        barcode: "Undo",
        kind: "nothing to take back",
        message:
          "This tab has no scan to take back. If a tube did not go in, say so with the results.",
      });
    } else {
      const { barcode, test_id: pool } = job.undo
        ? kept.stored.at(-1)
        : { barcode: job.barcode, test_id: kept.label };
      job.run ??= server.run;
      save();
      const body = new URLSearchParams({
        id: job.id,
        run: job.run,
        barcode,
        pool: pool ?? "",
        undo: !!job.undo,
      });
      const slow = setTimeout(stalled, PATIENCE_MS, "screener has not answered yet.");
      const answer = await ask(`/pool/${plate}/scan`, { method: "POST", body });
      clearTimeout(slow);
      if ([400, 409, 413].includes(answer.status)) {
        refused({
          barcode,
          kind: "not stored",
          message: `${barcode.slice(0, 60)} is not stored. ${answer.error}`,
        });
      } else if (answer.error) {
        stalled(answer.error);
        await pause(1000);
        continue;
      } else answered(job, answer);
    }
    kept.queue.shift();
    save();
    trouble(null);
    draw();
  }
  sending = false;
}

function refused(scan) {
  kept.last = scan;
  const advice = " If it is already in, note that on the sheet, and say so under Results.";
  kept.stops.unshift(scan.message + (scan.kind === "elsewhere" ? advice : ""));
  sound(false);
}

function answered(job, scan) {
  server.run = scan.run;
  if (job.undo) kept.stored.pop();
  else kept.label = scan.pool;
  const [tube] = tubesOf(scan);
  if (scan.kind === "tube") {
    const only = scan.test_ids.length === 1 ? scan.test_id : null;
    kept.stored.push({ barcode: scan.barcode, test_id: only });
  }
  for (const each of scan.ok ? tubesOf(scan) : []) {
    each.done = scan.kind === "tube";
    each.node.classList.toggle("done", each.done);
  }
  const shown =
    tube ?? (scan.kind === "pool" && waiting().find((each) => each.test === scan.test_id));
  if (shown) {
    turnTo(shown.rack);
    const list = shown.node.closest(".chips");
    list?.scrollTo(0, shown.node.offsetTop - list.clientHeight / 2);
  }
  // If the counts differ, someone else has been at this plate: have it drawn again.
  server.stamp = server.stamp && scan.left === countTubes(waiting()) ? scan.stamp : "";
  if (!scan.ok) return refused(scan);
  kept.last = scan;
  if (job.late && scan.kind === "tube")
    kept.stops.unshift(`Answered late: ${scan.message} Check that it went in.`);
  sound(true);
}

function submit() {
  const barcode = field.value.trim();
  field.value = "";
  if (barcode) enqueue(barcode.toLowerCase() === "undo" ? { undo: true } : { barcode });
}

const acts = {
  undo: () => enqueue({ undo: true }),
  "put-down": () => enqueue({ putDown: true }),
  dismiss() {
    kept.stops = [];
    if (!kept.last?.ok) kept.last = null;
    save();
    draw();
  },
};
$("#scanner").addEventListener("submit", (event) => {
  event.preventDefault();
  submit();
});
addEventListener(
  "mousedown",
  (event) => event.target.closest?.("a, input") || event.preventDefault(),
);
addEventListener("click", ({ target, detail }) => {
  const button = target.closest("button");
  if (button?.dataset.turn) turnBy(Number(button.dataset.turn));
  else if (detail < 2) acts[button?.id]?.(); // A double click takes back only one scan.
  field.focus();
});
addEventListener("keydown", (event) => {
  const { key, ctrlKey, metaKey, altKey, target } = event;
  const act = {
    Escape: acts.dismiss,
    PageUp: () => turnBy(-1),
    PageDown: () => turnBy(1),
    Delete: !field.value && kept.label && acts["put-down"],
    Tab: target === field && field.value && submit, // Some scanners end a barcode with Tab.
    z: (ctrlKey || metaKey) && !altKey && acts.undo,
  }[key === "Z" ? "z" : key];
  if (act) {
    event.preventDefault();
    if (!event.repeat) act();
  } else if (key.length === 1 && key !== " " && !metaKey && ctrlKey === altKey) {
    field.focus(); // Wherever the focus is, a barcode goes to its field.
  }
});
addEventListener("focus", () => {
  field.focus();
  draw();
});
addEventListener("blur", draw);
addEventListener("beforeunload", (event) => kept.queue.length && event.preventDefault());
field.focus();
redrawn();
send();
watch({ busy: () => sending, redrawn });
