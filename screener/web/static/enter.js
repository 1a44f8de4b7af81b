// The screen on which results are entered.
import { $, $$, onFilesDropped, say } from "./common.js";
import { watch } from "./server.js";
import { sound } from "./sound.js";
import { choose, chosenIn } from "./words.js";

const RESULT_KEYS = {
  n: "negative",
  "-": "negative",
  p: "positive",
  "+": "positive",
  i: "invalid",
};
const SCANNER_GAP_MS = 60; // A person leaves more time than this between two keys.
const TYPING_GAP_MS = 1000; // A digit so soon after N, P or I makes that the start of an ID.

const form = $("#entry");
const groups = $$(".choice", form);
const rows = $$("tbody tr", form);
const places = new Map($$(".place", form).map((place) => [place.dataset.test, place]));
const focus = (group) => group && ($(":checked", group) ?? $("input", group)).focus();
let changed = false;
let pastTheEnd = false; // The last row has been entered, so a further key belongs to no test.
let burst = []; // The keys that came at a scanner's speed, and the results before them.

function draw() {
  const signs = { positive: "+", invalid: "!", negative: "−" };
  let whole = 0;
  for (const row of rows) {
    const values = $$(".choice", row).map(chosenIn);
    const mark = values.every(Boolean) && Object.keys(signs).find((word) => values.includes(word));
    whole += !!mark;
    const place = places.get(row.dataset.test);
    if (!place) continue;
    for (const word in signs) place.classList.toggle(word, word === mark);
    place.classList.toggle("chosen", row.contains(document.activeElement));
    $("text", place).textContent = signs[mark] ?? (values.some(Boolean) ? "…" : "");
  }
  $("#tally").textContent = `${whole} of ${rows.length} entered`;
}

function moveOnFrom(group) {
  const next = groups[groups.indexOf(group) + 1];
  if (next) return focus(next);
  $("#preview").focus();
  pastTheEnd = true;
}

function makeTheRestNegative() {
  // A control, and a test that was added late, need a result of their own.
  for (const group of groups)
    if (!chosenIn(group) && !group.closest("[data-by-name]")) choose(group, "negative");
  changed = true;
}

function enterResult(group, word) {
  if (!group) {
    sound(false);
    return say("That key came after the last test, and was not used. Check every row.");
  }
  choose(group, word);
  changed = true;
  moveOnFrom(group);
}

// Returns a function that puts every result back as it is now.
function remember() {
  const results = groups.map(chosenIn);
  const words = $$(".words").map((select) => [select, select.value]);
  return () => {
    for (const [at, value] of results.entries()) choose(groups[at], value);
    for (const [select, value] of words) select.value = value;
  };
}

// An ID is being scanned or typed. Its first characters may have been taken for results.
function beginId() {
  burst[0]?.undo?.();
  $("#go-to").value = burst.map(({ key }) => key).join("");
  $("#go-to").focus();
  burst = [];
  say("");
}

function goTo(id) {
  const row = rows.find(
    ({ dataset }) => dataset.test === id.toUpperCase() || JSON.parse(dataset.samples).includes(id),
  );
  $("#go-to").value = "";
  say(row ? "" : `No test here has the ID ${id}, or holds such a sample.`);
  if (row) focus($(".choice", row));
}

form.addEventListener("focusin", ({ target }) => {
  if (target.closest(".choice")) pastTheEnd = false;
  draw();
});
form.addEventListener("change", ({ target }) => {
  changed ||= target.id !== "go-to";
  if (target.matches(".words") && target.value) moveOnFrom($(".choice", target.closest("tr")));
  draw();
  if (target.files?.length) form.requestSubmit();
});
form.addEventListener("click", ({ target, detail }) => {
  const test = target.closest(".place")?.dataset.test;
  if (test) goTo(test);
  // An arrow key also gives a click, whose detail is 0.
  if (target.matches(".choice input") && detail) moveOnFrom(target.closest(".choice"));
  if (target.id === "rest") makeTheRestNegative();
  draw();
});
addEventListener("keydown", (event) => {
  const { target, timeStamp } = event;
  const key = event.key.toLowerCase();
  // Some scanners end a barcode with Tab.
  if (target.id === "go-to" && (key === "enter" || (key === "tab" && target.value))) {
    event.preventDefault();
    if (target.value.trim()) goTo(target.value.trim());
  }
  const isTyping = target.matches("select:not(.words), input:not([type=radio], [type=file])");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  const focused = target.closest(".choice");
  const inRow = target.closest("tr") && $(".choice", target.closest("tr"));
  const firstEmpty = pastTheEnd ? null : groups.find((group) => !chosenIn(group));
  const step = { arrowdown: 1, arrowup: -1 }[key] * (groups.length / rows.length);
  const gap = /\d/.test(key) ? TYPING_GAP_MS : SCANNER_GAP_MS;
  if (key.length === 1 && timeStamp - (burst.at(-1)?.timeStamp ?? 0) > gap) burst = [];
  if (RESULT_KEYS[key] || key === "r") {
    burst.push({ key: event.key, timeStamp, undo: burst.length ? null : remember() });
    if (key !== "r") enterResult(focused ?? inRow ?? firstEmpty, RESULT_KEYS[key]);
    else if ($("#rest")) makeTheRestNegative();
  } else if (step && (inRow || pastTheEnd)) {
    say("");
    focus(groups[(inRow ? groups.indexOf(focused ?? inRow) : groups.length) + step]);
  } else if (focused && (key === "delete" || key === "backspace")) {
    choose(focused, null);
    changed = true;
  } else if (!(target.matches(".words") && /^(arrow|page|home|end)/.test(key))) {
    if (key.length === 1 && key !== " ") beginId();
    return draw();
  }
  event.preventDefault();
  draw();
});
onFilesDropped(form, $("#file"));
form.addEventListener("submit", () => {
  changed = false;
});
addEventListener("beforeunload", (event) => changed && event.preventDefault());
focus(groups.find((group) => !chosenIn(group)) ?? groups[0]);
draw();
watch();
