const RING = { symbol: "circle-open", size: 22, color: "#D55E00", line: { width: 3 } };
const LIMITS = ["population", "areas"];
const LIMIT_LINE = { color: "#D55E00", width: 1, dash: "dash" };

// The controls beside the front. Each calls `choose` with a choice and the reader's settings.
function mountFront(picker, figures, choose) {
  const { choices, rules } = picker;
  const own = choices[0];
  const stops = picker.slider.map((k) => choices[k]);
  const numbered = choices.filter(({ point }) => point);
  const eligible = [...stops, ...choices.filter(({ rival, at }) => rival && !at.includes(null))];
  const charts = ["front", "acv"].filter((name) => name in figures);
  const ofThePaper = figures.acv ?? (picker.simulated ? null : figures.front);
  const zoomed = ["xaxis", "yaxis"].map((axis) => figures.front.layout[axis].range);
  const otherSizes = figures.front.data.filter(({ meta }) => meta?.size !== undefined);
  const boxes = [...document.querySelectorAll(".other-size")];
  const rivals = [...document.querySelectorAll("button.rival")];
  let shown = own;
  let settings = {};

  const closest = (among, away) => among.reduce((best, choice) => (away(choice) < away(best) ? choice : best));
  // A very long front is offered in part, so this may be a neighbour.
  const atPoint = (wanted) => closest(numbered, ({ point }) => Math.abs(point - wanted));
  const rule = (given = settings) => ({
    weights: rules.weights.includes(given.weights) ? given.weights : rules.own.weights,
    scale: ["none", "range"].includes(given.scale) ? given.scale : rules.own.scale,
  });
  const star = (given) => (rules ? rules.nearest[rule(given).scale][rules.weights.indexOf(rule(given).weights)] : { point: picker.compromise });
  const limits = (given = settings) => LIMITS.map((name) => (parseFloat(given[name]) >= 0 ? given[name] / 100 : Infinity));
  const keeps = (at, most) => at.every((error, axis) => error <= most[axis] * (1 + 1e-9));
  const changed = (more) => Object.fromEntries(Object.entries({ ...settings, ...more }).filter(([, value]) => value));
  const withoutLimits = (more) => changed({ population: "", areas: "", ...more });

  // Under a limit on the areas it is the best for the population, and otherwise that for the areas.
  function bestWithin(most) {
    const axis = most[1] < Infinity ? 0 : 1;
    const allowed = eligible.filter(({ at }) => keeps(at, most));
    return allowed.length ? closest(allowed, ({ at }) => at[axis]) : null;
  }

  function limitsInWords() {
    const most = limits();
    const given = [0, 1].filter((axis) => most[axis] < Infinity);
    if (!given.length) return "";
    const whose = ["the population", `the ${picker.area}`];
    const asked = given.map((axis) => `${settings[LIMITS[axis]]}% for ${whose[axis]}`).join(" and ");
    const best = bestWithin(most);
    if (best) return `${best.title} is the best for ${whose[most[1] < Infinity ? 0 : 1]} within ${asked}.`;
    const lowest = (axis) => `${(100 * Math.min(...eligible.map(({ at }) => at[axis]))).toPrecision(4)}% for ${whose[axis]}`;
    const enough = otherSizes.find(({ x, y }) => x.some((total, k) => keeps([total, y[k]], most)));
    return (
      `No plan here is within ${asked}. The lowest ${given.length > 1 ? "on their own are" : "is"} ` +
      `${given.map(lowest).join(" and ")}.${enough ? ` The front for ${enough.name} has one.` : ""}`
    );
  }

  function placeOn({ data }, choice) {
    const mark = choice.rival && data.find(({ meta }) => meta?.rival === choice.rival);
    if (mark) return { x: mark.x, y: mark.y };
    if (data === figures.front.data) return { x: [choice.at[0]], y: [choice.at[1]] };
    const row = data[0].customdata.indexOf(choice.point);
    return row < 0 ? { x: [], y: [] } : { x: [data[0].x[row]], y: [data[0].y[row]] };
  }

  // The axes take in the other sizes and the plan shown.
  function showCharts() {
    const { data, layout } = figures.front;
    const laidOver = (settings.sizes ?? "").split(",");
    for (const trace of otherSizes) trace.visible = laidOver.includes(String(trace.meta.size));
    const inView = [...otherSizes.filter(({ visible }) => visible), ...(shown.point ? [placeOn(figures.front, shown)] : [])];
    ["x", "y"].forEach((side, axis) => {
      const [low, high] = zoomed[axis];
      const values = inView.flatMap((trace) => trace[side]).filter((value) => value !== null && (value < low || value > high));
      const room = 0.05 * (Math.max(high, ...values) - Math.min(low, ...values));
      layout[`${side}axis`].range = [Math.min(low, ...values.map((v) => v - room)), Math.max(high, ...values.map((v) => v + room))];
    });
    for (const trace of data) if (trace.meta?.rival) placeRival(trace);
    for (const name of charts) Object.assign(figures[name].data.at(-1), placeOn(figures[name], shown));
    layout.uirevision = settings.sizes ?? "own";
    layout.shapes = [];
    if (ofThePaper && rules) {
      ofThePaper.layout.shapes = [...star().shapes];
      Object.assign(ofThePaper.data[1], placeOn(ofThePaper, atPoint(star().point)));
    }
    const [total, areas] = limits();
    const across = { type: "line", line: LIMIT_LINE };
    if (total < Infinity) layout.shapes.push({ ...across, x0: total, x1: total, yref: "paper", y0: 0, y1: 1 });
    if (areas < Infinity) layout.shapes.push({ ...across, y0: areas, y1: areas, xref: "paper", x0: 0, x1: 1 });
  }

  // A rival lies where it belongs, or on the edge of the present axes.
  function placeRival(trace) {
    const at = choices.find(({ rival }) => rival === trace.meta.rival)?.at;
    if (!at) return;
    const ranges = ["xaxis", "yaxis"].map((axis) => figures.front.layout[axis].range);
    const [x, y] = ranges.map(([low, high], axis) => Math.min(Math.max(at[axis] ?? high, low), high));
    const way = ["", " →", " ↑", " ↗"][(x !== at[0]) + 2 * (y !== at[1])];
    Object.assign(trace, { x: [x], y: [y], name: trace.name.replace(/ [→↑↗]$/, "") + way });
    trace.marker.symbol = trace.marker.symbol.replace(/-open$/, "") + (way && "-open");
    trace.marker.line = { width: way ? 2 : 0 };
  }

  function showControls() {
    const isStar = shown.point === star().point && Boolean(rules);
    byId("measures").textContent = shown.place + (isStar ? " This is the compromise." : "");
    byId("meaning").replaceChildren(...shown.meaning.map((line) => element("p", line)));
    const spans = [0, 1].map((axis) => Math.abs(stops[0].at[axis] - stops.at(-1).at[axis]) || 1);
    const away = ({ at }) => Math.hypot(...at.map((error, axis) => (error - shown.at[axis]) / spans[axis]));
    byId("point").value = stops.indexOf(stops.includes(shown) ? shown : closest(stops, away)) + 1;
    byId("point").setAttribute("aria-valuetext", shown.place);
    for (const name of LIMITS) {
      const field = byId(`limit-${name}`);
      if (field !== document.activeElement) field.value = settings[name] ?? "";
    }
    byId("within").textContent = limitsInWords();
    for (const box of boxes) box.checked = otherSizes[box.value].visible;
    for (const button of rivals) button.setAttribute("aria-pressed", button.value === shown.rival);
    if (!rules) return;
    const { weights, scale } = rule();
    byId("weights").value = weights;
    byId("scale").value = scale;
    const [population, areas] = weights.split(",");
    const scaled = scale === "range" ? "each divided by its range on the front" : "without scaling";
    byId("rule").textContent =
      `Of these points, ${star().point} is nearest the ideal with a weight of ${population} on the population and ${areas} on the areas, ${scaled}.`;
  }

  for (const name of charts) figures[name].data.push({ mode: "markers", marker: RING, name: "shown", hoverinfo: "skip", cliponaxis: false });
  byId("point").max = stops.length;
  byId("point").addEventListener("input", ({ target }) => choose(stops[target.value - 1], withoutLimits()));
  byId("reset").addEventListener("click", () => choose(own, withoutLimits({ weights: "", scale: "" })));
  for (const name of LIMITS) {
    byId(`limit-${name}`).addEventListener("input", ({ target }) => {
      const wanted = changed({ [name]: target.value });
      const most = limits(wanted);
      choose(most.some(isFinite) ? (bestWithin(most) ?? shown) : own, wanted);
    });
  }
  for (const box of boxes) {
    const ticked = () => boxes.filter(({ checked }) => checked).map(({ value }) => value);
    box.addEventListener("change", () => choose(shown, changed({ sizes: ticked().join(",") })));
  }
  const pickRival = (name) => choose(choices.find(({ rival }) => rival === name) ?? shown, withoutLimits());
  for (const button of rivals) button.addEventListener("click", () => pickRival(button.value));
  for (const name of rules ? ["weights", "scale"] : []) {
    byId(name).addEventListener("change", ({ target }) => {
      const wanted = withoutLimits({ [name]: target.value === rules.own[name] ? "" : target.value });
      choose(atPoint(star(wanted).point), wanted);
    });
  }

  return {
    show(choice, { point, rival, ...rest }) {
      shown = choice;
      settings = rest;
      showCharts();
      showControls();
    },
    clicked(name, { curveNumber, customdata, data }) {
      if (!charts.includes(name)) return;
      const compromise = figures[name] === ofThePaper ? star().point : picker.compromise;
      if (data.meta?.rival) pickRival(data.meta.rival);
      else if (curveNumber < 2) choose(atPoint(curveNumber ? compromise : customdata), withoutLimits());
    },
  };
}
