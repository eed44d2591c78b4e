// Shows one output's figures at a time. In print, or without scripts, all follow one another.
(() => {
  const sections = [...document.querySelectorAll(".output")];
  const tabs = [...document.querySelectorAll(".tabs button")];
  if (!tabs.length) return;

  function choose(k) {
    sections.forEach((section, other) => section.classList.toggle("aside", other !== k));
    tabs.forEach((tab, other) => tab.setAttribute("aria-pressed", other === k));
    document.dispatchEvent(new CustomEvent("output-chosen", { detail: k }));
  }

  tabs.forEach((tab, k) => tab.addEventListener("click", () => choose(k)));
  document.querySelectorAll(".verdicts a").forEach((link, k) => {
    link.addEventListener("click", () => choose(k));
  });
  document.querySelector(".tabs").hidden = false;
  choose(0);
})();
