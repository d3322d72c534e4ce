const SVG = "http://www.w3.org/2000/svg";
const BLUES = ["#e3eef7", "#b0d0e8", "#6faed6", "#2f81b8", "#0a4a7a"];
const ORANGES = ["#fdeedd", "#f9cd9e", "#f0a05a", "#d56a14", "#8f3c00"];
const NO_VALUE = "#d0d0d0";
const DENSE = 400; // shapes

// Up to `count` classes with about as many areas in each. Equal values share a class.
function classesOf(cells, count) {
  const numbered = cells.map((cell) => [numberIn(cell), cell]).filter(([number]) => !isNaN(number));
  const known = numbered.sort(([a], [b]) => a - b).map(([, cell]) => cell);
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
  const svg = figure.querySelector("svg");
  const dense = shapes.length > DENSE;
  let described = () => "";
  const paths = shapes.map((shape, k) => {
    const path = document.createElementNS(SVG, "path");
    path.setAttribute("d", shape.path);
    path.append(document.createElementNS(SVG, "title"));
    path.addEventListener("pointerenter", () => {
      setText(path.firstChild, described(k));
      figure.querySelector(".pointed").textContent = described(k);
    });
    svg.append(path);
    return path;
  });
  figure.classList.toggle("dense", dense);

  // Thousands of shapes take long to draw again. So their outlines stay as they are, and a layer
  // under them has one path for each colour.
  const under = svg.cloneNode(false);
  if (dense) {
    under.setAttribute("aria-hidden", "true");
    svg.before(under);
  }
  function colourIn(fills) {
    if (!dense) {
      return paths.forEach((path, k) => (path.setAttribute("fill", fills[k]), setText(path.firstChild, described(k))));
    }
    const joined = [...new Set(fills)].map((fill) => {
      const path = document.createElementNS(SVG, "path");
      path.setAttribute("fill", fill);
      path.setAttribute("d", shapes.filter((_, k) => fills[k] === fill).map((shape) => shape.path).join(""));
      return path;
    });
    under.replaceChildren(...joined);
  }

  return function paint(measure) {
    const name = (ofErrors && measure) || figure.dataset.name;
    if (ofErrors) figure.querySelector("h3").textContent = table.title(name);
    const cells = table.cells(name);
    const classes = classesOf(cells, palette.length);
    const colour = (k) => palette[classes.length > 1 ? Math.round((k * (palette.length - 1)) / (classes.length - 1)) : 2];
    const tops = classes.map(({ top }) => numberIn(top));
    const classOf = cells.map(numberIn).map((number) => tops.findIndex((top) => number <= top));
    figure.hidden = !classes.length;
    described = (k) => `${shapes[k].name}: ${shapes[k].row < 0 ? "not in the data" : cells[shapes[k].row] || "none"}`;
    colourIn(shapes.map(({ row }) => (row < 0 ? "#fff" : classOf[row] < 0 ? NO_VALUE : colour(classOf[row]))));
    const entries = classes.map(({ bottom, top }, k) => [bottom === top ? top : `${bottom} to ${top}`, colour(k)]);
    if (classOf.includes(-1)) entries.push(["none", NO_VALUE]);
    figure.querySelector(".key").replaceChildren(
      ...entries.map(([text, shade]) => element("span", text, { style: `border-color: ${shade}` })),
    );
    figure.querySelector(".pointed").textContent = "";
  };
}
