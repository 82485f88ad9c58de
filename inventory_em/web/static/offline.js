// Keeps a copy of a store's list on the phone, which worker.js opens when there is no signal.

const CACHE = "inventory-em";
const IMPORTED = ["elements.js", "fields.js", "finder.js", "offline.js", "outbox.js", "scanner.js", "texts.js", "walk.js"];
const worker = document.querySelector("[data-worker]")?.dataset.worker;

// Browsers allow this only over HTTPS, or on the server's own machine.
export async function keepCopy(response) {
  if (!worker || !("serviceWorker" in navigator)) return;
  try {
    await navigator.serviceWorker.register(worker, { scope: location.pathname });
    const cache = await caches.open(CACHE);
    const page = response ?? (await fetch(location.href));
    await dropCopyIfRefused(page);
    if (!page.ok || page.redirected) return;
    const named = [...document.querySelectorAll("link[href], script[src]")].map((asset) => asset.href ?? asset.src);
    const imported = IMPORTED.map((name) => new URL(name, import.meta.url).href);
    await cache.addAll([...new Set([...named, ...imported])]);
    await cache.put(location.href.split("#")[0], page);
  } catch { /* No signal, or no room: the last copy stays. */ }
}

const dropCopy = () => window.caches?.delete(CACHE).catch(() => null);

// The token has been revoked, or is no longer for this store.
export const dropCopyIfRefused = (response) => [401, 403].includes(response?.status) && dropCopy();

document.querySelector("form[action$='/sign-out']")?.addEventListener("submit", async (event) => {
  if (!window.caches) return;
  event.preventDefault();
  await dropCopy();
  event.target.submit();
});

if (document.querySelector("form.sign-in")) dropCopy();
keepCopy();
