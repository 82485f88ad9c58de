// The scripts' texts in the page's language. The page holds their translations, so that they are there without a signal.

const translations = JSON.parse(document.body.dataset.texts ?? "{}");
const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u{10800}-\u{10fff}\u{1e800}-\u{1efff}\u202b\u202e\u2067]/u;

// Keeps a name in a right-to-left script from moving the words and figures around it.
export const isolated = (text) => (RIGHT_TO_LEFT.test(text) ? `\u2068${text}\u2069` : text);

export const _ = (text, values = {}) => (translations[text] ?? text).replace(/%\((\w+)\)s/g, (whole, name) => values[name]);

export function spelledDay(moment) {
  const language = document.documentElement.lang;
  return moment.toLocaleDateString(language === "en" ? "en-GB" : language, { dateStyle: "medium" });
}
