"use strict";

const byId = (id) => document.getElementById(id);
const PRINTED_ROWS = 100;
const ROWS_AT_ONCE = 150; // more are laid out as the reader scrolls

function element(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

// Quicker than `textContent`, which replaces the node.
function setText(holder, text) {
  if (holder.firstChild) holder.firstChild.data = text;
  else holder.textContent = text;
}

const numberIn = (text) => parseFloat(text.replaceAll(",", ""));

// Sorting, search and optional columns. `rows` keeps the first order, which the data refer to.
function mountTable(holder) {
  const table = holder.querySelector("table");
  const heads = [...table.tHead.rows[0].cells];
  const rows = [...table.tBodies[0].rows];
  const search = holder.querySelector("input[type=search]");
  const collator = new Intl.Collator(undefined, { numeric: true });
  const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const texts = heads.flatMap((head, k) => (head.classList.contains("text") ? [k] : []));
  const keys = rows.map(({ cells }) => folded(texts.map((k) => cells[k].textContent).join(" ")));
  const position = (name) => heads.findIndex((head) => head.dataset.name === name);
  const cellsOf = heads.map((_, column) => rows.map(({ cells }) => cells[column]));
  const textsOf = cellsOf.map((cells) => cells.map(({ textContent }) => textContent));
  let sorted = null;
  let laidOut = ROWS_AT_ONCE;

  function inOrder() {
    if (!sorted) return rows;
    const { column, sign } = sorted;
    const pairs = rows.map((row, k) => [textsOf[column][k], row]);
    if (texts.includes(column)) pairs.sort(([a], [b]) => sign * collator.compare(a, b));
    else {
      for (const pair of pairs) pair[0] = numberIn(pair[0]);
      pairs.sort(([a], [b]) => isNaN(a) - isNaN(b) || sign * (a - b));
    }
    return pairs.map(([, row]) => row);
  }

  function arrange(reorder = Boolean(sorted)) {
    const wanted = folded(search?.value.trim() ?? "");
    rows.forEach((row, k) => (row.hidden = !keys[k].includes(wanted)));
    const ordered = inOrder();
    if (reorder) for (const row of ordered) table.tBodies[0].append(row);
    const found = ordered.filter((row) => !row.hidden);
    found.forEach((row, k) => {
      row.classList.toggle("beyond", k >= PRINTED_ROWS);
      row.classList.toggle("further", k >= laidOut);
    });
    const [some, all] = [found.length, rows.length].map((count) => count.toLocaleString("en"));
    if (search) holder.querySelector(".found").textContent = wanted ? `${some} of ${all} rows` : "";
    const printed = Math.min(found.length, PRINTED_ROWS);
    holder.querySelector(".unprinted").textContent =
      printed < rows.length ? `Printed: ${printed} of ${all} rows. The page on screen has them all.` : "";
  }

  heads.forEach((head, column) =>
    head.firstElementChild.addEventListener("click", () => {
      const first = texts.includes(column) ? 1 : -1;
      if (sorted?.column !== column) sorted = { column, sign: first };
      else sorted = sorted.sign === first ? { column, sign: -first } : null;
      for (const other of heads) other.removeAttribute("aria-sort");
      if (sorted) head.setAttribute("aria-sort", sorted.sign > 0 ? "ascending" : "descending");
      arrange(true);
    }),
  );
  holder.querySelector(".scroll").addEventListener("scroll", ({ target }) => {
    if (laidOut >= rows.length || target.scrollTop + 2 * target.clientHeight < target.scrollHeight) return;
    laidOut *= 2;
    arrange(false);
  });
  search?.addEventListener("input", () => arrange());
  holder.querySelector(".show-more")?.addEventListener("change", ({ target }) => {
    holder.classList.toggle("with-more", target.checked);
  });
  arrange();

  return {
    id: table.id,
    // After `fill`, which can change only the order of a sorted table.
    resort: () => sorted && arrange(),
    title: (name) => heads[position(name)].textContent,
    cells: (name) => textsOf[position(name)],
    // A column without any text takes no room.
    fill(name, cells, total, optional) {
      const column = position(name);
      if (column < 0) return;
      const empty = !cells.some(Boolean);
      cellsOf[column].forEach((cell, k) => cells[k] !== textsOf[column][k] && setText(cell, cells[k]));
      textsOf[column] = cells;
      const head = heads[column];
      const foot = table.tFoot.rows[0].cells[column];
      const whole = () => [head, ...cellsOf[column], foot];
      if (head.hidden !== empty) for (const cell of whole()) cell.hidden = empty;
      if (optional === !head.classList.contains("more")) for (const cell of whole()) cell.classList.toggle("more", optional);
      if (!texts.includes(column)) foot.textContent = total ?? "";
    },
  };
}
