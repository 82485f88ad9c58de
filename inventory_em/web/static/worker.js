// Opens the copy that offline.js has kept of a store's list, if the server does not answer.

const CACHE = "inventory-em";
const PATIENCE_MS = 5000;
// A phone without a signal cannot learn that its token was revoked, so its copy does not last for ever.
const COPY_LIFE_MS = 3 * 24 * 3600 * 1000;

addEventListener("install", () => skipWaiting());
addEventListener("activate", (event) => event.waitUntil(clients.claim()));

addEventListener("fetch", (event) => {
  const { request } = event;
  // A script's own requests must never be answered from the copy, or it would take that for news.
  if (request.method !== "GET" || !request.destination) return;
  const asked = ask(request);
  event.waitUntil(asked.catch(() => null)); // A refusal counts even if it comes after the copy has been opened.
  event.respondWith(answer(request, asked));
});

async function ask(request) {
  const response = await fetch(request);
  if ([401, 403].includes(response.status)) await caches.delete(CACHE);
  return response;
}

async function answer(request, asked) {
  const copy = await caches.match(request.url.split("#")[0], { cacheName: CACHE, ignoreVary: true });
  if (!copy) return asked;
  if (request.mode === "navigate" && Date.now() - Date.parse(copy.headers.get("Date")) > COPY_LIFE_MS) return asked;
  const silence = new Promise((resolve) => setTimeout(resolve, PATIENCE_MS));
  const response = await Promise.race([asked.catch(() => null), silence]);
  return response && response.status < 500 ? response : copy;
}
