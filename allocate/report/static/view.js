const PLOT_CONFIG = { displaylogo: false, modeBarButtons: [["toImage", "autoScale2d", "resetScale2d"]] };
const PRINT_WIDTH = 680;
const NARROW = 520;
const MANY_AREAS = 200;
const PAUSE = 600; // milliseconds

function drawFigure(holder, { data, layout }, width) {
  const fitted = { uirevision: "kept", ...structuredClone(layout), width };
  for (const [path, value] of Object.entries((width < NARROW && layout.meta?.narrow) || {})) {
    const keys = path.split(".");
    keys.slice(0, -1).reduce((part, key) => (part[key] ??= {}), fitted)[keys.at(-1)] = value;
  }
  if (width < NARROW) fitted.dragmode = false; // so that a finger scrolls the page
  return Plotly.react(holder, structuredClone(data), fitted, PLOT_CONFIG);
}

// Brings the HTML of a view to life. `state` is the reader's choice on the front, which
// `onChange` hears of. The figures are drawn last, so the words and tables never wait for them.
async function mountView(root, { figures, picker: choices, maps }, { state = {}, onChange = () => {} } = {}) {
  const tables = Object.fromEntries([...root.querySelectorAll(".table")].map(mountTable).map((table) => [table.id, table]));
  const painters = [...root.querySelectorAll(".map")].map((figure) =>
    mountMap(figure, maps[figure.dataset.table], tables[figure.dataset.table]),
  );
  const holders = Object.fromEntries(Object.keys(figures).map((name) => [name, byId(`figure-${name}`)]));
  for (const holder of root.querySelectorAll(".methods")) mountMethods(holder);
  // A figure that is hidden or folded away is drawn when it shows.
  const roomFor = (name) => (holders[name].closest("details:not([open])") ? 0 : holders[name].clientWidth);
  const drawnAt = {};
  const clickable = new Set();
  async function draw(name, width = roomFor(name)) {
    drawnAt[name] = width;
    if (!width) return;
    await drawFigure(holders[name], figures[name], width);
    if (clickable.has(name)) return;
    clickable.add(name);
    holders[name].on?.("plotly_click", ({ points: [hit] }) => picker?.clicked(name, hit));
  }
  const paint = () => painters.forEach((painter) => painter(picker?.measure()));
  // With many areas, only the front is drawn at every step. The other figures wait until the reader pauses.
  let waiting;
  function redraw() {
    paint();
    const [first, ...rest] = picker?.moving ?? [];
    if (first) draw(first);
    clearTimeout(waiting);
    const drawRest = () => rest.forEach((name) => holders[name].isConnected && draw(name));
    if (choices?.order.length > MANY_AREAS) waiting = setTimeout(drawRest, PAUSE);
    else drawRest();
  }
  const picker = choices && mountPicker(root, choices, figures, tables.sizes, { redraw, onChange });
  picker?.show(state);
  paint();
  for (const [name, holder] of Object.entries(holders)) holder.style.minHeight = `${figures[name].layout.height}px`;

  const listening = new AbortController();
  const { signal } = listening;
  let printing = false;
  const fit = (name) => !signal.aborted && !printing && roomFor(name) !== drawnAt[name] && draw(name);
  const fitAll = () => Object.keys(figures).forEach(fit);
  const forPrint = () => Object.keys(figures).forEach((name) => roomFor(name) && draw(name, PRINT_WIDTH));
  addEventListener("beforeprint", () => ((printing = true), forPrint()), { signal });
  addEventListener("afterprint", () => ((printing = false), fitAll()), { signal });
  for (const name of Object.keys(figures)) {
    await new Promise((resume) => setTimeout(resume));
    await fit(name);
  }
  for (const fold of root.querySelectorAll("details")) fold.addEventListener("toggle", fitAll, { signal });
  const observer = new ResizeObserver(() => requestAnimationFrame(fitAll));
  for (const holder of Object.values(holders)) observer.observe(holder);

  return {
    show: (wanted) => (picker?.show(wanted), redraw()),
    remove() {
      listening.abort();
      observer.disconnect();
      Object.values(holders).forEach((holder) => Plotly.purge(holder));
    },
  };
}
