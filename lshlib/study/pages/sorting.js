// A click on a heading of a long table sorts it by that column, and a second click turns the order round.
for (const table of document.querySelectorAll(".long table")) {
  const body = table.tBodies[0];
  const headings = [...table.tHead.lastElementChild.cells];
  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    button.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const textOf = (row) => row.cells[column].textContent;
      body.append(...[...body.rows].sort((a, b) => compareCells(textOf(a), textOf(b), sign)));
    });
  });
}

// Numbers go by their values, and come before any text in either order.
function compareCells(a, b, sign) {
  const [x, y] = [a, b].map((text) => Number(text.replace(/[,%]/g, "")));
  if (isNaN(x) !== isNaN(y)) return isNaN(x) ? 1 : -1;
  return sign * (isNaN(x) ? a.localeCompare(b, undefined, { numeric: true }) : x - y);
}
