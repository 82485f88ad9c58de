// Saves a count without leaving the place in the list, with or without a signal. Without this script, the same forms
// post and reload.

import { element } from "./elements.js";
import { boxOf, entryOf, fill, keepDraft, placesOf, shownIn } from "./fields.js";
import { find, finder } from "./finder.js";
import { keepCopy } from "./offline.js";
import * as outbox from "./outbox.js";
import { takeScan } from "./scanner.js";
import { _, isolated, spelledDay } from "./texts.js";
import { isWalk, keepGap } from "./walk.js";

const RETRY_MS = 15_000;
const DOUBLE_TAP_MS = 1000;
// Boxes whose draft has no note yet, since one that came and went would move the list under the person's finger.
const beingTyped = new Set();
let sending = null;
let obstacle = null;
let isFlushing = false;
let savedAt = -Infinity;

document.addEventListener("input", ({ target }) => {
  if (!target.matches(".count input")) return;
  beingTyped.add(target.closest("[data-counting]"));
  keepDraft(target.form);
  show();
});

document.addEventListener("keydown", (event) => {
  if (["Enter", "Tab"].includes(event.key) && followScan()) event.preventDefault();
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form !== finder?.form && !form.closest("[data-counting]")) return;
  event.preventDefault();
  if (followScan()) return;
  beingTyped.clear();
  if (form === finder?.form) follow(finder.value.trim());
  else if (form.matches(".count")) saveFigures(form, event.timeStamp);
  else saveAction(entryOf(form, event.submitter));
  flush();
});

function followScan() {
  const code = takeScan();
  if (!code) return false;
  beingTyped.clear();
  show();
  follow(code);
  return true;
}

function follow(text) {
  if (!isWalk) return find(text);
  keepGap(text);
  flush();
}

function saveFigures(form, tappedAt) {
  const [entry, shown] = [entryOf(form), shownIn(form)];
  if (!placesOf(entry.fields).length && tappedAt - savedAt < DOUBLE_TAP_MS) return;
  savedAt = tappedAt;
  if (shown.length) {
    // A count was made when it was typed, which may have been last night.
    entry.madeAt = shown.at(-1).madeAt;
    entry.fields.last_seen = shown.at(-1).fields.last_seen;
  }
  shown.forEach(outbox.drop);
  outbox.keep(entry);
  form.reset();
  form.querySelector("button").focus({ preventScroll: true }); // So that a phone puts its keyboard away.
}

function saveAction(entry) {
  const isOfBox = (other) => other && boxOf(other) === boxOf(entry);
  const queued = outbox.unsent().filter(outbox.isQueued).filter(isOfBox);
  const last = [sending, ...queued].filter(isOfBox).pop();
  const isUndo = entry.fields.action === "withdraw";
  if (JSON.stringify(last?.fields) === JSON.stringify(entry.fields) || (isUndo && last?.fields.takes_back)) return; // A double tap.
  if (isUndo && last && canTakeBack(last)) outbox.takeBack(last);
  else outbox.keep(entry);
}

const canTakeBack = (entry) => entry.fields.action !== "withdraw" && !entry.fields.correction_id;

// A figure that the server doubts needs no answer if the person has saved another in its place since.
function dropIfRetyped(entry) {
  const isOfItem = (other) => other.address === entry.address && other.box === entry.box && other.fields.day === entry.fields.day;
  const later = outbox.unsent().filter((other) => outbox.isQueued(other) && isOfItem(other) && other.id !== entry.id);
  const places = placesOf(entry.fields);
  if (places.length && places.every((name) => later.some((other) => placesOf(other.fields).includes(name)))) outbox.drop(entry);
}

async function flush() {
  if (isFlushing) return show();
  isFlushing = true;
  try {
    const saved = new Set();
    obstacle = null;
    while (!obstacle && (sending = outbox.unsent().find(outbox.isQueued))) {
      show();
      const outcome = await outbox.send(sending);
      obstacle = outcome.obstacle ?? null;
      if (!obstacle) dropIfRetyped(sending);
      if (outcome.isSaved && boxOf(sending)) saved.add(sending.box);
      if (saved.size && (obstacle || !outbox.unsent().some(outbox.isQueued))) {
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
  if (!text) return ids.forEach((id) => note(document.getElementById(id), "good", _("Saved."), _("Reload to see the line.")));
  keepCopy(response);
  const page = new DOMParser().parseFromString(text, "text/html");
  for (const id of ["progress", "approvals"]) {
    if (page.getElementById(id)) document.getElementById(id)?.replaceWith(page.getElementById(id));
  }
  for (const id of ids) {
    const [box, fresh] = [document.getElementById(id), page.getElementById(id)];
    announce(fresh?.querySelector(".outcome p")?.textContent ?? _("Saved."));
    if (box && fresh) renew(box, fresh);
    else box?.remove();
  }
}

// The count's form itself stays, because the person may be typing in it.
function renew(box, fresh) {
  const [form, freshForm] = [box, fresh].map((one) => one.querySelector(".count"));
  if (!form || !freshForm) return box.replaceWith(fresh);
  const [button, freshButton] = [form, freshForm].map((one) => one.querySelector("button"));
  if (box.contains(document.activeElement) && !form.contains(document.activeElement)) button.focus({ preventScroll: true });
  box.className = fresh.className;
  button.className = freshButton.className;
  button.firstChild.textContent = freshButton.firstChild.textContent;
  form.elements.last_seen.value = freshForm.elements.last_seen.value;
  for (const field of freshForm.querySelectorAll("[inputmode]")) form.elements[field.name].placeholder = field.placeholder;
  [...box.children].filter((part) => part !== form).forEach((part) => part.remove());
  const parts = [...fresh.children];
  form.before(...parts.slice(0, parts.indexOf(freshForm)));
  form.after(...parts.slice(parts.indexOf(freshForm) + 1));
}

function show() {
  fill(outbox.unsent());
  const entries = outbox.unsent().filter((entry) => !(entry.isDraft && beingTyped.has(boxOf(entry))));
  const stateOf = (entry) => JSON.stringify([entry.id, entry.isDraft, entry.problem, outbox.isQueued(entry) && obstacle]);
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
  const say = note.bind(null, box ?? banner("unsent-elsewhere"));
  const label = box || entry.fields.find ? `${entry.label}.` : `${isolated(entry.name)}: ${entry.label}.`;
  const problem = `${box?.querySelector(".count") ? "" : label} ${entry.problem}`;
  const andFlush = (act) => () => {
    act(entry);
    flush();
  };
  const discard = andFlush(outbox.drop);
  const queue = (more) => andFlush(() => outbox.keep({ ...entry, isDraft: false, problem: null, isQuestion: false, fields: { ...entry.fields, ...more } }));

  if (entry.isDraft) {
    const typedAt = new Date(entry.madeAt);
    const when = typedAt.toDateString() === new Date().toDateString() ? "" : _("Typed on %(day)s.", { day: spelledDay(typedAt) });
    return say("warn", _("Not saved yet."), `${label} ${when}`, { ...(!box?.querySelector(".count") && { [_("Save")]: queue() }), [_("Discard")]: discard });
  }
  if (entry.isSaved) return say("warn", "", `${label} ${entry.problem}`, { [_("OK")]: discard });
  if (entry.isQuestion) return say("warn", _("Not saved yet."), problem, { [_("Yes, save it")]: queue({ is_sure: "true" }), [_("No")]: discard });
  if (entry.problem) return say("bad", _("Not saved."), problem, { [_("Discard")]: discard });
  if (!obstacle) return say("info", _("Sending."), label);
  return say("info", _("Not sent yet."), label, canTakeBack(entry) ? { [_("Take back")]: andFlush(outbox.takeBack) } : {});
}

function showTotal(entries) {
  const unsaved = entries.filter((entry) => !outbox.isQueued(entry) && !entry.isSaved);
  const overtaken = entries.filter((entry) => entry.isSaved);
  const waiting = obstacle ? entries.filter(outbox.isQueued).length : 0;
  const fate = outbox.isFragile() ? _("Keep this page open until then.") : _("This phone keeps trying.");
  const names = (some) => some.map((entry) => isolated(entry.name)).slice(0, 3).join(", ");
  const words = [
    waiting && [_("%(number)s not sent yet.", { number: waiting }), obstacle, fate].join(" "),
    !waiting && !navigator.onLine && document.querySelector("[data-counting]") && _("No connection. You can go on counting."),
    unsaved.length && _("%(number)s not saved: see %(names)s.", { number: unsaved.length, names: names(unsaved) }),
    overtaken.length && _("%(number)s counted again since: see %(names)s.", { number: overtaken.length, names: names(overtaken) }),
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
  const role = ["warn", "bad"].includes(tone) ? "alert" : null;
  const made = element("div", { className: `outcome ${tone}` }, element("p", { role }, words), element("div", {}, ...buttons));
  const last = [...(place?.querySelectorAll(".count, [data-unsent]") ?? [])].pop();
  if (last) last.after(made);
  else place?.append(made);
  return made;
}

function announce(text) {
  const region = document.getElementById("announcement");
  if (region) region.textContent = text;
}

// On a slow line, a figure can be typed before this script has arrived.
for (const form of document.querySelectorAll("form.count")) {
  if (placesOf(entryOf(form).fields).length) keepDraft(form);
}

addEventListener("online", flush);
addEventListener("offline", show);
addEventListener("storage", show);
addEventListener("pageshow", show);
document.addEventListener("visibilitychange", () => {
  beingTyped.clear();
  if (!document.hidden) flush();
});
setInterval(flush, RETRY_MS);
flush();

for (const button of document.querySelectorAll("[data-print]")) {
  button.hidden = false;
  button.addEventListener("click", () => window.print());
}
