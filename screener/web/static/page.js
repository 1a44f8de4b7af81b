// The server decides everything. This sends it each scan, and shows what it answers.
const $ = (selector, root = document) => root.querySelector(selector);
const $$ = (selector, root = document) => [...root.querySelectorAll(selector)];
const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));
const server = { ...document.body.dataset }; // db, run and stamp
const UNREACHABLE = "screener cannot be reached. Is its terminal still open?";
const PATIENCE = 2000; // ms

// Async, so that a fault of the sound cannot stop a scan.
let audio;
async function sound(good) {
  audio ??= new AudioContext();
  if (audio.state === "suspended" && !navigator.userActivation?.hasBeenActive) return;
  audio.resume();
  for (const start of good ? [0] : [0, 0.25, 0.5]) {
    const tone = new OscillatorNode(audio, good ? { frequency: 1320 } : { frequency: 196, type: "square" });
    tone.connect(new GainNode(audio, { gain: good ? 0.12 : 0.3 })).connect(audio.destination);
    tone.start(audio.currentTime + start);
    tone.stop(audio.currentTime + start + (good ? 0.06 : 0.18));
  }
}

function trouble(text) {
  const banner = $("#trouble");
  if (text && banner.hidden && $("#pool")) sound(false);
  banner.hidden = !text;
  if (text && banner.textContent !== text) banner.textContent = text;
}

async function ask(path, options) {
  try {
    const reply = await fetch(`${path}?db=${server.db}`, options);
    return { status: reply.status, ...(await reply.json()) };
  } catch {
    return { error: UNREACHABLE };
  }
}

// Says when the server is gone, and draws the page again when someone else has written.
async function watch({ busy = () => false, redrawn = () => {} } = {}) {
  let drawn = $("#live")?.innerHTML;
  for (;;) {
    await pause(PATIENCE);
    if (busy()) continue;
    const pulse = await ask("/pulse", { signal: AbortSignal.timeout(3 * PATIENCE) });
    if (busy()) continue;
    trouble(pulse.error);
    if (pulse.error) continue;
    server.run = pulse.run;
    $("#who").textContent = pulse.operator;
    if (!$("#live") || pulse.stamp === server.stamp) continue;
    const before = server.stamp;
    const reply = await fetch(location.href).catch(() => null);
    const text = reply?.ok && (await reply.text().catch(() => null));
    if (!text || busy() || before !== server.stamp) continue;
    const page = new DOMParser().parseFromString(text, "text/html");
    const live = $("#live", page);
    if (!live || reply.redirected) return location.reload();
    server.stamp = page.body.dataset.stamp;
    if (live.innerHTML === drawn && !$("#pool")) continue;
    drawn = live.innerHTML;
    $("#live").replaceWith(live);
    redrawn();
  }
}

function pooling() {
  const { plate, undo: undoCommand } = $("#pool").dataset;
  const field = $("#barcode");
  const key = `${server.db} ${plate}`;
  // All that a reload must not lose. A scan stays in `queue` until it has been answered.
  const kept = JSON.parse(sessionStorage.getItem(key)) ?? { queue: [], stored: [], stops: [], label: null };
  const save = () => sessionStorage.setItem(key, JSON.stringify(kept));
  // A barcode may have gone unheard while the page loaded, so no earlier well is shown large.
  const earlier = kept.last?.kind === "tube" && kept.last;
  kept.last = null;
  let sending = false, hindrance = UNREACHABLE;
  let tubes, rack;

  const tubeOf = (scan) => tubes.find((tube) => tube.id === scan.barcode && tube.test === scan.test_id);
  const waiting = () => tubes.filter((tube) => !tube.done);

  function turnTo(number) {
    const racks = $$(".rack");
    rack = (number + racks.length) % racks.length;
    racks.forEach((each, at) => each.toggleAttribute("hidden", at !== rack));
  }

  function redrawn() {
    // Read once, since a plate may hold thousands.
    tubes = $$(".rack").flatMap((each, rack) => $$(".tube", each).map((node) => {
      const { tube: id, test, at } = node.dataset;
      return { id, test, at, rack, node, done: node.classList.contains("done") };
    }));
    turnTo(rack ?? ((earlier && tubeOf(earlier)) || waiting()[0])?.rack ?? 0);
    draw();
  }

  function readout(last) {
    if (!document.hasFocus()) return ["deaf", "The scanner is typing into another window", "Paused", "Click here before you scan."];
    if (kept.queue.some((job) => job.late)) return ["stop", "No answer yet", "WAIT", "Do not pipette until the well is named."];
    if (kept.queue.length) return ["idle", "Checking", "…", ""]; // never the tube before's well
    if (!last && earlier && earlier.barcode === kept.stored.at(-1)?.barcode) return ["idle", "Ready", "Scan", `The last scan: ${earlier.message}`];
    if (!last) return ["idle", "Ready", "Scan", "Scan any tube, or a pool's label first."];
    if (!last.ok) return ["stop", `✗ ${last.barcode}: ${last.kind}`, "STOP", last.message];
    if (last.kind === "pool") return ["label", `Label ${last.test_id}`, last.well, last.message];
    if (last.kind === "undone") return ["idle", last.barcode, "Undone", last.message];
    const more = last.left_in_pool ? `needs ${last.left_in_pool} more` : "is complete with this tube";
    return ["tube", `${last.barcode} goes into`, last.well, `${last.test_id} ${more}.`];
  }

  function draw() {
    const [kind, ...texts] = readout(kept.last);
    $("#readout").className = kind;
    ["#verb", "#well", "#message"].forEach((part, at) => ($(part).textContent = texts[at]));

    const left = waiting(), needs = {}, begun = new Set();
    for (const { test, done } of tubes) {
      if (done) begun.add(test);
      else needs[test] = (needs[test] ?? 0) + 1;
    }
    for (const well of $$(".well")) {
      const test = well.dataset.test, count = String(needs[test] ?? "✓");
      if ($("text", well).textContent !== count) $("text", well).textContent = count;
      well.classList.toggle("done", !needs[test]);
      well.classList.toggle("begun", begun.has(test));
      well.classList.toggle("in-hand", test === kept.label);
    }
    $$(".tube.in-hand").forEach((node) => node.classList.remove("in-hand"));
    left.forEach((tube) => tube.test === kept.label && tube.node.classList.add("in-hand"));
    light(kind === "tube" || kind === "label" ? kept.last : null);

    const count = Object.assign(document.createElement("b"), { textContent: left.length ? left.length.toLocaleString("en") : "✓" });
    $("#left").replaceChildren(count, left.length ? ` ${left.length === 1 ? "tube" : "tubes"} left` : " All tubes scanned");
    Object.assign($("#progress"), { max: tubes.length, value: tubes.length - left.length });
    $("#pooled").hidden = left.length > 0;
    const next = left.find((tube) => !kept.label || tube.test === kept.label);
    $("#next").textContent = next ? `Still to scan: ${next.id}${next.at && `, at ${next.at}`}` : "";
    $("#undo span").textContent = `Take back ${kept.stored.at(-1)?.barcode ?? "the last scan"}`;
    $("#put-down").hidden = !kept.label;
    $("#put-down span").textContent = `Put down ${kept.label}`;
    $("#stops").hidden = !kept.stops.length;
    if ($("#stops ul").children.length !== kept.stops.length) {
      $("#stops ul").replaceChildren(...kept.stops.map((text) => Object.assign(document.createElement("li"), { textContent: text })));
    }
  }

  // The well, the tube, and a beam from the well's letter and number.
  function light(scan) {
    $$(".lit").forEach((place) => place.classList.remove("lit"));
    const well = scan && $$(".wells .place").find((place) => place.dataset.test === scan.test_id);
    const { e: x = 0, f: y = 0 } = well?.transform.baseVal[0].matrix ?? {};
    const set = (beam, sizes) => Object.entries(sizes).forEach(([name, size]) => $(beam).setAttribute(name, size));
    set(".wells .beam.row", { y: y - 20, width: well ? x + 46 : 0 });
    set(".wells .beam.column", { x: x - 20, height: well ? y + 45 : 0 });
    well?.classList.add("lit");
    if (scan) tubeOf(scan)?.node.classList.add("lit");
  }

  function enqueue(job) {
    kept.queue.push({ id: crypto.randomUUID(), late: !$("#trouble").hidden, ...job });
    save();
    if (!$("#trouble").hidden) stalled(hindrance, true);
    else draw();
    send();
  }

  function stalled(cause, aloud) {
    kept.queue.forEach((job) => (job.late = true));
    save();
    if (aloud) sound(false);
    const count = kept.queue.length;
    hindrance = cause;
    trouble(`${cause} ${count} ${count === 1 ? "scan waits" : "scans wait"} for an answer. Keep this tab open.`);
    draw();
  }

  // One at a time, since a label or an undo changes what the next scan means.
  async function send() {
    if (sending) return;
    sending = true;
    while (kept.queue.length) {
      const job = kept.queue[0];
      if (job.putDown) {
        kept.label = kept.last = null;
      } else if (job.undo && !kept.stored.length) {
        refused({ barcode: "Undo", kind: "nothing to take back", message: `This tab has no scan to take back. For an earlier one, use: ${undoCommand}` });
      } else {
        const { barcode, test_id: pool } = job.undo ? kept.stored.at(-1) : { barcode: job.barcode, test_id: kept.label };
        job.run ??= server.run;
        save();
        const body = new URLSearchParams({ id: job.id, run: job.run, barcode, pool: pool ?? "", undo: !!job.undo });
        const slow = setTimeout(stalled, PATIENCE, "screener has not answered yet.");
        const answer = await ask(`/pool/${plate}/scan`, { method: "POST", body });
        clearTimeout(slow);
        if ([400, 409, 413].includes(answer.status)) {
          refused({ barcode, kind: "not stored", message: `${barcode.slice(0, 60)} is not stored. ${answer.error}` });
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
    kept.stops.unshift(scan.message);
    sound(false);
  }

  function answered(job, scan) {
    server.run = scan.run;
    if (job.undo) kept.stored.pop();
    else kept.label = scan.pool;
    const tube = tubeOf(scan);
    if (scan.kind === "tube") kept.stored.push({ barcode: scan.barcode, test_id: scan.test_id });
    if (tube && scan.ok) tube.node.classList.toggle("done", (tube.done = scan.kind === "tube"));
    const shown = tube ?? (scan.kind === "pool" && waiting().find((each) => each.test === scan.test_id));
    if (shown) {
      turnTo(shown.rack);
      const list = shown.node.closest(".chips");
      list?.scrollTo(0, shown.node.offsetTop - list.clientHeight / 2);
    }
    // If the counts differ, someone else has been at this plate: have it drawn again.
    server.stamp = server.stamp && scan.left === waiting().length ? scan.stamp : "";
    if (!scan.ok) return refused(scan);
    kept.last = scan;
    if (job.late && scan.kind === "tube") kept.stops.unshift(`Answered late: ${scan.message} Check that it went in.`);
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
  $("#scanner").addEventListener("submit", (event) => (event.preventDefault(), submit()));
  addEventListener("mousedown", (event) => event.target.closest?.("a, input") || event.preventDefault());
  addEventListener("click", ({ target, detail }) => {
    const button = target.closest("button");
    if (button?.dataset.turn) turnTo(rack + Number(button.dataset.turn));
    else if (detail < 2) acts[button?.id]?.(); // a double click takes back one scan
    field.focus();
  });
  addEventListener("keydown", (event) => {
    const { key, ctrlKey, metaKey, altKey, target } = event;
    const act = {
      Escape: acts.dismiss,
      PageUp: () => turnTo(rack - 1),
      PageDown: () => turnTo(rack + 1),
      Delete: !field.value && kept.label && acts["put-down"],
      Tab: target === field && field.value && submit, // some scanners end with it
      z: (ctrlKey || metaKey) && !altKey && acts.undo,
    }[key === "Z" ? "z" : key];
    if (act) {
      event.preventDefault();
      if (!event.repeat) act();
    } else if (key.length === 1 && key !== " " && !metaKey && ctrlKey === altKey) {
      field.focus(); // wherever Tab has led, a barcode goes to its field
    }
  });
  addEventListener("focus", () => (field.focus(), draw()));
  addEventListener("blur", draw);
  addEventListener("beforeunload", (event) => kept.queue.length && event.preventDefault());
  field.focus();
  redrawn();
  send();
  return { busy: () => sending, redrawn };
}

function entering(form) {
  const groups = $$(".choice", form), rows = $$("tbody tr", form);
  const places = new Map($$(".place", form).map((place) => [place.dataset.test, place]));
  const valueOf = (group) => $(":checked", group)?.value;
  const focus = (group) => group && ($(":checked", group) ?? $("input", group)).focus();
  const choose = (group, value) => $$("input", group).forEach((radio) => (radio.checked = radio.value === value));
  let changed = false;

  function draw() {
    let whole = 0;
    for (const row of rows) {
      const values = $$(".choice", row).map(valueOf), place = places.get(row.dataset.test);
      const mark = values.every(Boolean) && ["positive", "invalid", "negative"].find((word) => values.includes(word));
      const signs = { positive: "+", invalid: "!", negative: "−" };
      for (const word in signs) place.classList.toggle(word, word === mark);
      place.classList.toggle("chosen", row.contains(document.activeElement));
      $("text", place).textContent = signs[mark] ?? (values.some(Boolean) ? "…" : "");
      whole += !!mark;
    }
    $("#tally").textContent = `${whole} of ${rows.length} entered`;
  }

  form.addEventListener("focusin", draw);
  form.addEventListener("change", ({ target }) => {
    changed = true;
    draw();
    if (target.files?.length) form.requestSubmit();
  });
  form.addEventListener("click", ({ target }) => {
    const test = target.closest(".place")?.dataset.test;
    if (test) focus($(".choice", rows.find((row) => row.dataset.test === test)));
    if (target.id !== "rest") return;
    groups.filter((group) => !valueOf(group) && !group.closest("[data-control]")).forEach((group) => choose(group, "negative"));
    changed = true;
    draw();
  });
  form.addEventListener("keydown", (event) => {
    const at = groups.indexOf(event.target.closest(".choice")), key = event.key.toLowerCase();
    if (at < 0 || event.ctrlKey || event.metaKey || event.altKey) return;
    if (key === "r") return $("#rest").click();
    const word = { n: "negative", "-": "negative", p: "positive", "+": "positive", i: "invalid" }[key];
    const across = groups.length / rows.length;
    const step = word ? 1 : { arrowdown: across, arrowup: -across, delete: 0, backspace: 0 }[key];
    if (step === undefined) return;
    event.preventDefault();
    if (word || !step) choose(groups[at], word), (changed = true);
    focus(groups[at + step]);
    draw();
  });
  addEventListener("dragover", (event) => (event.preventDefault(), form.classList.add("dragging")));
  addEventListener("dragleave", () => form.classList.remove("dragging"));
  addEventListener("drop", (event) => {
    event.preventDefault();
    form.classList.remove("dragging");
    $("#file").files = event.dataTransfer.files;
    if ($("#file").files.length) form.requestSubmit();
  });
  form.addEventListener("submit", () => (changed = false));
  addEventListener("beforeunload", (event) => changed && event.preventDefault());
  draw();
}

if ($("#entry")) entering($("#entry"));
$("#unscanned #rest")?.addEventListener("click", () => {
  for (const group of $$(".choice")) ($(":checked", group) ?? $("[value=in]", group)).checked = true;
});
if ($("#confirm")) {
  // It stands where Preview stood, and the second half of a double click must not reach it.
  $("#confirm").disabled = true;
  pause(500).then(() => ($("#confirm").disabled = false));
}
watch($("#pool") ? pooling() : undefined);
