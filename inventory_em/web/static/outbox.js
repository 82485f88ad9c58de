// What was saved on this phone and has not reached the server. It outlasts a reload, and each is stored once there.

const PREFIX = "inventory-em.unsent.";
export const PATIENCE_MS = 20_000;

// For a browser that refuses to store anything: these last only while the page is open.
const unstored = new Map();

export function unsent() {
  let stored = [];
  try {
    stored = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX)).map((key) => JSON.parse(localStorage[key]));
  } catch { /* Then there are only the unstored ones. */ }
  return [...stored, ...unstored.values()].sort((one, other) => one.madeAt - other.madeAt);
}

export const isFragile = () => unstored.size > 0;

export function keep(entry) {
  // Not randomUUID, which a page on plain HTTP does not have.
  entry.id ??= [...crypto.getRandomValues(new Uint32Array(4))].map((part) => part.toString(36)).join("-");
  try {
    localStorage.setItem(PREFIX + entry.id, JSON.stringify(entry));
    unstored.delete(entry.id);
  } catch {
    unstored.set(entry.id, entry);
  }
}

export function drop(entry) {
  if (!unstored.delete(entry.id)) localStorage.removeItem(PREFIX + entry.id);
}

// Returns what keeps it from being sent for now, if anything. An entry that needs the person gets a `problem`.
export async function send(entry) {
  const age = Math.max(Date.now() - entry.madeAt, 0) / 1000;
  const body = new URLSearchParams({ ...entry.fields, request_id: entry.id, age });
  const options = { method: "POST", body, headers: { Accept: "application/json" }, signal: AbortSignal.timeout?.(PATIENCE_MS) };
  const response = await fetch(entry.address, options).catch(() => null);
  // A hotspot's own page answers 200 too, so only our receipt counts.
  const answer = await response?.json().catch(() => null);
  if (answer?.saved) return drop(entry);
  if (response?.status === 401) return "You are signed out. Reload the page and sign in.";
  if (response?.status >= 500) return "The server cannot save just now.";
  if (!answer?.detail) return "No connection.";
  if (response.status === 429) return answer.detail;
  if (unsent().some((other) => other.id === entry.id)) keep({ ...entry, problem: answer.detail, isQuestion: response.status === 409 });
}
