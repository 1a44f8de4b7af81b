// Keeps a test's result and the analyser's words for it in agreement.
import { $, $$ } from "./common.js";

export const chosenIn = (group) => $(":checked", group)?.value;

export function choose(group, value) {
  for (const radio of $$("input", group)) radio.checked = radio.value === value;
  const words = $(".words", group.closest("tr"));
  if (words && words.selectedOptions[0].dataset.result !== value) words.value = "";
}

document.addEventListener(
  "change",
  ({ target }) => {
    const group = target.closest("tr")?.querySelector(".choice");
    if (target.matches(".words") && target.value)
      choose(group, target.selectedOptions[0].dataset.result);
    else if (target.matches(".choice input")) choose(target.closest(".choice"), target.value);
  },
  { capture: true },
);
