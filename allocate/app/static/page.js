
// The page around the steps: moving between them, what is out of date, and the project.

const MISREAD = /^(draw_|estimate_)?(encoding|decimal|missing|totals_row)$/;

function go(step, { focus = true } = {}) {
  state.step = step;
  for (const section of all("[data-step]")) section.hidden = section.dataset.step !== step;
  for (const button of all("nav button")) {
    if (button.dataset.go === step) button.setAttribute("aria-current", "step");
    else button.removeAttribute("aria-current");
  }
  scrollTo(0, 0);
  if (focus) all(".answer, .title", byId(`step-${step}`)).find((head) => head.offsetParent)?.focus({ preventScroll: true });
}

function moveTo(step) {
  byId("notices").replaceChildren();
  go(step);
  refresh();
}

function showOverview({ steps, columns, scenarios, awaited, twins, unsaved, example }) {
  offerColumns(columns);
  for (const [name, { short = "", answer, stale = "", source }] of Object.entries(steps)) {
    const section = byId(`step-${name}`);
    const button = document.querySelector(`nav [data-go=${name}]`);
    button.lastElementChild.textContent = stale ? "out of date" : short;
    button.classList.toggle("stale", Boolean(stale));
    section.classList.toggle("stale", Boolean(stale));
    const banner = section.querySelector(".out-of-date");
    if (banner) {
      banner.hidden = !stale;
      if (banner.firstElementChild.textContent !== stale) banner.firstElementChild.textContent = stale;
    } else {
      const head = section.querySelector(".answer");
      head.textContent = answer ?? head.dataset.empty;
    }
    if (source !== undefined) section.querySelector(".source").textContent = source;
  }
  byId("field-method").options[0].text = `the usual one: ${steps.goal.usual}`;
  byId("explore").hidden = !steps.plan.explorable || running.has(solving);
  byId("saved-plan").hidden = byId("explore").hidden && !shownPlan?.remark;
  byId("awaited").hidden = !awaited.length;
  byId("awaited").querySelector("b").textContent = awaited.join(", ");
  fields.get("x").querySelector(".notes").replaceChildren(...paragraphs(twins ? [twins] : [], "caution"));
  byId("unsaved").hidden = !unsaved;
  byId("example-responses").hidden = !example;
  document.title = [byId("survey-name").value.trim(), "allocate"].filter(Boolean).join(" - ");
  showScenarios(scenarios);
}

handlers.step = (step) => go(step, { focus: Boolean(document.body.dataset.ready) });
handlers.notice = (text) => {
  const notice = element("p", `${text} `, { className: "notice" });
  notice.append(element("button", "Close", { type: "button", className: "link", onclick: () => notice.remove() }));
  byId("notices").append(notice);
};

addEventListener("input", ({ target }) => {
  if (!target.matches(".field [name], #survey-name")) return;
  if (["start", "goal", "method"].includes(target.name)) revealed.clear();
  showFields();
  refresh();
});
addEventListener("change", async ({ target }) => {
  if (target.name === "start") step("guess");
  else if (MISREAD.test(target.name)) step("read");
  else if (target.name === "map_key") await step("read"), showMaps();
});
for (const button of all("[data-go]")) button.addEventListener("click", () => moveTo(button.dataset.go));
for (const button of all("[data-download]")) {
  button.addEventListener("click", () => step(button.dataset.download, { text: button.dataset.format ?? "" }, { place: byId("page-error") }));
}
onSubmit(document.querySelector("#step-data form"), () => moveTo("goal"));
onSubmit(document.querySelector("#step-goal form"), solve);
byId("new").addEventListener("click", () => (byId("notices").replaceChildren(), step("new", {}, { place: byId("page-error") })));
byId("save-project").addEventListener("click", () => step("project", {}, { place: byId("page-error") }));

addEventListener("pagehide", () => navigator.sendBeacon(addressOf("tabs/close")));
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());

(async () => {
  showFields();
  document.querySelector("main").inert = true;
  ({ tab } = await (await fetch(addressOf("tabs/open"), { method: "POST" })).json());
  sessionStorage.setItem("tab", tab);
  await step("restore", {}, { place: byId("page-error"), stay: true });
  document.querySelector("main").inert = false;
  document.body.dataset.ready = "true";
})();
