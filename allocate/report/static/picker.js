function csvCell(value) {
  let text = String(value ?? "");
  // The same shield as in the files that allocate writes: text must not run as a formula.
  if (/^'*[-=+@\t\r]/.test(text) && !/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text)) text = `'${text}`;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function saveFile(name, content) {
  const href = URL.createObjectURL(content instanceof Blob ? content : new Blob([content]));
  element("a", "", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// Makes the words, the table, the figures and the downloads follow the chosen plan.
// `choices[0]` is the page's own plan. A choice's `rows` point into `values` and `cells`.
function mountPicker(picker, figures, table, { redraw, onChange }) {
  const { choices, rules } = picker;
  const own = choices[0];
  const points = choices.filter(({ point }) => point).sort((a, b) => a.point - b.point);
  const at = (point) => points.find((choice) => choice.point === point);
  const rowsOf = (choice) => choice.rows.map((row) => picker.values[row]);
  const sizesOf = (choice) => rowsOf(choice).map((row) => row[choice.header.indexOf("n")]);
  const fronts = ["front", "realised"].filter((name) => name in figures);
  const measures = new Set(choices.map(({ measure }) => measure));
  let shown = own;
  let rule = rules?.own;

  const nearest = () => rules?.nearest[rule.scale][rules.weights.indexOf(rule.weights)] ?? { point: picker.compromise };
  const fileName = () => (shown === own ? "plan" : `point-${shown.point}`);

  function showWords() {
    for (const section of document.querySelectorAll(".own")) section.classList.toggle("aside", shown !== own);
    document.querySelector(".elsewhere")?.classList.toggle("due", shown !== own);
    byId("shown").textContent = shown.title;
    byId("answer").textContent = shown.answer;
    byId("notes").replaceChildren(...shown.notes.map((line) => element("p", line)));
    byId("details").lastElementChild.replaceChildren(...shown.details.map((line) => element("li", line)));
  }

  function showSizes() {
    for (const [name, cells] of Object.entries(picker.cells)) {
      const optional = measures.has(name) ? name !== shown.measure : undefined;
      table.fill(name, shown.rows.map((row) => cells[row]), shown.totals[name], optional);
    }
    const [sizes, before] = [sizesOf(shown), sizesOf(own)];
    const signed = (change) => change.toLocaleString("en", { signDisplay: "exceptZero" });
    const changes = sizes.map((size, k) => (shown === own ? "" : signed(size - before[k])));
    table.fill("change", changes, signed(shown.record.n - own.record.n));
    table.arrange();
    if (!figures.sizes) return;
    const [bars] = figures.sizes.data;
    const few = sizes.length <= 80;
    const marks = {
      x: bars.x,
      y: picker.order.map((k) => before[k]),
      mode: "markers",
      marker: { symbol: "line-ew-open", size: few ? Math.min(12, 300 / sizes.length) : 2, color: "#000", line: { width: few ? 2 : 1 } },
      name: "the first plan",
      hoverinfo: "skip",
    };
    figures.sizes.data = [{ ...bars, y: picker.order.map((k) => sizes[k]) }, ...(shown === own ? [] : [marks])];
  }

  function showFront() {
    const star = nearest();
    for (const name of fronts) {
      const { data, layout } = figures[name];
      const place = (point) => ({ x: point ? [data[0].x[point - 1]] : [], y: point ? [data[0].y[point - 1]] : [] });
      Object.assign(data[1], place(star.point));
      Object.assign(data.at(-1), place(shown.point));
      if (name === "front" && star.shapes) layout.shapes = star.shapes;
    }
    byId("measures").textContent = shown.place + (shown.point === star.point ? " This is the compromise." : "");
    byId("point").value = points.indexOf(shown.point ? shown : at(star.point)) + 1;
    byId("point").setAttribute("aria-valuetext", shown.place);
    if (!rules) return;
    byId("weights").value = rule.weights;
    byId("scale").value = rule.scale;
    const [population, areas] = rule.weights.split(",");
    const scaled = rule.scale === "range" ? "each divided by its range on the front" : "without scaling";
    byId("rule").textContent =
      `Of these points, ${star.point} is nearest the ideal with a weight of ${population} on the population and ${areas} on the areas, ${scaled}.`;
  }

  function show(state) {
    if (rules) {
      rule = {
        weights: rules.weights.includes(state.weights) ? state.weights : rules.own.weights,
        scale: ["none", "range"].includes(state.scale) ? state.scale : rules.own.scale,
      };
    }
    shown = at(Number(state.point)) ?? own;
    showWords();
    showSizes();
    if (fronts.length) showFront();
  }

  function choose(point, wanted = rule) {
    const changed = Object.entries(wanted ?? {}).filter(([name, value]) => value !== rules.own[name]);
    const state = { ...(point && point !== own.point ? { point } : {}), ...Object.fromEntries(changed) };
    show(state);
    redraw();
    onChange(state);
  }

  byId("download").addEventListener("click", () => {
    const areas = rowsOf(shown).map((row) => Object.fromEntries(shown.header.map((name, k) => [name, row[k]])));
    saveFile(`${fileName()}.json`, `${JSON.stringify({ ...shown.record, areas }, null, 1)}\n`);
  });
  byId("download-table").addEventListener("click", () => {
    const lines = [shown.header, ...rowsOf(shown)].map((row) => `${row.map(csvCell).join(",")}\r\n`);
    saveFile(`${fileName()}.csv`, `\ufeff${lines.join("")}`);
  });
  if (fronts.length) {
    const ring = { symbol: "circle-open", size: 22, color: "#D55E00", line: { width: 3 } };
    for (const name of fronts) figures[name].data.push({ mode: "markers", marker: ring, name: "shown", hoverinfo: "skip", cliponaxis: false });
    byId("point").max = points.length;
    byId("point").addEventListener("input", ({ target }) => choose(points[target.value - 1].point));
    byId("reset").addEventListener("click", () => choose(own.point, rules?.own));
  }
  for (const name of rules ? ["weights", "scale"] : []) {
    byId(name).addEventListener("change", ({ target }) => {
      rule = { ...rule, [name]: target.value };
      choose(nearest().point);
    });
  }

  // A very long front is offered in part, so a click takes the closest point on offer.
  function clicked(name, { curveNumber, pointNumber }) {
    if (!fronts.includes(name) || curveNumber > 1) return;
    const wanted = curveNumber === 0 ? pointNumber + 1 : nearest().point;
    const away = ({ point }) => Math.abs(point - wanted);
    choose(points.reduce((best, choice) => (away(choice) < away(best) ? choice : best)).point);
  }

  return { show, clicked, measure: () => shown.measure, moving: ["sizes", ...fronts].filter((name) => name in figures) };
}
