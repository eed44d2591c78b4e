// Folded curves load when they are first unfolded, as hundreds would keep the page from opening.
for (const fold of document.querySelectorAll("details")) {
  fold.addEventListener("toggle", () => {
    for (const image of fold.querySelectorAll("img:not([src])")) image.src = image.dataset.src;
  });
}
