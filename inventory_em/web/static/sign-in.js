// A QR code opens this page with a single-use code after the #, which the browser sends to no server by itself.

function signInWithCode() {
  const code = location.hash.slice(1);
  if (!/^[0-9a-f]{40}$/.test(code)) return;
  history.replaceState(null, "", location.pathname);
  const form = document.querySelector("form.sign-in");
  form.elements.code.value = code;
  form.submit();
}

addEventListener("hashchange", signInWithCode);
signInWithCode();
