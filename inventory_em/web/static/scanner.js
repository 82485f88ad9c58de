// A scanner types a barcode and Enter, wherever the cursor is. That jumps to the item's line.

const SHORTEST_BARCODE = 8;
const finder = document.querySelector("#finder [name=find]");
const bare = (code) => code.replace(/^0+/, "");
const lines = () => [...document.querySelectorAll(".line[data-product]")];

function lineOf(code) {
  const has = (line) => line.dataset.barcode && bare(line.dataset.barcode) === bare(code);
  return lines().find((line) => line.dataset.product === code) ?? lines().find(has);
}

function jumpTo(line) {
  line.scrollIntoView({ block: "center" });
  const field = line.querySelector("[name=units]") ?? line.querySelector("a, button");
  field?.focus({ preventScroll: true });
  field?.select?.();
}

// Takes a barcode out of a count's field, and leaves what was there before it.
export function jumpIfScanned(form) {
  const field = document.activeElement;
  if (!finder || field.form !== form || field.inputMode !== "decimal") return false;
  const typed = field.value.trim();
  for (let start = 0; start <= typed.length - SHORTEST_BARCODE; start++) {
    const line = lineOf(typed.slice(start));
    if (!line) continue;
    field.value = typed.slice(0, start) || field.defaultValue;
    jumpTo(line);
    return true;
  }
  return false;
}

finder?.form.addEventListener("submit", (event) => {
  const words = finder.value.trim();
  const named = (line) => line.dataset.counting.toLowerCase().includes(words.toLowerCase());
  const line = lineOf(words) ?? (/\D/.test(words) ? lines().find(named) : null);
  if (!line && navigator.onLine) return; // The server looks among all the store's items.
  event.preventDefault();
  if (line) {
    finder.value = "";
    jumpTo(line);
  } else {
    document.getElementById("not-found").textContent = `“${words}” is not on this list.`;
    finder.select();
  }
});

finder?.addEventListener("input", () => (document.getElementById("not-found").textContent = ""));

document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("input, textarea, select");
  if (finder && !isTyping && /^\d$/.test(event.key) && !(event.ctrlKey || event.metaKey || event.altKey)) {
    finder.value = "";
    finder.focus({ preventScroll: true });
  }
});
