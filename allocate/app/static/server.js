
// The conversation with the server. Each step answers with a stream of events.

const token = new URLSearchParams(location.search).get("token");
const running = new Set();
const handlers = {}; // by the kind of event
const NO_ANSWER = "The app does not answer. If it was stopped, start it again, open its new address, and open your project.";
let tab = sessionStorage.getItem("tab") ?? "";
let turn = 0;
let asking = 0; // overviews that are under way

const addressOf = (path) => `${path}?${new URLSearchParams({ token, tab })}`;
const messageWith = (more = {}) => JSON.stringify({ entries: entries(), turn: ++turn, ...more });
const errorLineOf = (step) => byId(`step-${step}`).querySelector(".of-step");

function showStatus({ title, done, total } = { title: "Working" }) {
  const bar = byId("status");
  const hadFocus = bar.contains(document.activeElement);
  bar.hidden = !running.size;
  showBusy();
  if (bar.firstElementChild.textContent !== title) bar.firstElementChild.textContent = title;
  if (total) Object.assign(bar.querySelector("progress"), { max: total, value: done });
  else bar.querySelector("progress").removeAttribute("value");
  if (bar.hidden && hadFocus) document.querySelector("nav [aria-current]").focus();
}

function showBusy() {
  document.body.dataset.busy = Boolean(running.size || asking);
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

// `place` takes an error that belongs to no field. The handlers of the events get the whole `context`.
async function post(path, body, context = {}) {
  const { stop = new AbortController(), place = errorLineOf(state.step), quiet } = context;
  if (!quiet) clearErrors();
  running.add(stop);
  showStatus();
  try {
    const response = await fetch(addressOf(path), { method: "POST", body, signal: stop.signal });
    if (!response.ok) return showError({ message: await response.text() }, place);
    for await (const event of eventsOf(response)) {
      if (stop.signal.aborted) break;
      for (const [kind, content] of Object.entries(event)) handlers[kind](content, { ...context, place });
    }
  } catch (error) {
    if (stop.signal.aborted) return;
    console.error(error);
    showError({ message: NO_ANSWER }, place);
  } finally {
    running.delete(stop);
    refresh();
    showStatus();
  }
}

function step(name, more = {}, context = {}) {
  const again = (confirmed) => step(name, { ...more, confirmed }, context);
  return post(`steps/${name}`, messageWith(more), { ...context, again });
}

// The server keeps the entries for a reload, and says what they have put out of date.
async function refresh() {
  const body = messageWith();
  const own = turn;
  refresh.latest = own;
  asking++;
  showBusy();
  try {
    const response = await fetch(addressOf("overview"), { method: "POST", body });
    const overview = response.ok && (await response.json());
    if (overview && own === refresh.latest) showOverview(overview);
  } catch (error) {
    if (!(error instanceof TypeError && /fetch|network|load/i.test(error.message))) throw error;
  } finally {
    asking--;
    showBusy();
  }
}

Object.assign(handlers, {
  progress: showStatus,
  entries: setEntries,
  error: (error, { place }) => showError(error, place),
  question: (text, { again }) => confirm(text) && again(true),
  download: ({ name, content }) => saveFile(name, Uint8Array.from(atob(content), (byte) => byte.charCodeAt(0))),
});

byId("cancel").addEventListener("click", () => running.forEach((stop) => stop.abort()));
addEventListener("keydown", ({ key }) => key === "Escape" && byId("cancel").click());
