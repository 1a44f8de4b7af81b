// The screen on which new samples are scanned, typed or pasted.
import { $, element, onFilesDropped, say } from "./common.js";
import { change, received } from "./received.js";
import { ask, watch } from "./server.js";
import { sound } from "./sound.js";

const field = $("#sample");
const inWork = new Map(); // For each ID, the unfinished batch that has it already.
let pasted = null; // The text whose first line is being asked about, and that line.

function edit(how) {
  change(how);
  draw();
}

function row({ id, urgent }, index) {
  const tick = element("input", {
    type: "checkbox",
    checked: urgent,
    ariaLabel: `${id} is urgent`,
  });
  tick.addEventListener("change", (event) => {
    change((all) => all.map((each) => (each.id === id ? { id, urgent: tick.checked } : each)));
    if (!event.target.matches(":focus-visible")) field.focus();
  });
  const remove = element("button", { type: "button", ariaLabel: `Remove ${id}` }, "✗");
  remove.addEventListener("click", ({ detail }) => {
    if (detail < 2) edit((all) => all.filter((each) => each.id !== id));
    field.focus();
  });
  const name = [element("bdi", {}, id)];
  if (inWork.has(id))
    name.push(" ", element("b", { className: "tag urgent" }, `Already in work: ${inWork.get(id)}`));
  const cells = [[String(index + 1)], name, [tick], [remove]];
  return element("tr", {}, ...cells.map((children) => element("td", {}, ...children)));
}

function draw() {
  const samples = received();
  const rows = document.createDocumentFragment();
  for (const each of samples.map(row).reverse()) rows.append(each); // The newest comes first.
  $("#samples tbody").replaceChildren(rows);
  $("#count").textContent = `${samples.length} ${samples.length === 1 ? "sample" : "samples"}`;
  $("#plan").disabled = $("#clear").disabled = !samples.length;
}

function add(ids, warned = false) {
  const known = new Set(received().map(({ id }) => id));
  const twice = ids.filter((id) => known.has(id));
  edit((all) => [
    ...all,
    ...ids.filter((id) => !known.has(id)).map((id) => ({ id, urgent: false })),
  ]);
  $("#problem")?.remove();
  if (warned && !twice.length) return;
  say(
    twice.length
      ? `On the list already, and not added again: ${twice.slice(0, 20).join(", ")}`
      : "",
  );
  sound(!twice.length);
}

// Asks the server about IDs or pasted text, and marks those that are already in work.
async function check(fields) {
  const answer = await ask("/receive/check", { method: "POST", body: new URLSearchParams(fields) });
  if (answer.error) say(answer.error);
  for (const [id, batch] of answer.in_work ?? []) inWork.set(id, batch);
  if (answer.in_work?.length) {
    draw();
    sound(false);
    const names = answer.in_work.slice(0, 20).map(([id, batch]) => `${id} (${batch})`);
    say(`Already in work: ${names.join(", ")}. Check that no tube is tested twice.`);
  }
  return answer;
}

async function paste(text, answers = {}) {
  const answer = await check({ text, ...answers });
  pasted = answer.question && { text, line: answer.question };
  $("#question").hidden = !pasted;
  if (pasted) $("#question bdi").textContent = pasted.line;
  else if (answer.ids) add(answer.ids, answer.in_work.length > 0);
  else if (answer.table) {
    $("#manifest").elements.text.value = text;
    $("#manifest").requestSubmit();
  }
}

function addTyped() {
  const id = field.value.trim();
  field.value = "";
  if (!id) return;
  add([id]);
  check({ ids: JSON.stringify([id]) });
}

$("#adder").addEventListener("submit", (event) => {
  event.preventDefault();
  addTyped();
  field.focus();
});
field.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text");
  if (!/[\r\n\t]/.test(text.trim())) return;
  event.preventDefault();
  paste(text);
});
addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (key === "Tab" && target === field && field.value) {
    event.preventDefault(); // Some scanners end a barcode with Tab.
    addTyped();
  } else if (key.length === 1 && key !== " " && !event.metaKey && event.ctrlKey === event.altKey) {
    field.focus(); // Wherever the focus is, a barcode goes to its field.
  }
});
$("#question").addEventListener("click", ({ target, detail }) => {
  if (!target.value || detail > 1) return;
  paste(pasted.text, { asked: JSON.stringify([pasted.line]), first: target.value });
  field.focus();
});
$("#clear").addEventListener("click", () => {
  if (confirm("Remove every sample from this list?")) edit(() => []);
  field.focus();
});
$("#samples").addEventListener("submit", ({ target }) => {
  addTyped();
  const idsOf = (samples) => JSON.stringify(samples.map(({ id }) => id));
  target.elements.ids.value = idsOf(received());
  target.elements.urgent.value = idsOf(received().filter(({ urgent }) => urgent));
});
$("#file").addEventListener("change", () => $("#manifest").requestSubmit());
onFilesDropped($("#manifest"), $("#file"));
addEventListener("storage", draw);
addEventListener("pageshow", () => {
  $("#manifest").reset();
  $("#manifest").elements.text.value = "";
  draw();
  if (received().length) check({ ids: JSON.stringify(received().map(({ id }) => id)) });
});
draw();
watch();
