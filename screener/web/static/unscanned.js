// The screen that asks whether unscanned tubes went in.
import { $, $$ } from "./common.js";
import { watch } from "./server.js";

$("#rest")?.addEventListener("click", () => {
  for (const group of $$(".choice"))
    ($(":checked", group) ?? $("[value=in]", group)).checked = true;
});
watch();
