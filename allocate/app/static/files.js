
// Choosing files, and showing how each was read.

function upload(role, file, confirmed = false) {
  const place = byId(role === "open" ? "page-error" : `error-${role}`);
  if (file.size > Number(document.body.dataset.mostBytes)) {
    return showError({ message: document.body.dataset.tooLarge, fields: [role] }, place);
  }
  const body = new Blob([messageWith({ text: file.name, confirmed }), "\n", file]);
  return post(`files/${role}`, body, { place, quiet: role === "open", again: () => upload(role, file, true) });
}

// A project comes first, since it says what the other files are.
async function uploadAll(role, files) {
  const isProject = ({ name }) => Number(/\.allocate.*\.json$/.test(name));
  clearErrors();
  if (files.length > 1) role = "open";
  for (const file of [...files].sort((a, b) => isProject(b) - isProject(a))) await upload(role, file);
  if (role === "map" || role === "open") showMaps();
}

async function showMaps() {
  if (!fileNames.map && !showMaps.had) return;
  showMaps.had = Boolean(fileNames.map);
  if (state.scenario) await step("show", {}, { quiet: true, stay: true });
  await step("redraw", {}, { quiet: true, stay: true });
}

function showFile(role, { name, summary, awaited, sheet, sheets = [], warnings = [], trouble } = {}) {
  const field = fields.get(role);
  if (name) fileNames[role] = name;
  else delete fileNames[role];
  field.querySelector(".chosen").textContent = name ? [name, awaited ? "to be given again" : summary].filter(Boolean).join(": ") : "";
  field.querySelector(".forget").hidden = !name;
  field.querySelector(".sheet").hidden = !sheets.length;
  field.querySelector(".sheet select").replaceChildren(
    new Option("the one with the table", ""),
    ...sheets.map((own) => new Option(own, own, false, own === sheet)),
  );
  const notes = warnings.map((line) => element("p", line, { className: "caution" }));
  if (trouble) notes.push(element("p", trouble.message, { className: "error of-file", role: "alert" }));
  field.querySelector(".notes").replaceChildren(...notes);
  if (trouble) [role, ...trouble.named].forEach((own) => unfold(fields.get(own)));
}

handlers.files = (files) => {
  for (const [role, told] of Object.entries(files)) showFile(role, told ?? {});
  // The server's HTML comes from templates that escape every name and value.
  byId("preview-holder").innerHTML = files.data?.preview ?? "";
  byId("data-read").hidden = !files.data;
  byId("welcome").hidden = Boolean(files.data);
  showFields();
  revealWhatCounts();
};

for (const input of all("input[type=file]")) {
  const role = input.closest(".drop")?.dataset.role ?? "open";
  input.addEventListener("change", () => {
    const files = [...input.files];
    input.value = "";
    uploadAll(role, files);
  });
}
for (const zone of all(".field .drop")) {
  const { role } = zone.dataset;
  zone.querySelector(".forget").addEventListener("click", async () => {
    zone.querySelector("input").focus();
    await step("forget", { role });
    if (role === "map") showMaps();
  });
  zone.querySelector("select").addEventListener("change", ({ target }) => step("sheet", { role, text: target.value }));
}
byId("example").addEventListener("click", () => step("example"));
byId("example-responses").addEventListener("click", () => step("responses"));

// A file dropped beside a zone goes to the step's own. Left to the browser, it would replace the page.
const OWN_FILE = { data: "data", estimates: "estimate_responses" };
function zoneAt({ target }) {
  const own = byId("awaited").hidden && fields.get(OWN_FILE[state.step]);
  return target.closest?.(".drop") ?? (own ? own.querySelector(".drop") : byId("awaited"));
}
addEventListener("dragover", (event) => (event.preventDefault(), zoneAt(event).classList.add("over")));
addEventListener("dragleave", (event) => zoneAt(event).classList.remove("over"));
addEventListener("drop", (event) => {
  event.preventDefault();
  zoneAt(event).classList.remove("over");
  uploadAll(zoneAt(event).dataset.role, [...event.dataTransfer.files]);
});
