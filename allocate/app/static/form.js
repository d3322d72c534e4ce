// The form: which fields show, what they hold, and where an error goes.

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const fieldOf = (name) => all(".field").find(({ dataset }) => dataset.field === name);
const form = byId("request");

// A field that is hidden does not count. It keeps what was entered, in case it shows again.
function valuesOf(root) {
  const values = {};
  for (const control of all("[name]", root)) {
    if (control.closest(".field[hidden]") || (/radio|checkbox/.test(control.type) && !control.checked)) continue;
    const text = control.type === "text" ? control.value.trim() : control.value;
    if (text) (values[control.name] ??= []).push(...(control.name === "missing" ? text.split(/\s+/) : [text]));
  }
  return values;
}

function showFields() {
  for (const field of all("[data-when]")) {
    const values = valuesOf(form);
    field.hidden = !field.dataset.when.split(" ").every((condition) => {
      const [, name, not, wanted] = condition.match(/(\w+)(!?)=(.*)/);
      return ((values[name]?.[0] ?? "") === wanted) !== Boolean(not);
    });
  }
  byId("method-hint").textContent = byId("method").selectedOptions[0].dataset.hint;
  showCovariates();
}

// Sets the named fields. `values` may leave some out, which empties them.
function setValues(values, names) {
  for (const name of names) {
    const wanted = values[name] ?? [];
    all("[name]", form)
      .filter((control) => control.name === name)
      .forEach((control, k) => {
        if (control.type === "checkbox" || (control.type === "radio" && wanted.length)) control.checked = wanted.includes(control.value);
        else if (control.type !== "radio") control.value = name === "missing" ? wanted.join(" ") : (wanted[k] ?? "");
        if (control.selectedIndex < 0) control.selectedIndex = 0;
      });
  }
  showFields();
}

// Offers a file's columns in the lists, and keeps the choices that are still there.
function offerColumns(role, columns) {
  for (const select of all(`select[data-of=${role}]`)) {
    const { offer } = select.dataset;
    const before = select.value;
    const options = columns.flatMap((column) => {
      if (offer === "any" || column[offer]) return [new Option(column.name, column.name)];
      if (offer !== "measurable") return [];
      return column.levels.map((level) => new Option(`${column.name}: the share of ${level}`, `${column.name}=${level}`));
    });
    select.replaceChildren(select.options[0], ...options);
    select.value = options.some(({ value }) => value === before) ? before : "";
  }
  if (role !== "data") return;
  const ticked = all("#x :checked").map(({ value }) => value);
  byId("x").lastElementChild.replaceChildren(
    ...columns.map(({ name }) => {
      const label = element("label", ` ${name}`);
      label.prepend(element("input", "", { type: "checkbox", name: "x", value: name, checked: ticked.includes(name) }));
      return label;
    }),
  );
}

// The areas and the study variable cannot be covariates too.
function showCovariates() {
  const { area = [], y = [], weight = [], psu = [] } = valuesOf(form);
  const taken = [...area, ...y, ...y.map((name) => name.split("=")[0]), ...weight, ...psu];
  for (const box of all("#x input")) {
    box.parentElement.hidden = taken.includes(box.value);
    box.checked &&= !box.parentElement.hidden;
  }
}

function clearErrors() {
  for (const place of all(".error")) place.textContent = "";
  for (const control of all("[aria-invalid]")) control.removeAttribute("aria-invalid");
}

// At the first of its fields that the page shows, or else at `place`.
function showError({ message, fields = [] }, place) {
  const field = fields.map(fieldOf).find((found) => found && !found.closest("[hidden]"));
  const line = field?.querySelector(".error") ?? (place.closest("[hidden]") ? byId("data-error") : place);
  const control = field?.querySelector("[aria-describedby]");
  line.textContent = message;
  if (line.closest("details")) line.closest("details").open = true;
  control?.setAttribute("aria-invalid", "true");
  (control ?? line).focus();
  line.scrollIntoView({ block: "nearest" });
}

// Strata start without areas and a study variable, which return with any other method.
let beforeStrata = null;
// By column, the guessed covariates that seem to measure the same thing.
let twinsOf = new Map();

form.addEventListener("change", ({ target }) => {
  const method = byId("method");
  const [{ dataset: chosen }] = method.selectedOptions;
  if (target === method && ("cutsStrata" in chosen) !== Boolean(beforeStrata)) {
    const now = { ...valuesOf(form), x: all("#x :checked").map(({ value }) => value) };
    setValues(beforeStrata ?? {}, ["area", "y", "x"]);
    beforeStrata = beforeStrata ? null : now;
  }
  if (target.name === "y") for (const box of all("#x input")) box.checked &&= !twinsOf.get(target.value)?.includes(box.value);
  if (target.name === "goal" && target.value === "margin" && "onModel" in chosen) method.value = method.dataset.forMargins;
  else if (target.name === "goal" && target.value !== "margin" && method.value === method.dataset.forMargins) method.selectedIndex = 0;
  showFields();
});
