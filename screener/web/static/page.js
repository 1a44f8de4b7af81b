// The script of every screen that needs none of its own.
import { $ } from "./common.js";
import { watch } from "./server.js";

const confirmButton = $("#confirm");
if (confirmButton) {
  // It stands where Preview stood, and the second half of a double click must not reach it.
  confirmButton.disabled = true;
  setTimeout(() => {
    confirmButton.disabled = false;
  }, 500);
}
watch();
