// Takes the samples of a batch that has been started off the list of those received.
import { $ } from "./common.js";
import { change } from "./received.js";
import { watch } from "./server.js";

const started = new Set(JSON.parse($("#started").dataset.ids));
change((samples) => samples.filter(({ id }) => !started.has(id)));
watch();
