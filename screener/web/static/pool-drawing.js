// Draws the Pool screen: the readout, the racks and the plate.
import { $, $$, element } from "./common.js";
import { earlier, kept } from "./pool-state.js";

let tubes = [];
let rack;

// A tube is listed once for each test that it goes into.
export const tubesOf = (scan) =>
  tubes.filter((tube) => tube.id === scan.barcode && scan.test_ids?.includes(tube.test));
export const waiting = () => tubes.filter((tube) => !tube.done);

export const countTubes = (listed) => new Set(listed.map((tube) => `${tube.rack} ${tube.id}`)).size;

export function turnTo(number) {
  const racks = $$(".rack");
  rack = (number + racks.length) % racks.length;
  for (const [at, each] of racks.entries()) each.hidden = at !== rack;
}

export const turnBy = (step) => turnTo(rack + step);

export function redrawn() {
  // Read once, since a plate may hold thousands.
  tubes = $$(".rack").flatMap((each, rack) =>
    $$(".tube", each).map((node) => {
      const { tube: id, test, at } = node.dataset;
      return { id, test, at, rack, node, done: node.classList.contains("done") };
    }),
  );
  turnTo(rack ?? ((earlier && tubesOf(earlier)[0]) || waiting()[0])?.rack ?? 0);
  draw();
}

function readout(last) {
  if (!document.hasFocus())
    return [
      "deaf",
      "The scanner is typing into another window",
      "Paused",
      "Click here before you scan.",
    ];
  if (kept.queue.some((job) => job.late))
    return ["stop", "No answer yet", "WAIT", "Do not pipette until you are told where."];
  if (kept.queue.length) return ["idle", "Checking", "…", ""]; // Never show the previous tube's well.
  if (!last && earlier && earlier.barcode === kept.stored.at(-1)?.barcode)
    return ["idle", "Ready", "Scan", `The last scan: ${earlier.message}`];
  if (!last) return ["idle", "Ready", "Scan", "Scan any tube, or a pool's label first."];
  if (!last.ok) return ["stop", `✗ ${last.barcode}: ${last.kind}`, "STOP", last.message];
  const target = last.in_cartridge ? last.test_id : last.wells.join(" + ");
  if (last.kind === "pool") return ["label", `Label ${last.test_id}`, target, last.message];
  if (last.kind === "undone") return ["idle", last.barcode, "Undone", last.message];
  const more = last.left_in_pool ? `needs ${last.left_in_pool} more` : "is complete with this tube";
  const message = last.wells.length > 1 ? last.message : `${last.test_id} ${more}.`;
  return ["tube", `${last.barcode} goes into`, target, message];
}

export function draw() {
  const [kind, ...texts] = readout(kept.last);
  $("#readout").className = kind;
  for (const [at, part] of ["#verb", "#well", "#message"].entries())
    $(part).textContent = texts[at];
  $("#well").dataset.size = texts[1].length > 8 ? "small" : texts[1].length > 3 ? "medium" : "";

  const left = waiting();
  const needs = {};
  const begun = new Set();
  for (const { test, done } of tubes) {
    if (done) begun.add(test);
    else needs[test] = (needs[test] ?? 0) + 1;
  }
  for (const well of $$(".well")) {
    const test = well.dataset.test;
    const count = String(needs[test] ?? "✓");
    const shown = $("text, .count", well);
    if (shown.textContent !== count) shown.textContent = count;
    well.classList.toggle("done", !needs[test]);
    well.classList.toggle("begun", begun.has(test));
    well.classList.toggle("in-hand", test === kept.label);
  }
  for (const node of $$(".tube.in-hand")) node.classList.remove("in-hand");
  for (const tube of left) if (tube.test === kept.label) tube.node.classList.add("in-hand");
  light(kind === "tube" || kind === "label" ? kept.last : null);

  const tubesLeft = countTubes(left);
  const count = element("b", { textContent: tubesLeft ? tubesLeft.toLocaleString("en") : "✓" });
  $("#left").replaceChildren(
    count,
    tubesLeft ? ` ${tubesLeft === 1 ? "tube" : "tubes"} left` : " All tubes scanned",
  );
  Object.assign($("#progress"), { max: tubes.length, value: tubes.length - left.length });
  $("#pooled").hidden = left.length > 0;
  const next = left.find((tube) => !kept.label || tube.test === kept.label);
  $("#next").textContent = next ? `Still to scan: ${next.id}${next.at && `, at ${next.at}`}` : "";
  $("#undo span").textContent = `Take back ${kept.stored.at(-1)?.barcode ?? "the last scan"}`;
  $("#put-down").hidden = !kept.label;
  $("#put-down span").textContent = `Done with ${kept.label}`;
  $("#stops").hidden = !kept.stops.length;
  if ($("#stops ul").children.length !== kept.stops.length) {
    $("#stops ul").replaceChildren(
      ...kept.stops.map((text) => element("li", { textContent: text })),
    );
  }
}

// Highlights the wells and the tube. A single well gets a beam from its letter and its number.
function light(scan) {
  for (const place of $$(".lit")) place.classList.remove("lit");
  const places = $$(".plate .place").filter((place) => scan?.test_ids.includes(place.dataset.test));
  for (const place of places) place.classList.add("lit");
  for (const tube of scan ? tubesOf(scan) : []) tube.node.classList.add("lit");
  if (!$(".wells")) return places[0]?.scrollIntoView({ block: "nearest" });
  const well = places.length === 1 ? places[0] : null;
  const { e: x = 0, f: y = 0 } = well?.transform.baseVal[0].matrix ?? {};
  const set = (beam, sizes) => {
    for (const [name, size] of Object.entries(sizes)) $(beam).setAttribute(name, size);
  };
  set(".wells .beam.row", { y: y - 20, width: well ? x + 46 : 0 });
  set(".wells .beam.column", { x: x - 20, height: well ? y + 45 : 0 });
}
