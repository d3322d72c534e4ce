
// The conversation with the server. Each step answers with a stream of events.

const token = new URLSearchParams(location.search).get("token");
const running = new Set();
const views = {};
const current = { scenario: null, point: null, rival: null, pins: {}, columns: "", solving: null, plan: null };

function showStatus({ title, done, total } = { title: "Working" }) {
  const bar = byId("status");
  const hadFocus = bar.contains(document.activeElement);
  bar.hidden = !running.size;
  document.body.dataset.busy = Boolean(running.size);
  if (bar.firstElementChild.textContent !== title) bar.firstElementChild.textContent = title;
  if (total) Object.assign(bar.querySelector("progress"), { max: total, value: done });
  else bar.querySelector("progress").removeAttribute("value");
  if (bar.hidden && hadFocus) byId("solve").focus();
}

async function* eventsOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", part; !(part = await reader.read()).done; ) {
    const lines = part.value.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop();
    yield* lines.map((line) => JSON.parse(line));
  }
}

// `place` takes an error that belongs to no field. `context` goes to the handlers of the events.
async function post(path, query, body, place, context = {}) {
  const { stop = new AbortController() } = context;
  clearErrors();
  running.add(stop);
  showStatus();
  try {
    const address = `${path}?${new URLSearchParams({ token, ...query })}`;
    const response = await fetch(address, { method: "POST", body, signal: stop.signal });
    if (!response.ok) return showError({ message: await response.text() }, place);
    for await (const event of eventsOf(response)) {
      if (stop.signal.aborted) break;
      for (const [kind, content] of Object.entries(event)) handlers[kind](content, { place, ...context });
    }
  } catch (error) {
    if (stop.signal.aborted) return;
    console.error(error);
    showError({ message: "The app does not answer. If it was stopped, start it again and open its new address." }, place);
  } finally {
    running.delete(stop);
    showStatus();
    if (!running.has(current.solving)) byId("plan-view").classList.remove("stale");
  }
}

function step(name, more = {}, place = byId("plan-error"), context = {}) {
  const message = { values: valuesOf(form), scenario: current.scenario, point: current.point, rival: current.rival, ...more };
  return post(`steps/${name}`, {}, JSON.stringify(message), place, context);
}

function upload(role, file) {
  const place = byId(`${role}-error`);
  if (!file) return;
  if (file.size > Number(document.body.dataset.mostBytes)) {
    return showError({ message: document.body.dataset.tooLarge, fields: [role] }, place);
  }
  if (role === "data") byId("sheet").value = ""; // it was the last file's
  const message = JSON.stringify({ values: valuesOf(byId("dialect")) });
  return post(`files/${role}`, { name: file.name, message }, file, place);
}

function solve() {
  current.solving?.abort();
  current.solving = new AbortController();
  byId("plan-view").classList.add("stale");
  return step("solve", { pins: current.pins }, byId("request-error"), { stop: current.solving });
}

function show(name, more) {
  current.solving?.abort();
  return step(name, more, byId("plan-error"), { restoring: true });
}

// The server's HTML comes from templates that escape every name and value.
function mount(name, { title, html, data }, options) {
  views[name]?.then((view) => view.remove());
  const root = element("div", "", { innerHTML: html });
  byId(`${name}-title`).textContent = title;
  byId(`${name}-view`).replaceChildren(root);
  views[name] = mountView(root, data, options);
}

function reveal(title) {
  title.focus({ preventScroll: true });
  title.scrollIntoView();
}

function showEquivalent(name, { command, python }, remark = "") {
  const details = byId(`${name}-equivalent`);
  details.hidden = false;
  for (const [part, text] of Object.entries({ command, python, remark })) details.querySelector(`.${part}`).textContent = text;
}

function showPins() {
  byId("pinned").replaceChildren(
    ...Object.entries(current.pins).map(([area, size]) => {
      const item = element("li", `${area}: ${size} `);
      const onclick = () => (delete current.pins[area], showPins(), byId("pins").focus(), solve());
      item.append(element("button", "Unpin", { type: "button", className: "link", ariaLabel: `Unpin ${area}`, onclick }));
      return item;
    }),
  );
}

function pick({ point, rival }) {
  current.point = point ?? null;
  current.rival = rival ?? null;
  byId("keep").hidden = !point && !rival;
  const picked = point || rival ? { point, rival } : current.plan;
  const which = picked.point ? `Point ${picked.point}` : picked.rival && `The rival '${picked.rival}'`;
  const remarks = [
    which && `This gives the first plan. ${which} is on the front of its report, and “Download this plan” saves it.`,
    Object.keys(current.plan.pins).length && "The pinned sizes are in pins.csv, which “Pins as CSV” saves.",
  ];
  showEquivalent("plan", current.plan, remarks.filter(Boolean).join(" "));
}

const handlers = {
  progress: showStatus,
  error: (error, { place }) => showError(error, place),
  download: ({ name, content }) => saveFile(name, Uint8Array.from(atob(content), (byte) => byte.charCodeAt(0))),

  file({ role, name, summary, columns, warnings = [], preview, guesses, twins, synthetic }) {
    const field = fieldOf(role);
    field.querySelector(".chosen").hidden = !name;
    field.querySelector(".chosen span").textContent = name ? [name, summary].filter(Boolean).join(": ") : "";
    field.querySelector(".notes").replaceChildren(...warnings.map((line) => element("p", line, { className: "caution" })));
    const extras = all("#more .chosen:not([hidden])").map((line) => line.closest(".field").firstElementChild.textContent);
    byId("more").querySelector("small").textContent = extras.length ? `In use: ${extras.join(", ")}` : "";
    if (columns) offerColumns(role, columns);
    if (role !== "data") return;
    byId("reading").hidden = byId("guessed").hidden = !preview;
    if (!preview) return;
    byId("settings").hidden = false;
    byId("welcome").hidden = byId("reading").open = true;
    twinsOf = new Map(Object.entries(twins));
    byId("example-responses").hidden = !synthetic;
    byId("reading").firstElementChild.textContent = `How ${name} was read: ${summary}`;
    byId("reading").lastElementChild.innerHTML = preview;
    const names = JSON.stringify(columns.map((column) => [column.name, column.numeric]));
    if (names !== current.columns) {
      setValues(guesses, ["kind", "x", ...all("select[data-of=data]").map((select) => select.name)]);
      current.pins = {};
      beforeStrata = null;
      showPins();
    }
    current.columns = names;
    showFields();
    if (synthetic && !byId("n").value) byId("n").value = 216;
  },

  plan(plan, { restoring }) {
    const isNew = plan.name !== current.scenario;
    const focused = byId("plan-view").contains(document.activeElement) && document.activeElement;
    Object.assign(current, { plan, scenario: plan.name, pins: { ...plan.pins } });
    byId("planned").hidden = byId("reading").open = false;
    byId("guessed").hidden = true;
    byId("planned").dataset.stage = plan.stage;
    byId("plan-view").classList.remove("stale");
    byId("pinning").hidden = !plan.data.picker;
    byId("save-plan").hidden = Boolean(plan.data.picker);
    byId("save-pins").hidden = !Object.keys(plan.pins).length;
    mount("plan", { ...plan, title: `${plan.name}. ${plan.title}` }, { onChange: pick });
    pick({});
    showPins();
    if (restoring) setValues(plan.values, new Set(all("[name]", form).map(({ name }) => name)));
    if (focused) (byId(focused.id) ?? byId("plan-title")).focus({ preventScroll: true });
    if (!isNew) return;
    const area = byId("pin-area").value;
    byId("pin-area").replaceChildren(...plan.areas.map((label) => new Option(label, label, false, label === area)));
    byId("drawn").replaceChildren();
    byId("sample-equivalent").hidden = true;
    reveal(byId("plan-title"));
  },

  scenarios({ names, html }) {
    byId("compared").hidden = !names.length;
    byId("comparison").innerHTML = html;
    all("#comparison .table").forEach(mountTable);
    const hadFocus = byId("scenario-list").contains(document.activeElement);
    byId("scenario-list").replaceChildren(
      ...names.map((scenario) => {
        const shown = scenario === current.scenario;
        const pair = element("span");
        pair.append(element("button", `Show ${scenario}`, { type: "button", ariaPressed: shown, onclick: () => show("show", { scenario }) }));
        const onclick = () => step("remove", { scenario });
        if (!shown) pair.append(" ", element("button", "Remove", { type: "button", className: "link", ariaLabel: `Remove ${scenario}`, onclick }));
        return pair;
      }),
    );
    if (hadFocus) byId("scenario-list").querySelector("button")?.focus();
  },

  drawn({ notes, command, python }) {
    byId("drawn").replaceChildren(...notes.map((line) => element("p", line)));
    showEquivalent("sample", { command, python }, "plan.json is the plan as this page saves it.");
  },

  estimates(estimates) {
    byId("estimated").hidden = false;
    mount("estimates", estimates);
    showEquivalent("estimates", estimates);
    reveal(byId("estimates-title"));
  },
};

function onSubmit(id, action) {
  byId(id).addEventListener("submit", (event) => (event.preventDefault(), action()));
}

onSubmit("request", () => !byId("settings").hidden && solve());
onSubmit("responses", () => {
  step("estimate", { values: { ...valuesOf(form), ...valuesOf(byId("responses")) } }, byId("responses-error"));
});
onSubmit("pinning", () => {
  const size = byId("pins").value.trim();
  if (!/^\d+$/.test(size)) return showError({ message: "Give the size as a whole number.", fields: ["pins"] });
  current.pins = { ...current.pins, [byId("pin-area").value]: size };
  showPins();
  solve();
});
byId("dialect").addEventListener("change", () => step("read", {}, byId("data-error")));
byId("example").addEventListener("click", () => {
  setValues({}, all("[name]", byId("dialect")).map(({ name }) => name));
  step("example", {}, byId("data-error"));
});
byId("example-responses").addEventListener("click", () => step("responses", {}, byId("responses-error")));
byId("keep").addEventListener("click", () => show("keep"));
byId("cancel").addEventListener("click", () => running.forEach((stop) => stop.abort()));
addEventListener("keydown", ({ key }) => key === "Escape" && byId("cancel").click());
for (const button of all("[data-step]")) {
  const place = byId(button.closest("#estimated") ? "responses-error" : "plan-error");
  button.addEventListener("click", () => step(button.dataset.step, { format: button.dataset.format }, place));
}
for (const zone of all(".drop")) {
  const { role } = zone.dataset;
  const input = zone.querySelector("input");
  input.addEventListener("change", () => (upload(role, input.files[0]), (input.value = "")));
  zone.querySelector("button").addEventListener("click", () => (input.focus(), step("forget", { role })));
}

// A file dropped beside a zone is the data. Left to the browser, it would replace the page.
const zoneAt = ({ target }) => target.closest?.(".drop") ?? fieldOf("data").querySelector(".drop");
addEventListener("dragover", (event) => (event.preventDefault(), zoneAt(event).classList.add("over")));
addEventListener("dragleave", (event) => zoneAt(event).classList.remove("over"));
addEventListener("drop", (event) => {
  event.preventDefault();
  zoneAt(event).classList.remove("over");
  upload(zoneAt(event).dataset.role, event.dataTransfer.files[0]);
});

showFields();
step("restore", {}, byId("data-error"), { restoring: true }).then(() => (document.body.dataset.ready = "true"));
