const paper = document.getElementById("paper");
const verdict = document.getElementById("verdict");

function filter() {
  let shown = 0;
  for (const chapter of document.querySelectorAll("section[data-paper]")) {
    const claims = [...chapter.querySelectorAll("article")];
    for (const claim of claims) {
      claim.hidden = !["", chapter.dataset.paper].includes(paper.value) || !["", claim.dataset.verdict].includes(verdict.value);
      shown += !claim.hidden;
    }
    chapter.hidden = claims.every((claim) => claim.hidden);
    chapter.querySelector(".introduction").hidden = verdict.value !== "";
  }
  const total = document.querySelectorAll("article").length;
  document.getElementById("shown").value = shown < total ? `${shown} of ${total} claims` : "";
}

for (const choice of [paper, verdict]) {
  choice.addEventListener("change", () => {
    filter();
    document.querySelector("section:not([hidden])").scrollIntoView();
  });
}

// A link must reach its claim even if a filter hides it.
document.addEventListener("click", (event) => {
  const address = event.target.closest('a[href^="#"]')?.getAttribute("href");
  if (address && document.getElementById(address.slice(1))?.closest("[hidden]")) {
    paper.value = verdict.value = "";
    filter();
  }
});

document.getElementById("filters").hidden = false;
filter();
