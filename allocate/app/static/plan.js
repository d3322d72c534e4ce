
// The step Plan: the shown plan, its pins, and the other plans beside it.

const views = {};
let shownPlan = null;
let solving = null;
let compared = "";

function mount(name, { title, html, data }, options) {
  views[name]?.then((view) => view.remove());
  const root = element("div", "", { innerHTML: html });
  byId(`${name}-title`).textContent = title;
  byId(`${name}-view`).replaceChildren(root);
  views[name] = mountView(root, data, options);
}

function showEquivalent(name, { command, python } = {}, remark = "") {
  const details = byId(`${name}-equivalent`);
  details.hidden = !command;
  for (const [part, text] of Object.entries({ command, python, remark })) details.querySelector(`.${part}`).textContent = text ?? "";
}

async function solve() {
  solving?.abort();
  const stop = (solving = new AbortController());
  byId("planned").classList.add("solving");
  await step("solve", {}, { stop });
  if (stop === solving) byId("planned").classList.remove("solving");
}

// The fields follow the plan, unless they hold changes that no plan has yet.
function showScenario(scenario, restore = document.querySelector("#step-plan .out-of-date").hidden) {
  solving?.abort();
  return step("show", { scenario, restore });
}

function clearPlan() {
  solving?.abort();
  shownPlan = state.scenario = null;
  views.plan?.then((view) => view.remove());
  byId("plan-view").replaceChildren();
  byId("planned").hidden = true;
  byId("no-plan").hidden = false;
}

function showPins() {
  const pins = Object.entries(state.pins);
  const listed = pins.map(([area, size]) => `${area}: ${size}`).join(", ");
  byId("pins-in-use").textContent = listed && `Pinned in the step Plan: ${listed}.`;
  byId("pinning").querySelector("small").textContent = listed && `In use: ${listed}`;
  byId("pinned").replaceChildren(
    ...pins.map(([area, size]) => {
      const item = element("li", `${area}: ${size} `);
      const onclick = () => pin(Object.fromEntries(pins.filter(([other]) => other !== area)));
      item.append(element("button", "Unpin", { type: "button", className: "link", ariaLabel: `Unpin ${area}`, onclick }));
      return item;
    }),
  );
}

function pin(pins) {
  state.pins = pins;
  showPins();
  byId("pin-size").focus();
  solve();
}

function showPick() {
  const { point, rival } = state.picks[state.scenario] ?? {};
  byId("keep").hidden = !point && !rival;
  const remarks = [
    (point || rival) && "This gives the first plan. The picked one is on the front of its report, and the downloads here are for it.",
    shownPlan.pinned && "The pinned sizes are in pins.csv, which “Pins as CSV” saves.",
  ];
  showEquivalent("plan", shownPlan, remarks.filter(Boolean).join(" "));
}

handlers.plan = (plan, { stay }) => {
  const isNew = plan.key !== state.scenario;
  const focused = byId("plan-view").contains(document.activeElement) && document.activeElement;
  shownPlan = plan;
  state.scenario = plan.key;
  byId("no-plan").hidden = true;
  byId("planned").hidden = false;
  byId("planned").dataset.stage = plan.stage;
  byId("planned").classList.remove("solving");
  byId("pinning").hidden = !plan.pinnable && !Object.keys(state.pins).length;
  byId("save-pins").hidden = !plan.pinned;
  byId("saved-plan").firstElementChild.textContent = plan.remark;
  if (!stay && (isNew || plan.stage === "sizes")) go("plan", { focus: false });
  const { point, rival } = state.picks[plan.key] ?? {};
  const onChange = ({ point = null, rival = null }) => {
    if (!plan.has_front) return;
    state.picks[plan.key] = { point: point && Number(point), rival };
    showPick();
    refresh();
  };
  mount("plan", plan, { state: plan.has_front ? { point, rival } : {}, onChange });
  showPick();
  showPins();
  if (focused) (byId(focused.id) ?? byId("plan-title")).focus({ preventScroll: true });
  if (!isNew) return;
  const area = byId("pin-area").value;
  byId("pin-area").replaceChildren(...plan.areas.map((label) => new Option(label, label, false, label === area)));
  byId("scenario-name").value = plan.name;
  if (!stay) byId("plan-title").focus({ preventScroll: true });
  if (document.body.dataset.ready) refresh();
};

handlers.comparison = (html) => {
  byId("comparison").innerHTML = html || "<p>Change the goal or a pin, and the plans of this survey stand here side by side.</p>";
  all("#comparison .table").forEach(mountTable);
};

function showScenarios(scenarios) {
  const key = JSON.stringify([scenarios, state.scenario]);
  if (key !== showScenarios.key) {
    showScenarios.key = key;
    const button = ({ key, name, units }) =>
      element("button", `${name}: ${units} units`, { type: "button", value: key, ariaPressed: key === state.scenario, onclick: () => showScenario(key) });
    const apart = scenarios.filter(({ apart }) => apart).map(button);
    const hadFocus = byId("scenario-list").contains(document.activeElement);
    byId("scenario-list").replaceChildren(
      ...scenarios.filter(({ apart }) => !apart).map(button),
      ...(apart.length ? [element("span", "Of other surveys:", { className: "small" }), ...apart] : []),
    );
    if (hadFocus) byId("scenario-list").querySelector("[aria-pressed=true]")?.focus();
  }
  const wanted = byId("comparing").open && state.scenario ? JSON.stringify([key, state.picks, shownPlan.stage]) : "";
  if (wanted && wanted !== compared) step("compare", {}, { quiet: true });
  compared = wanted;
}

function onSubmit(form, action) {
  form.addEventListener("submit", (event) => (event.preventDefault(), action()));
}

onSubmit(fields.get("pins"), () => {
  const size = byId("pin-size").value.trim();
  if (!/^\d+$/.test(size)) return showError({ message: "Give the size as a whole number.", fields: ["pins"] });
  pin({ ...state.pins, [byId("pin-area").value]: size });
});
onSubmit(byId("naming"), () => step("rename", { text: byId("scenario-name").value }));
byId("comparing").addEventListener("toggle", refresh);
byId("keep").addEventListener("click", () => step("keep"));
byId("solve-again").addEventListener("click", solve);
byId("put-back").addEventListener("click", () => showScenario(state.scenario, true));
byId("explore").addEventListener("click", () => step("explore"));
byId("remove").addEventListener("click", async () => {
  const { scenario } = state;
  const other = all("#scenario-list button").findLast(({ value }) => value !== scenario);
  if (other) await showScenario(other.value);
  else clearPlan();
  await step("remove", { scenario });
});
