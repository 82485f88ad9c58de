// The fields of a count hold only what this person has typed and not saved. Every change is kept as a draft in the outbox,
// from which the fields are filled, so no reload or new line from the server can lose a figure.

import * as outbox from "./outbox.js";
import { _ } from "./texts.js";

const PLACES = { units: _("Shelf"), back_room: _("Back room") };

export const placesOf = (fields) => Object.keys(PLACES).filter((name) => fields[name]?.trim());

export function entryOf(form, button) {
  const box = form.closest("[data-counting]");
  const fields = Object.fromEntries(new FormData(form));
  if (button?.name) fields[button.name] = button.value;
  const figures = placesOf(fields).map((name) => `${PLACES[name]} ${fields[name]}`).join(", ");
  const label = fields.action ? button.firstChild.textContent : figures || _("No figure");
  const address = form.getAttribute("action").split("#")[0];
  return { address, fields, label, box: box.id, name: box.dataset.counting, madeAt: Date.now() };
}

// The line or card that an entry was made in, if it is on this page.
export function boxOf(entry) {
  const pageOf = (address) => {
    const url = new URL(address, location);
    return JSON.stringify([url.pathname, ...["id", "store", "product"].map((name) => url.searchParams.get(name))]);
  };
  return pageOf(entry.address) === pageOf(location) ? document.getElementById(entry.box) : null;
}

// The entries whose figures a form shows: its draft, and counts that the server has refused or asked about.
export function shownIn(form, entries = outbox.unsent()) {
  const isUnsaved = (entry) => !entry.fields.action && !entry.isSaved && !outbox.isQueued(entry);
  return entries.filter((entry) => isUnsaved(entry) && boxOf(entry)?.contains(form));
}

export function keepDraft(form) {
  const draft = { ...entryOf(form), isDraft: true };
  shownIn(form).forEach(outbox.drop);
  if (placesOf(draft.fields).length) outbox.keep(draft);
}

export function fill(entries) {
  for (const form of document.querySelectorAll("form.count")) {
    const shown = shownIn(form, entries).reverse();
    for (const name of shown.length ? [...Object.keys(PLACES), "day"] : Object.keys(PLACES)) {
      const [field, typed] = [form.elements[name], shown.find((entry) => entry.fields[name])?.fields[name] ?? ""];
      if (field && field.value !== typed) field.value = typed;
    }
  }
}

// Returns a function that puts a field back as it is now, and with it the time at which its figure was typed.
export function remember(field) {
  const [value, form] = [field.value, field.closest("form.count")];
  const shown = form ? shownIn(form) : [];
  return () => {
    field.value = value;
    if (form) shownIn(form).forEach(outbox.drop);
    shown.forEach(outbox.keep);
  };
}
