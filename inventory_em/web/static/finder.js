// Leads to the item that a scan or some words of a name stand for. If there are several, the person chooses.

import { element } from "./elements.js";
import { _, isolated } from "./texts.js";

const PATIENCE_MS = 5000;
export const finder = document.querySelector("#finder [name=find]");
const found = document.getElementById("found");
const lines = () => [...document.querySelectorAll(".line[data-scans]")];
let searches = 0;

export const linesOfCode = (code) => lines().filter((line) => new RegExp(line.dataset.scans).test(code));

function linesOfName(words) {
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  return lines().filter((line) => plain(words).split(/\s+/).every((word) => plain(line.dataset.counting).includes(word)));
}

export async function find(text) {
  const search = ++searches;
  // A figure that is typed before the answer comes must not land in the last item's field.
  finder.focus({ preventScroll: true });
  const coded = linesOfCode(text);
  const isSure = coded.length === 1 && !new RegExp(coded[0].dataset.scans).exec(text).groups?.label;
  const answer = (!isSure && (await askServer(text))) || amongLines(coded.length ? coded : linesOfName(text), text);
  if (search !== searches) return;
  if (answer.matches.length === 1) return open(answer.matches[0]);

  const choice = (match) => {
    const onclick = (event) => {
      event.preventDefault();
      open(match);
    };
    return element("li", {}, element("a", { href: match.address, onclick }, isolated(match.name), element("small", {}, match.remark)));
  };
  found.replaceChildren(element("p", {}, answer.detail), element("ul", { className: "rows" }, ...answer.matches.map(choice)));
  finder.value = text;
  finder.select();
  finder.form.scrollIntoView();
}

async function askServer(text) {
  const parameters = new URLSearchParams({ ...Object.fromEntries(new FormData(finder.form)), find: text.slice(0, 300) });
  const options = { headers: { Accept: "application/json" }, signal: AbortSignal.timeout?.(PATIENCE_MS) };
  const answer = await fetch(`${finder.form.action}?${parameters}`, options).then((response) => response.json()).catch(() => null);
  return answer?.detail ? { matches: [], ...answer } : null;
}

function amongLines(fitting, text) {
  const match = ({ id, dataset }) => ({ product_id: dataset.product, name: dataset.counting, remark: dataset.product, address: `#${id}` });
  const none = _("“%(text)s” is not on this page. Looking among the store’s other items needs a signal.", { text: isolated(text) });
  return { matches: fitting.map(match), detail: fitting.length ? _("Which one?") : none };
}

function open(match) {
  finder.value = "";
  found.replaceChildren();
  const line = lines().find((one) => one.dataset.product === match.product_id);
  if (!line) return location.assign(match.address);
  line.scrollIntoView({ block: "center" });
  line.querySelector("[name=units]").focus({ preventScroll: true });
  line.querySelector("[name=units]").select();
}

finder?.addEventListener("input", () => found.replaceChildren());
