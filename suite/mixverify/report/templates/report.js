const [search, paper, verdict, shown, toggle] = ["search", "paper", "verdict", "shown", "toggle"].map((id) => document.getElementById(id));
const nav = document.querySelector("nav");
const claims = [...document.querySelectorAll("article")];
const entryOf = (part) => nav.querySelector(`li[data-for="${CSS.escape(part.id)}"]`);

// Accents do not count, and a formula is found by its LaTeX or by the Greek letters in it.
const GREEK = { α: "alpha", β: "beta", γ: "gamma", ε: "epsilon", η: "eta", θ: "theta", κ: "kappa", λ: "lambda", σ: "sigma" };
const plain = (words) => words.normalize("NFKD").toLowerCase().replace(/\p{M}/gu, "").replace(/\s+/g, " ").replace(/[α-ω]/g, (letter) => GREEK[letter] ?? letter);
const texts = new Map();
function textOf(claim) {
  if (!texts.has(claim)) {
    const parts = [...claim.querySelectorAll("h3, p, td:not(.data td), figcaption, .title, .legend")];
    const formulas = [...claim.querySelectorAll(".m")].map((formula) => formula.ariaLabel);
    texts.set(claim, plain([...parts.map((part) => part.textContent), ...formulas].join(" ")));
  }
  return texts.get(claim);
}

function filter() {
  // A number belongs to the word before it, as in "lemma 3.2".
  const terms = plain(search.value).trim().split(/ (?![\d(])/).filter(Boolean);
  for (const claim of claims) {
    const chosen = ["", claim.parentElement.dataset.paper].includes(paper.value) && ["", claim.dataset.verdict].includes(verdict.value);
    claim.hidden = entryOf(claim).hidden = !chosen || !terms.every((term) => textOf(claim).includes(term));
  }
  const narrowed = terms.length > 0 || verdict.value !== "";
  for (const chapter of document.querySelectorAll("main > section")) {
    chapter.hidden = entryOf(chapter).hidden = (narrowed || paper.value !== "") && !chapter.querySelector("article:not([hidden])");
    chapter.querySelector(".introduction").hidden = narrowed;
  }
  const filtered = narrowed || paper.value !== "";
  document.getElementById("opening").hidden = filtered;
  shown.value = filtered ? `${claims.filter((claim) => !claim.hidden).length} of ${claims.length} claims` : "";
}

function clear() {
  search.value = paper.value = verdict.value = "";
  filter();
}

function showContents(open) {
  toggle.ariaExpanded = open;
  nav.classList.toggle("closed", !open);
}

for (const control of [search, paper, verdict]) {
  control.addEventListener("input", () => {
    filter();
    scrollTo(0, 0);
  });
}
toggle.addEventListener("click", () => showContents(toggle.ariaExpanded !== "true"));

// A link must reach its place even if a filter hides it, and so must the browser's Back button.
function reveal(address) {
  const target = document.getElementById(address.slice(1));
  if (target?.closest("[hidden]")) {
    clear();
    target.scrollIntoView();
  }
}
document.addEventListener("click", (event) => {
  const link = event.target.closest('a[href^="#"]');
  if (link) {
    reveal(link.hash);
    showContents(false);
  }
});
addEventListener("hashchange", () => reveal(location.hash));

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "/" && event.target !== search) {
    event.preventDefault();
    search.focus();
  } else if (event.key === "Escape") {
    clear();
    showContents(false);
  } else if (event.key === "Enter" && event.target === search) {
    event.preventDefault();
    nav.querySelector("li li:not([hidden]) a")?.click();
  }
});

// The contents mark what is at the top of the window.
let current;
addEventListener("scroll", () => {
  const parts = [...document.querySelectorAll("main > section:not([hidden]), section:not([hidden]) > article:not([hidden])")];
  const part = parts.findLast((each) => each.getBoundingClientRect().top < 120);
  const link = part && entryOf(part).querySelector("a");
  if (link === current) return;
  current?.removeAttribute("aria-current");
  current = link;
  link?.setAttribute("aria-current", "location");
  const list = document.getElementById("contents");
  if (link && Math.abs(link.offsetTop - list.scrollTop - list.clientHeight / 2) > 0.4 * list.clientHeight) {
    list.scrollTop = link.offsetTop - list.clientHeight / 2;
  }
}, { passive: true });

for (const control of nav.querySelectorAll("[data-scripted]")) control.hidden = false;
showContents(false);
filter();
