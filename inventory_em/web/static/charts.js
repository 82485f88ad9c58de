// Reads out a chart's values under the pointer, or with the arrow keys.

import { _ } from "./texts.js";

for (const chart of document.querySelectorAll("[data-readouts]")) {
  const readouts = JSON.parse(chart.dataset.readouts);
  const last = readouts.length - 1;
  const plot = chart.querySelector("svg");
  const pointer = document.createElementNS(plot.namespaceURI, "line");
  const readout = Object.assign(document.createElement("div"), { className: "readout" });
  let slot = last;

  pointer.setAttribute("class", "pointer");
  pointer.setAttribute("y2", "100%");
  readout.setAttribute("role", "status");
  chart.append(readout);
  chart.tabIndex = 0;
  chart.setAttribute("role", "group");
  chart.setAttribute("aria-label", _("Chart. The arrow keys read its values."));

  function show(wanted) {
    slot = Math.max(0, Math.min(last, wanted));
    const share = (slot + 0.5) / readouts.length;
    for (const end of ["x1", "x2"]) pointer.setAttribute(end, `${100 * share}%`);
    plot.append(pointer);
    readout.textContent = readouts[slot];
    const box = plot.getBoundingClientRect();
    const x = box.left - chart.getBoundingClientRect().left + share * box.width;
    const left = share > 0.5 ? x - readout.offsetWidth - 10 : x + 10;
    readout.style.left = `${Math.max(0, Math.min(left, chart.clientWidth - readout.offsetWidth))}px`;
  }

  function follow(event) {
    const box = plot.getBoundingClientRect();
    show(Math.floor(((event.clientX - box.left) / box.width) * readouts.length));
  }

  function hide() {
    pointer.remove();
    readout.textContent = "";
  }

  chart.addEventListener("pointermove", follow);
  chart.addEventListener("pointerdown", follow);
  chart.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && hide());
  chart.addEventListener("pointercancel", hide);
  chart.addEventListener("focus", () => show(slot));
  chart.addEventListener("blur", hide);
  chart.addEventListener("keydown", (event) => {
    const wanted = { ArrowLeft: slot - 1, ArrowRight: slot + 1, Home: 0, End: last }[event.key];
    if (wanted === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    show(wanted);
  });
}
