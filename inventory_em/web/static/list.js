// Saves a count without leaving the place in the list, with or without a signal. Without this script, the same forms
// post and reload.

import { keepCopy } from "./offline.js";
import * as outbox from "./outbox.js";
import { jumpIfScanned } from "./scanner.js";

const RETRY_MS = 15_000;
const FIGURES = ["units", "back_room"];
let sending = null;
let obstacle = null;
let isFlushing = false;

document.addEventListener("submit", (event) => {
  const form = event.target;
  const box = form.closest("[data-counting]");
  if (!box) return;
  event.preventDefault();
  if (jumpIfScanned(form) || box.ariaBusy) return; // The second is a double tap.
  const fields = Object.fromEntries(new FormData(form));
  if (event.submitter?.name) fields[event.submitter.name] = event.submitter.value;
  const address = form.getAttribute("action").split("#")[0];
  const label = fields.action ? event.submitter.firstChild.textContent : figuresOf(fields);
  const entry = { address, fields, label, box: box.id, name: box.dataset.counting, madeAt: Date.now() };
  const outdated = outbox.unsent().filter((other) => boxOf(other) === box && isOutdatedBy(other, entry));
  outdated.forEach(outbox.drop);
  // The last thing to undo is a change that has not been sent.
  if (fields.action === "withdraw" && outdated.some((other) => !other.problem)) box.querySelector(".count")?.reset();
  else outbox.keep(entry);
  flush();
});

function figuresOf(fields) {
  const places = [["Shelf", fields.units], ["Back room", fields.back_room]];
  return places.filter(([, typed]) => typed?.trim()).map((place) => place.join(" ")).join(", ") || "No figure";
}

// That somebody has corrected the book stays true, whatever they count next. So does another day's count.
function isOutdatedBy(earlier, entry) {
  const dayOf = (one) => one.fields.day ?? new Date(one.madeAt).toDateString();
  if (earlier.fields.correction_id || entry.fields.correction_id) return earlier.fields.correction_id === entry.fields.correction_id;
  return dayOf(earlier) === dayOf(entry) && !(earlier.fields.action === "withdraw" && !earlier.problem);
}

function boxOf(entry) {
  const placeOf = (address) => {
    const url = new URL(address, location);
    return JSON.stringify([url.pathname, ...["id", "store", "product"].map((name) => url.searchParams.get(name))]);
  };
  return placeOf(entry.address) === placeOf(location) ? document.getElementById(entry.box) : null;
}

async function flush() {
  if (isFlushing) return show();
  isFlushing = true;
  try {
    const saved = new Set();
    obstacle = null;
    while (!obstacle && (sending = outbox.unsent().find((entry) => !entry.problem))) {
      show();
      obstacle = await outbox.send(sending);
      const isLeft = (entry) => outbox.unsent().some((other) => other.id === entry.id);
      if (!isLeft(sending) && boxOf(sending)) saved.add(sending.box);
      if (saved.size && (obstacle || outbox.unsent().every((entry) => entry.problem))) {
        await refresh(saved);
        saved.clear();
      }
    }
  } finally {
    sending = null;
    isFlushing = false;
    show();
  }
}

async function refresh(ids) {
  const signal = AbortSignal.timeout?.(outbox.PATIENCE_MS);
  const response = await fetch(location.href, { signal }).catch(() => null);
  const text = response?.ok ? await response.clone().text().catch(() => null) : null;
  if (!text) return ids.forEach((id) => note(document.getElementById(id), "good", "Saved.", "Reload to see the line."));
  keepCopy(response);
  const page = new DOMParser().parseFromString(text, "text/html");
  for (const id of ["progress", "approvals"]) {
    if (page.getElementById(id)) document.getElementById(id)?.replaceWith(page.getElementById(id));
  }
  for (const id of ids) {
    const [box, fresh] = [document.getElementById(id), page.getElementById(id)];
    const hadFocus = box?.contains(document.activeElement);
    if (fresh) box?.replaceWith(fresh);
    else box?.remove();
    announce(fresh?.querySelector(".outcome p")?.textContent ?? "Saved.");
    // The button and not the field, so that a phone puts its keyboard away.
    if (hadFocus) fresh?.querySelector("button")?.focus({ preventScroll: true });
  }
}

function show() {
  const entries = outbox.unsent();
  const stateOf = (entry) => JSON.stringify([entry.id, entry.problem, !entry.problem && obstacle]);
  const states = entries.map(stateOf);
  for (const old of document.querySelectorAll("[data-unsent]")) {
    if (!states.includes(old.dataset.unsent)) old.remove();
  }
  const shown = [...document.querySelectorAll("[data-unsent]")].map((one) => one.dataset.unsent);
  for (const box of document.querySelectorAll("[data-counting]")) {
    box.ariaBusy = sending && boxOf(sending) === box ? "true" : null;
  }
  for (const entry of entries.filter((one) => !shown.includes(stateOf(one)))) {
    describe(entry).dataset.unsent = stateOf(entry);
  }
  showTotal(entries);
}

function describe(entry) {
  const box = boxOf(entry);
  for (const name of FIGURES.filter((one) => one in entry.fields)) {
    const field = box?.querySelector(`.count [name=${name}]`);
    if (field) field.value = entry.fields[name];
  }
  const place = box ?? banner("unsent-elsewhere");
  const label = box ? `${entry.label}.` : `${entry.name}: ${entry.label}.`;
  const discard = () => {
    outbox.drop(entry);
    box?.querySelector(".count")?.reset();
    show();
  };
  if (entry.isQuestion) {
    const confirm = () => {
      outbox.keep({ ...entry, problem: null, isQuestion: false, fields: { ...entry.fields, is_sure: "true" } });
      flush();
    };
    return note(place, "warn", "Not saved yet.", `${box ? "" : label} ${entry.problem}`, { "Yes, save it": confirm, No: discard });
  }
  if (entry.problem) return note(place, "bad", "Not saved.", `${box ? "" : label} ${entry.problem}`, { Discard: discard });
  return note(place, "info", obstacle ? "Not sent yet." : "Sending.", label);
}

function showTotal(entries) {
  const questions = entries.filter((entry) => entry.problem);
  const waiting = obstacle ? entries.length - questions.length : 0;
  const fate = outbox.isFragile() ? "Keep this page open until then." : "This phone keeps trying.";
  const words = [
    waiting && `${waiting} not sent yet. ${obstacle} ${fate}`,
    !waiting && !navigator.onLine && document.querySelector("[data-counting]") && "No connection. You can go on counting.",
    questions.length && `${questions.length} not saved: see ${questions.map((entry) => entry.name).slice(0, 3).join(", ")}.`,
  ].filter(Boolean).join(" ");
  const total = banner("unsent-total");
  total.role = "status";
  if (total.textContent !== words) total.textContent = words;
}

function banner(id) {
  if (!document.getElementById(id)) document.querySelector("main").prepend(element("div", { id }));
  return document.getElementById(id);
}

function note(place, tone, heading, text, choices = {}) {
  const words = element("span", {}, element("b", {}, heading), ` ${text}`);
  const buttons = Object.entries(choices).map(([name, onclick]) => element("button", { type: "button", className: "plain", onclick }, name));
  const role = buttons.length ? "alert" : null;
  const made = element("div", { className: `outcome ${tone}` }, element("p", { role }, words), element("div", {}, ...buttons));
  const form = place?.querySelector(".count");
  if (form) form.after(made);
  else place?.append(made);
  return made;
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function announce(text) {
  const region = document.getElementById("announcement");
  if (region) region.textContent = text;
}

addEventListener("online", flush);
addEventListener("offline", show);
addEventListener("storage", show);
document.addEventListener("visibilitychange", () => document.hidden || flush());
setInterval(flush, RETRY_MS);
flush();

for (const button of document.querySelectorAll("[data-print]")) {
  button.hidden = false;
  button.addEventListener("click", () => window.print());
}
