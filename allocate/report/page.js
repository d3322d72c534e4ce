"use strict";

const byId = (id) => document.getElementById(id);
const { figures, picker } = JSON.parse(byId("data").textContent);
const config = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
const PRINT_WIDTH = 680;

function csvCell(value) {
  let text = String(value);
  // The same shield as in the files that allocate writes: text must not run as a formula.
  if (/^'*[-=+@\t\r]/.test(text) && !/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text)) text = `'${text}`;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function download(sizes, name) {
  const withSize = (row, size) => [...row.slice(0, 2), size, ...row.slice(2)];
  const rows = [withSize(picker.header, "n"), ...picker.rows.map((row, k) => withSize(row, sizes[k]))];
  const text = rows.map((row) => `${row.map(csvCell).join(",")}\r\n`).join("");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  link.download = `${name}.csv`;
  link.click();
}

function showSizes(sizes) {
  const compromise = picker.points[picker.compromise - 1];
  [...byId("sizes").tBodies[0].rows].forEach(({ cells }, k) => {
    const change = sizes[k] - compromise[k];
    cells[cells.length - 2].textContent = sizes[k].toLocaleString("en");
    cells[cells.length - 1].textContent = change.toLocaleString("en", { signDisplay: "exceptZero" });
  });
  Plotly.restyle("figure-sizes", { y: [picker.order.map((k) => sizes[k])] }, 0);
}

function showPoint(point, recommended) {
  const name = `Point ${point} of ${picker.points.length}${point === picker.compromise ? ", the compromise" : ""}`;
  const measures = Object.entries(picker.measures).map(([title, values]) => `${title} ${values[point - 1]}`);
  const own = `The recommended plan (${picker.name})`;
  byId("shown").textContent = recommended ? own : name;
  byId("measures").textContent = point ? `${name}: ${measures.join(", ")}` : `${own} is not one of these points.`;
  byId("point").value = point || picker.compromise;
  byId("point").setAttribute("aria-valuetext", byId("measures").textContent);
  const [{ x, y }] = figures.front.data;
  const ring = byId("figure-front").data.length - 1;
  Plotly.restyle("figure-front", { x: [point ? [x[point - 1]] : []], y: [point ? [y[point - 1]] : []] }, ring);
}

function addMarks() {
  const ring = { symbol: "circle-open", size: 22, color: "#D55E00", line: { width: 3 } };
  figures.front.data.push({ x: [], y: [], mode: "markers", marker: ring, name: "shown", hoverinfo: "skip" });
  const sizes = picker.points[picker.compromise - 1];
  const few = sizes.length <= 80;
  figures.sizes.data.push({
    x: figures.sizes.data[0].x,
    y: picker.order.map((k) => sizes[k]),
    mode: "markers",
    marker: { symbol: "line-ew-open", size: few ? Math.min(24, 500 / sizes.length) : 2, color: "#000", line: { width: few ? 2 : 1 } },
    name: "compromise",
    hoverinfo: "skip",
  });
}

function setUpPicker() {
  let shown = { sizes: picker.plan, name: "plan" };
  byId("download").addEventListener("click", () => download(shown.sizes, shown.name));
  if (!picker.points) return;
  const own = 1 + picker.points.findIndex((sizes) => sizes.every((size, k) => size === picker.plan[k]));
  const pick = (point) => {
    shown = point === own ? { sizes: picker.plan, name: "plan" } : { sizes: picker.points[point - 1], name: `point-${point}` };
    showSizes(shown.sizes);
    showPoint(point, point === own);
  };
  byId("point").addEventListener("input", (event) => pick(Number(event.target.value)));
  byId("reset").addEventListener("click", () => pick(own));
  for (const name of ["front", "realised"].filter((name) => name in figures)) {
    byId(`figure-${name}`).on("plotly_click", ({ points: [hit] }) => {
      if (hit.curveNumber <= 1) pick(hit.curveNumber === 0 ? hit.pointNumber + 1 : picker.compromise);
    });
  }
  pick(own);
}

function setWidths(width) {
  for (const name of Object.keys(figures)) Plotly.relayout(`figure-${name}`, { width, autosize: width === null });
}

if (picker?.points) addMarks();
const drawn = Object.entries(figures).map(([name, { data, layout }]) => {
  byId(`figure-${name}`).style.height = `${layout.height}px`;
  return Plotly.newPlot(`figure-${name}`, data, layout, config);
});
Promise.all(drawn).then(() => {
  if (picker) setUpPicker();
  addEventListener("beforeprint", () => setWidths(PRINT_WIDTH));
  addEventListener("afterprint", () => setWidths(null));
  document.body.dataset.ready = "true";
});
