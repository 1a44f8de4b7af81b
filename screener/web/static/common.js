// Helpers that the scripts of all screens use.
export const $ = (selector, root = document) => root.querySelector(selector);
export const $$ = (selector, root = document) => [...root.querySelectorAll(selector)];
export const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

// Returns a new element. Its children are added as nodes or as text, and never as markup.
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Shows the text in the screen's own notice, or hides the notice if there is no text.
export function say(text) {
  Object.assign($("#said"), { textContent: text, hidden: !text });
}

// Submits the form when files are dropped anywhere on the page.
export function onFilesDropped(form, input) {
  addEventListener("dragover", (event) => {
    event.preventDefault();
    form.classList.add("dragging");
  });
  addEventListener("dragleave", () => form.classList.remove("dragging"));
  addEventListener("drop", (event) => {
    event.preventDefault();
    form.classList.remove("dragging");
    input.files = event.dataTransfer.files;
    if (input.files.length) form.requestSubmit();
  });
}
