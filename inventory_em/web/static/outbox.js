// What was entered on this phone and is not settled with the server. It outlasts a reload, and each is stored once there.
//
// An entry is queued, and then sent in its turn whatever follows it, unless it waits for the person: as a draft that has
// been typed and not saved, or with a `problem` that the server has named.

import { _ } from "./texts.js";
import { dropCopyIfRefused } from "./offline.js";

const PREFIX = "inventory-em.unsent.";
const PHONE = "inventory-em.phone";
export const PATIENCE_MS = 20_000;

// For a browser that refuses to store anything: these last only while the page is open.
const unstored = new Map();

// Not randomUUID, which a page on plain HTTP does not have.
const randomId = () => [...crypto.getRandomValues(new Uint32Array(3))].map((part) => part.toString(36)).join("-");

// Every entry's id begins with this, so that the server does not take the phone's own entries for a colleague's.
let phone = randomId();
try {
  phone = localStorage[PHONE] ??= phone;
} catch { /* Then each page is a phone of its own. */ }

export function unsent() {
  let stored = [];
  try {
    stored = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX)).map((key) => JSON.parse(localStorage[key]));
  } catch { /* Then there are only the unstored ones. */ }
  return [...stored, ...unstored.values()].sort((one, other) => one.madeAt - other.madeAt);
}

export const isQueued = (entry) => !entry.problem && !entry.isDraft;
export const isFragile = () => unstored.size > 0;

export function keep(entry) {
  entry.id ??= `${phone}.${randomId()}`;
  try {
    localStorage.setItem(PREFIX + entry.id, JSON.stringify(entry));
    unstored.delete(entry.id);
  } catch {
    unstored.set(entry.id, entry);
  }
}

export function drop(entry) {
  unstored.delete(entry.id);
  try {
    localStorage.removeItem(PREFIX + entry.id);
  } catch { /* Then it was never stored. */ }
}

// An entry that got no receipt may have arrived all the same, so the server is told too.
export function takeBack(entry) {
  drop(entry);
  const fields = { product_id: entry.fields.product_id, action: "withdraw", takes_back: entry.id };
  keep({ ...entry, id: null, fields, label: _("Undo of “%(entry)s”", { entry: entry.label }), madeAt: Date.now() });
}

// Returns whether it `isSaved`, or the `obstacle` that keeps it from being sent for now.
export async function send(entry) {
  const age = Math.max(Date.now() - entry.madeAt, 0) / 1000;
  const body = new URLSearchParams({ ...entry.fields, request_id: entry.id, age });
  const options = { method: "POST", body, headers: { Accept: "application/json" }, signal: AbortSignal.timeout?.(PATIENCE_MS) };
  const response = await fetch(entry.address, options).catch(() => null);
  await dropCopyIfRefused(response);
  // A hotspot's own page answers 200 too, so only our receipt counts.
  const answer = await response?.json().catch(() => null);
  if (response?.status === 401) return { obstacle: _("You are signed out. Reload the page and sign in.") };
  if (response?.status >= 500) return { obstacle: _("The server cannot save just now.") };
  if (!answer?.saved && !answer?.detail) return { obstacle: _("No connection.") };
  if (response.status === 429) return { obstacle: answer.detail };

  const isSaved = Boolean(answer.saved);
  if (!answer.detail) drop(entry);
  else if (unsent().some((other) => other.id === entry.id)) {
    keep({ ...entry, problem: answer.detail, isQuestion: response.status === 409, isSaved });
  }
  return { isSaved };
}

addEventListener("beforeunload", (event) => isFragile() && event.preventDefault());
