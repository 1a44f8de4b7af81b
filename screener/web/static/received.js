// The samples that have been entered and not yet started. They outlast a reload and a restart.
import { server } from "./server.js";

const key = `received ${server.folder}`;

// Each has an id, and says whether it is urgent.
export const received = () => JSON.parse(localStorage.getItem(key)) ?? [];

// Changes the list as it is stored now, since another tab may have added to it.
export function change(edit) {
  const samples = edit(received());
  if (samples.length) localStorage.setItem(key, JSON.stringify(samples));
  else localStorage.removeItem(key);
}
