// What the Pool screen must not lose in a reload.
import { $ } from "./common.js";
import { server } from "./server.js";

const key = `${server.db} ${$("#pool").dataset.plate}`;
// A scan stays in `queue` until it has been answered.
export const kept = JSON.parse(sessionStorage.getItem(key)) ?? {
  queue: [],
  stored: [],
  stops: [],
  label: null,
};
export const save = () => sessionStorage.setItem(key, JSON.stringify(kept));
// A barcode may have gone unheard while the page loaded, so no earlier well is shown large.
export const earlier = kept.last?.kind === "tube" && kept.last;
kept.last = null;
