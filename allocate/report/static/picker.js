function csvCell(value) {
  let text = String(value ?? "");
  // The same shield as in the files that allocate writes: text must not run as a formula.
  if (/^'*[-=+@\t\r]/.test(text) && !/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text)) text = `'${text}`;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

const { format: signed } = new Intl.NumberFormat("en", { signDisplay: "exceptZero" });

function saveFile(name, content) {
  const href = URL.createObjectURL(content instanceof Blob ? content : new Blob([content]));
  element("a", "", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// Makes the words, the table, the figures and the downloads follow the chosen plan.
// `choices[0]` is the page's own plan. A choice's `rows` point into `values` and `cells`.
function mountPicker(root, picker, figures, table, { redraw, onChange }) {
  const { choices } = picker;
  const own = choices[0];
  const rowsOf = (choice) => choice.rows.map((row) => picker.values[row]);
  const sizesOf = (choice, column = choice.header.indexOf("n")) => rowsOf(choice).map((row) => row[column]);
  const measures = new Set(choices.map(({ measure }) => measure));
  const front = figures.front && mountFront(picker, figures, choose);
  let shown = own;

  const fileName = () => (shown === own ? "plan" : shown.point ? `point-${shown.point}` : shown.rival);

  function showWords() {
    for (const section of root.querySelectorAll(".own")) section.classList.toggle("aside", shown !== own);
    root.querySelector(".elsewhere")?.classList.toggle("due", shown !== own);
    byId("shown").textContent = shown.title;
    byId("answer").textContent = shown.answer;
    byId("assumptions").textContent = shown.assumptions;
    byId("reasons").textContent = shown.reasons.join(" ");
    showMethods(root.querySelector(".methods.of-plan"), shown.methods);
    byId("details").hidden = !shown.details.length;
    byId("notes").replaceChildren(...shown.notes.map((line) => element("p", line)));
    byId("details").lastElementChild.replaceChildren(...shown.details.map((line) => element("li", line)));
  }

  function showSizes() {
    for (const [name, cells] of Object.entries(picker.cells)) {
      const optional = measures.has(name) ? name !== shown.measure : undefined;
      table.fill(name, shown.rows.map((row) => cells[row]), shown.totals[name], optional);
    }
    const [sizes, before] = [sizesOf(shown), sizesOf(own)];
    const changes = sizes.map((size, k) => (shown === own ? "" : signed(size - before[k])));
    table.fill("change", changes, signed(shown.record.n - own.record.n));
    table.resort();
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

  function show(state) {
    const wanted = ({ point, rival }) => (state.point ? point === Number(state.point) : state.rival && rival === state.rival);
    shown = choices.find(wanted) ?? own;
    showWords();
    showSizes();
    front?.show(shown, state);
  }

  // The `settings` are the rest of the state: the weights, the limits and the other sizes.
  function choose(choice, settings) {
    const picked = choice === own ? {} : choice.point ? { point: choice.point } : { rival: choice.rival };
    const state = { ...picked, ...settings };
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

  return {
    show,
    clicked: (name, hit) => front?.clicked(name, hit),
    measure: () => shown.measure,
    moving: ["front", "acv", "sizes"].filter((name) => name in figures),
  };
}
