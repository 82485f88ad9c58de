// Opens the copy that offline.js has kept of a store's list, if the server does not answer.

const CACHE = "inventory-em";
const PATIENCE_MS = 5000;

addEventListener("install", () => skipWaiting());
addEventListener("activate", (event) => event.waitUntil(clients.claim()));

addEventListener("fetch", (event) => {
  const { request } = event;
  // A script's own requests must never be answered from the copy, or it would take that for news.
  if (request.method === "GET" && request.destination) event.respondWith(answer(request));
});

async function answer(request) {
  const copy = await caches.match(request.url.split("#")[0], { cacheName: CACHE, ignoreVary: true });
  if (!copy) return fetch(request);
  const silence = new Promise((resolve) => setTimeout(resolve, PATIENCE_MS));
  const response = await Promise.race([fetch(request).catch(() => null), silence]);
  if ([401, 403].includes(response?.status)) await caches.delete(CACHE);
  return response && response.status < 500 ? response : copy;
}
