
// The steps Sample and Estimates.

const paragraphs = (lines, className = "") => lines.map((line) => element("p", line, { className }));

handlers.sample = (sample, { fresh }) => {
  const section = byId("step-sample");
  const answer = section.querySelector(".answer");
  answer.textContent = sample?.answer ?? answer.dataset.empty;
  section.querySelector(".result").hidden = !sample;
  byId("draw").classList.toggle("primary", !sample);
  showEquivalent("sample", sample ?? {}, "plan.json is the plan as the step Plan downloads it.");
  if (!sample) return;
  byId("sample-notes").replaceChildren(...paragraphs(sample.warnings, "caution"), ...paragraphs(sample.notes));
  byId("sample-preview").innerHTML = sample.rows;
  if (fresh) go("sample");
};

handlers.estimates = (estimates, { fresh }) => {
  byId("no-estimates").hidden = Boolean(estimates);
  document.querySelector("#step-estimates .result").hidden = !estimates;
  byId("estimating").open = !estimates;
  byId("estimating").firstElementChild.hidden = !estimates;
  byId("handover").hidden = true;
  showEquivalent("estimates", estimates ?? {}, "plan.json and sample.csv are as the steps Plan and Sample download them.");
  if (!estimates) return byId("estimates-view").replaceChildren();
  mount("estimates", estimates);
  if (fresh) go("estimates");
};

handlers.handover = ({ code, notes }) => {
  byId("handover").hidden = false;
  byId("handover").firstElementChild.textContent = code;
  byId("handover").lastElementChild.replaceChildren(...paragraphs(notes));
};

const estimate = () => step("estimate", {}, { fresh: true });
onSubmit(document.querySelector("#step-sample form"), () => step("draw", {}, { fresh: true }));
onSubmit(document.querySelector("#step-estimates form"), estimate);
byId("estimate-again").addEventListener("click", estimate);
