// Sort by a heading. Empty cells stay last, whichever the direction.
for (const button of document.querySelectorAll(".sortable button")) {
  button.addEventListener("click", () => {
    const heading = button.parentElement;
    const body = heading.closest("table").tBodies[0];
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.children) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const number = (cell) => Number(cell.dataset.n.replace("inf", "Infinity"));
    const order = (a, b) =>
      a.dataset.n && b.dataset.n
        ? number(a) - number(b)
        : a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    const cells = [...body.rows].map((row) => row.cells[heading.cellIndex]);
    cells.sort((a, b) => !a.textContent - !b.textContent || sign * order(a, b));
    body.append(...cells.map((cell) => cell.parentElement));
  });
}

// Not every browser opens a fold to reach the figure that a finding links to.
for (const link of document.querySelectorAll(".findings a")) {
  link.addEventListener("click", () => {
    document.querySelector(link.hash).closest("details")?.setAttribute("open", "");
  });
}
