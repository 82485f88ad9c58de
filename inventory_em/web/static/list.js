// Saves a count without leaving the place in the list. Without this script, the same forms post and reload.

const NO_CONNECTION = "No connection. Your count is still in the field: save it again when you have a signal.";
const PATIENCE_MS = 30_000;

document.addEventListener("submit", async (event) => {
  const line = event.target.closest(".line");
  if (!line) return;
  event.preventDefault();
  if (line.ariaBusy) return; // A double tap.
  const body = new URLSearchParams(new FormData(event.target));
  if (event.submitter?.name) body.set(event.submitter.name, event.submitter.value);
  line.ariaBusy = "true";
  try {
    const signal = AbortSignal.timeout?.(PATIENCE_MS);
    const response = await fetch(event.target.getAttribute("action"), { method: "POST", body, signal });
    show(line, response, new DOMParser().parseFromString(await response.text(), "text/html"));
  } catch {
    refuse(line, NO_CONNECTION);
  } finally {
    line.ariaBusy = null;
  }
});

function show(line, response, page) {
  const fresh = page.getElementById(line.id);
  if (!fresh && !response.ok) return refuse(line, reason(response, page));
  const hadFocus = line.contains(document.activeElement);
  if (page.getElementById("progress")) document.getElementById("progress").replaceWith(page.getElementById("progress"));
  if (!fresh) {
    line.remove();
    return announce("Saved. The item has left the list.");
  }
  line.replaceWith(fresh);
  if (response.ok) announce(fresh.querySelector(".outcome p")?.textContent ?? "The count was taken back.");
  // After a save, the button and not the field, so that a phone puts its keyboard away.
  if (hadFocus) fresh.querySelector(response.ok ? "button" : "[name=units]")?.focus({ preventScroll: true });
}

function reason(response, page) {
  if (response.status === 401) return "You are signed out. Reload the page and sign in.";
  if (response.status > 500) return "The database is unavailable. Try again in a minute.";
  return page.getElementById("problem")?.textContent ?? "Reload the page and try again.";
}

function refuse(line, text) {
  const message = Object.assign(document.createElement("p"), { className: "refusal", textContent: `Not saved. ${text}` });
  message.setAttribute("role", "alert");
  line.querySelector(".refusal")?.remove();
  line.querySelector("form").after(message);
}

function announce(text) {
  document.getElementById("announcement").textContent = text;
}

for (const button of document.querySelectorAll("[data-print]")) {
  button.hidden = false;
  button.addEventListener("click", () => window.print());
}
