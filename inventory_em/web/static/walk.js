// On the gap walk a scan leads nowhere: it goes into the outbox as it is, and the server finds its item.

import { finder } from "./finder.js";
import * as outbox from "./outbox.js";
import { _, isolated } from "./texts.js";

export const isWalk = Boolean(finder?.form.matches("[data-walk]"));

export function keepGap(code) {
  const address = finder.form.getAttribute("action");
  const last = outbox.unsent().filter(outbox.isQueued).pop();
  finder.value = "";
  if (!code || (last?.address === address && last.fields.find === code)) return; // The scanner went off twice.
  const label = _("Gap at %(code)s", { code: isolated(code) });
  outbox.keep({ address, fields: { find: code.slice(0, 300) }, label, box: "walk", name: code, madeAt: Date.now() });
}

// A scanner may end with Tab. The next scan would then replace a code that is no barcode.
finder?.addEventListener("keydown", (event) => {
  if (!isWalk || event.key !== "Tab" || !finder.value) return;
  event.preventDefault();
  finder.form.requestSubmit();
});
