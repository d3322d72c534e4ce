
// The fields: which of them show, what they hold, and where an error goes.

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const fields = new Map(all(".field").map((field) => [field.dataset.field, field]));
const conditional = all(".field[data-when]");
const USUAL_METHOD = JSON.parse(document.body.dataset.usual);
const ROLES_OF_COLUMNS = ["area", "y", "weight", "psu"];

// What the planner has entered, besides what the fields hold.
const state = { pins: {}, picks: {}, scenario: null, step: "data" };
const fileNames = {}; // by role
let pools = {}; // the columns on offer
// Fields that show although their conditions fail, since an error names them or a plan uses them.
const revealed = new Set();

function textsOf(field) {
  const controls = all("[name]", field).filter((control) => !/radio|checkbox/.test(control.type) || control.checked);
  const offered = controls.filter((control) => !control.closest("label[hidden]"));
  return offered.map(({ type, value }) => (type === "text" ? value.trim() : value)).filter(Boolean);
}

// A field that is hidden keeps what was entered, in case it shows again, but it does not count.
function entries() {
  const held = conditional.map((field) => [field.dataset.field, textsOf(field)]);
  return {
    ...state,
    name: byId("survey-name").value.trim(),
    values: Object.fromEntries(held.filter(([, texts]) => texts.length)),
    hidden: conditional.filter(({ hidden }) => hidden).map(({ dataset }) => dataset.field),
  };
}

function valueOf(name) {
  const field = fields.get(name);
  const own = field.hidden ? "" : (fileNames[name] ?? textsOf(field)[0] ?? "");
  if (own || name !== "method") return own;
  return USUAL_METHOD[valueOf("start") || "register"][valueOf("goal") || "n"];
}

function holds(condition) {
  return condition.split(" | ").some((part) =>
    part.split(" ").every((test) => {
      const [, name, not, wanted] = test.match(/(\w+)(!?)=(.*)/);
      return wanted.split(",").includes(valueOf(name)) !== Boolean(not);
    }),
  );
}

function showFields() {
  // A field may depend on one that comes after it, so this goes round until nothing changes.
  for (let round = 0, changed = true; changed && round < 8; round++) {
    changed = false;
    for (const field of conditional) {
      const { when, field: name } = field.dataset;
      const hidden = Boolean(when) && !revealed.has(name) && !when.split(" & ").every(holds);
      changed ||= hidden !== field.hidden;
      field.hidden = hidden;
    }
  }
  // An area or a study variable cannot be a covariate too. Its tick returns if its role goes.
  const taken = ROLES_OF_COLUMNS.flatMap((name) => (fields.get(name).hidden ? [] : textsOf(fields.get(name))));
  for (const box of all("input", fields.get("x"))) {
    box.parentElement.hidden = taken.some((name) => [name, name.split("=")[0]].includes(box.value));
  }
  for (const group of all(".group")) {
    const shown = all(".field:not([hidden])", group);
    group.hidden = !shown.length;
    const inUse = shown.filter((field) => textsOf(field).length || fileNames[field.dataset.field]).map(labelOf);
    const summary = group.querySelector("summary small");
    if (summary) summary.textContent = inUse.length ? `In use: ${inUse.join(", ")}` : "";
  }
}

const labelOf = (field) => field.querySelector("label, legend").textContent.trim();

// A column that is chosen stays in its list, even if the file lacks it or is not at hand.
function columnsOnOffer(field, chosen) {
  const { of, offer } = field.dataset;
  const columns = pools[of] ?? [];
  const offered = columns.flatMap((column) => {
    const own = [column.name, column.name];
    if (offer === "any" || column[offer]) return [own];
    if (offer !== "measurable") return [];
    const shares = column.levels.map((level) => [`${column.name}=${level}`, `${column.name}: the share of ${level}`]);
    if (of !== "responses" || !shares.length) return shares;
    return [[column.name, `${column.name}: the share of each answer`], ...shares];
  });
  const key = (name) => name.split("=")[0].toLowerCase();
  const lacks = (name) => columns.length && !columns.some((column) => key(column.name) === key(name));
  const others = chosen.filter((name) => !offered.some(([value]) => value === name));
  return [...offered, ...others.map((name) => [name, lacks(name) ? `${name} (not in the file)` : name])];
}

function addBox(field) {
  const boxes = field.querySelector(".boxes");
  const box = Object.assign(boxes.firstElementChild.cloneNode(true), { ariaLabel: `Another: ${labelOf(field)}` });
  box.removeAttribute("id");
  if (box.options) box.options[0].text = "none";
  else box.placeholder = "";
  box.value = "";
  boxes.append(box);
  return box;
}

function setField(field, texts) {
  const { control, field: name } = field.dataset;
  const boxes = field.querySelector(".boxes");
  if (control === "columns") {
    const ticks = columnsOnOffer(field, texts).map(([value, title]) => {
      const label = element("label", ` ${title}`);
      label.prepend(element("input", "", { type: "checkbox", name, value, checked: texts.includes(value) }));
      return label;
    });
    boxes.replaceChildren(...ticks);
  } else if (!boxes) {
    for (const box of all("[name]", field)) box.checked = texts.includes(box.value);
  } else {
    while (boxes.children.length > Math.max(1, texts.length)) boxes.lastElementChild.remove();
    while (boxes.children.length < texts.length) addBox(field);
    [...boxes.children].forEach((box, k) => {
      if (control === "column") {
        const options = columnsOnOffer(field, texts).map(([value, title]) => new Option(title, value));
        box.replaceChildren(box.options[0], ...options);
      }
      const text = texts[k] ?? "";
      if (text && box.options && ![...box.options].some(({ value }) => value === text)) box.add(new Option(text, text));
      box.value = text;
    });
  }
}

function offerColumns(offered) {
  const changed = Object.keys(offered).filter((pool) => JSON.stringify(offered[pool]) !== JSON.stringify(pools[pool]));
  pools = offered;
  for (const field of conditional.filter(({ dataset }) => changed.includes(dataset.of))) {
    const ticked = all("input:checked", field).map(({ value }) => value);
    setField(field, ticked.length ? ticked : textsOf(field));
  }
  if (changed.length) showFields();
}

// `all` replaces every field, and `changed` some. Those in `counting` show, whatever their conditions.
function setEntries({ all: every, changed = {}, counting, pins, picks, name }) {
  if (every) {
    Object.assign(state, { picks: {}, scenario: null });
    clearPlan();
    for (const field of conditional) setField(field, every[field.dataset.field] ?? []);
  }
  for (const [own, texts] of Object.entries(changed)) setField(fields.get(own), texts);
  if (pins) state.pins = pins;
  Object.assign(state.picks, picks);
  if (name !== undefined) byId("survey-name").value = name;
  if (counting) {
    revealed.clear();
    awaitingFiles = counting;
  }
  showFields();
  showPins();
}

// Whether a field would be hidden is known only once the files have come, which is next.
let awaitingFiles = [];
function revealWhatCounts() {
  for (const name of awaitingFiles.splice(0)) {
    if (fields.get(name).hidden) revealed.add(name), showFields();
  }
}

function clearErrors() {
  for (const place of all(".error:not(.of-file)")) place.textContent = "";
  for (const control of all("[aria-invalid]")) control.removeAttribute("aria-invalid");
}

function unfold(inner) {
  for (let fold = inner.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
}

// At the likeliest of its fields, or else at `place`. Every field that it names is shown.
function showError({ message, fields: likely = [], named = [], warnings = [] }, place) {
  for (const name of named.filter((name) => fields.get(name).hidden)) revealed.add(name);
  showFields();
  named.forEach((name) => unfold(fields.get(name)));
  const field = likely.map((name) => fields.get(name)).find((found) => found && !found.hidden && !found.closest("#planned[hidden]"));
  const line = field?.querySelector(".error") ?? (place.closest("#planned[hidden]") ? byId("page-error") : place);
  const control = field?.querySelector("[aria-describedby]");
  line.replaceChildren(message, ...warnings.map((warning) => element("span", warning)));
  const step = line.closest("[data-step]")?.dataset.step;
  if (step && step !== state.step) go(step);
  unfold(line);
  control?.setAttribute("aria-invalid", "true");
  (control ?? line).focus();
  line.scrollIntoView({ block: "nearest" });
}

for (const button of all(".another")) button.addEventListener("click", () => addBox(button.closest(".field")).focus());
