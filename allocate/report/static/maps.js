const SVG = "http://www.w3.org/2000/svg";
const BLUES = ["#e3eef7", "#b0d0e8", "#6faed6", "#2f81b8", "#0a4a7a"];
const ORANGES = ["#fdeedd", "#f9cd9e", "#f0a05a", "#d56a14", "#8f3c00"];
const NO_VALUE = "#d0d0d0";

// Up to `count` classes with about as many areas in each. Equal values share a class.
function classesOf(cells, count) {
  const known = cells.filter((cell) => !isNaN(numberIn(cell))).sort((a, b) => numberIn(a) - numberIn(b));
  const distinct = [...new Set(known)];
  const quantiles = Array.from({ length: count }, (_, k) => known[Math.ceil(((k + 1) * known.length) / count) - 1]);
  const tops = distinct.length <= count ? distinct : [...new Set(quantiles)];
  return tops.map((top, k) => ({ top, bottom: distinct[k ? distinct.indexOf(tops[k - 1]) + 1 : 0] }));
}

// Draws the shapes, and returns the function that colours them by the table's present cells.
// The map of errors follows the `measure` of the chosen plan.
function mountMap(figure, { shapes }, table) {
  const ofErrors = !["n", "mean"].includes(figure.dataset.name);
  const palette = ofErrors ? ORANGES : BLUES;
  const paths = shapes.map((shape) => {
    const path = document.createElementNS(SVG, "path");
    path.setAttribute("d", shape.path);
    path.append(document.createElementNS(SVG, "title"));
    path.addEventListener("pointerenter", () => (figure.querySelector(".pointed").textContent = path.textContent));
    figure.querySelector("svg").append(path);
    return path;
  });
  figure.classList.toggle("dense", shapes.length > 400);

  return function paint(measure) {
    const name = (ofErrors && measure) || figure.dataset.name;
    if (ofErrors) figure.querySelector("h3").textContent = table.title(name);
    const cells = table.cells(name);
    const classes = classesOf(cells, palette.length);
    const colour = (k) => palette[classes.length > 1 ? Math.round((k * (palette.length - 1)) / (classes.length - 1)) : 2];
    const classOf = (cell) => classes.findIndex(({ top }) => numberIn(cell) <= numberIn(top));
    figure.hidden = !classes.length;
    shapes.forEach(({ row, name: label }, k) => {
      const found = row < 0 ? -1 : classOf(cells[row]);
      paths[k].setAttribute("fill", row < 0 ? "#fff" : found < 0 ? NO_VALUE : colour(found));
      paths[k].firstChild.textContent = `${label}: ${row < 0 ? "not in the data" : cells[row] || "none"}`;
    });
    const entries = classes.map(({ bottom, top }, k) => [bottom === top ? top : `${bottom} to ${top}`, colour(k)]);
    if (cells.some((cell) => classOf(cell) < 0)) entries.push(["none", NO_VALUE]);
    figure.querySelector(".key").replaceChildren(
      ...entries.map(([text, shade]) => element("span", text, { style: `border-color: ${shade}` })),
    );
    figure.querySelector(".pointed").textContent = "";
  };
}
