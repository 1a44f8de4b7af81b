// The screen on which results are entered.
import { $, $$ } from "./common.js";
import { watch } from "./server.js";

const form = $("#entry");
const groups = $$(".choice", form),
  rows = $$("tbody tr", form);
const places = new Map($$(".place", form).map((place) => [place.dataset.test, place]));
const chosenIn = (group) => $(":checked", group)?.value;
const focus = (group) => group && ($(":checked", group) ?? $("input", group)).focus();
const choose = (group, value) => {
  for (const radio of $$("input", group)) radio.checked = radio.value === value;
};
let changed = false;

function draw() {
  let whole = 0;
  for (const row of rows) {
    const values = $$(".choice", row).map(chosenIn),
      place = places.get(row.dataset.test);
    const mark =
      values.every(Boolean) &&
      ["positive", "invalid", "negative"].find((word) => values.includes(word));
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
  if (test)
    focus(
      $(
        ".choice",
        rows.find((row) => row.dataset.test === test),
      ),
    );
  if (target.id !== "rest") return;
  groups
    .filter((group) => !chosenIn(group) && !group.closest("[data-control]"))
    .forEach((group) => {
      choose(group, "negative");
    });
  changed = true;
  draw();
});
form.addEventListener("keydown", (event) => {
  const at = groups.indexOf(event.target.closest(".choice")),
    key = event.key.toLowerCase();
  if (at < 0 || event.ctrlKey || event.metaKey || event.altKey) return;
  if (key === "r") return $("#rest").click();
  const word = { n: "negative", "-": "negative", p: "positive", "+": "positive", i: "invalid" }[
    key
  ];
  const across = groups.length / rows.length;
  const step = word ? 1 : { arrowdown: across, arrowup: -across, delete: 0, backspace: 0 }[key];
  if (step === undefined) return;
  event.preventDefault();
  if (word || !step) {
    choose(groups[at], word);
    changed = true;
  }
  focus(groups[at + step]);
  draw();
});
addEventListener("dragover", (event) => {
  event.preventDefault();
  form.classList.add("dragging");
});
addEventListener("dragleave", () => form.classList.remove("dragging"));
addEventListener("drop", (event) => {
  event.preventDefault();
  form.classList.remove("dragging");
  $("#file").files = event.dataTransfer.files;
  if ($("#file").files.length) form.requestSubmit();
});
form.addEventListener("submit", () => {
  changed = false;
});
addEventListener("beforeunload", (event) => changed && event.preventDefault());
draw();
watch();
