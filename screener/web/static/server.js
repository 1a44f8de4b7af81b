// Talks to the server, says when it is gone, and keeps the screen up to date.
import { $, pause } from "./common.js";
import { sound } from "./sound.js";

export const server = { ...document.body.dataset }; // It has db, run and stamp.
export const UNREACHABLE = "screener cannot be reached. Is its terminal still open?";
export const PATIENCE_MS = 2000;

// Shows the text in the red banner, or hides the banner if there is no text.
export function trouble(text) {
  const banner = $("#trouble");
  if (text && banner.hidden && $("#pool")) sound(false);
  banner.hidden = !text;
  if (text && banner.textContent !== text) banner.textContent = text;
}

// Returns the server's JSON with the HTTP status, or an object with an error.
export async function ask(path, options) {
  try {
    const reply = await fetch(`${path}?db=${server.db}`, options);
    return { status: reply.status, ...(await reply.json()) };
  } catch {
    return { error: UNREACHABLE };
  }
}

// Says when the server is gone, and draws the page again when someone else has written.
export async function watch({ busy = () => false, redrawn = () => {} } = {}) {
  let drawn = $("#live")?.innerHTML;
  for (;;) {
    await pause(PATIENCE_MS);
    if (busy()) continue;
    const pulse = await ask("/pulse", { signal: AbortSignal.timeout(3 * PATIENCE_MS) });
    if (busy()) continue;
    trouble(pulse.error);
    if (pulse.error) continue;
    server.run = pulse.run;
    $("#who").textContent = pulse.operator;
    if (!$("#live") || pulse.stamp === server.stamp) continue;
    const before = server.stamp;
    const reply = await fetch(location.href).catch(() => null);
    const text = reply?.ok && (await reply.text().catch(() => null));
    if (!text || busy() || before !== server.stamp) continue;
    const page = new DOMParser().parseFromString(text, "text/html");
    const live = $("#live", page);
    if (!live || reply.redirected) return location.reload();
    server.stamp = page.body.dataset.stamp;
    if (live.innerHTML === drawn && !$("#pool")) continue;
    drawn = live.innerHTML;
    $("#live").replaceWith(live);
    redrawn();
  }
}
