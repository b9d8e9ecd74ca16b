// Choosing, previewing and running a plan, and the runs that the folder holds.

const filling = new DiagramCard(byId("filling"), drawRun);
const isUnfinished = (verdict) => verdict === "aborted" || verdict === "error";
const cell = (className, ...children) => element("td", { className }, ...children);
let lastJudged = -1;

function drawRun() {
  const diagram = filling.chosenOf(board.plan?.diagrams ?? [], "The characteristic fills in here as a plan runs.");
  if (diagram) drawDiagram(filling.canvas, diagram, diagram.marks);
}

function duration(seconds) {
  return seconds < 120 ? `${fixed(seconds, 1)} s` : `${Math.round(seconds / 60)} min`;
}

function previewRow(step) {
  const values = [step.shots, duration(step.duration_s), `${fixed(step.voltage_peak_v, 0)} V`, `${fixed(step.current_peak_a, 1)} A`];
  return element("tr", {}, cell("", step.id), ...values.map((value) => cell("figure", value)));
}

function resultRow(step) {
  return element("tr", {},
    cell("", step.id, ...(step.reason ? [element("small", {}, step.reason)] : [])),
    cell(`verdict ${step.verdict ?? ""}`, step.verdict ?? ""),
    cell("figure", step.measured ?? ""), cell("figure", step.allowed ?? ""));
}

function showPlan() {
  const { plan } = board;
  const { preview, verdict, steps = [] } = plan ?? {};
  byId("plan-name").textContent = plan?.name ?? "";
  byId("plan-verdict").textContent = verdict ?? "";
  byId("plan-verdict").className = `badge ${verdict ?? ""}`;
  let summary = plan ? plan.tally ?? plan.description : "Choose a plan. A preview checks it, and energises nothing.";
  if (preview) {
    summary = `Up to ${preview.shots} shots and ${duration(preview.duration_s)}, with peaks of `
      + `${fixed(preview.voltage_peak_v, 0)} V and ${fixed(preview.current_peak_a, 1)} A.`;
  }
  byId("plan-summary").textContent = plan ? `${summary} Settings: ${plan.settings}.` : summary;
  byId("cautions").replaceChildren(...(plan?.cautions ?? []).map((text) => element("li", {}, text)));
  for (const [id, format] of [["plan-report", "html"], ["plan-pdf", "pdf"]]) {
    byId(id).hidden = !verdict;
    if (verdict) byId(id).href = reportAddress(plan.folder, format);
  }
  const headings = preview ? ["Step", "Shots", "Time", "Peak V", "Peak A"] : ["Step", "Verdict", "Measured", "Allowed"];
  byId("steps").tHead.replaceChildren(element("tr", { hidden: !plan }, ...headings.map((text) => element("th", {}, text))));
  const rows = steps.map(preview ? previewRow : resultRow);
  byId("steps").tBodies[0].replaceChildren(...rows);
  const judged = steps.findLastIndex((step) => step.verdict);
  if (judged !== lastJudged && !verdict) rows[Math.min(judged + 1, rows.length - 1)]?.scrollIntoView({ block: "nearest" });
  lastJudged = judged;
  drawRun();
}

function showProgress() {
  const { progress, plan } = board;
  const isRunning = board.status.outputs === "plan";
  byId("progress").hidden = !progress;
  if (progress?.total) Object.assign(byId("progress"), { max: progress.total, value: progress.done });
  for (const id of ["preview", "run"]) byId(id).disabled = Boolean(progress) || isRunning;
  byId("stop").hidden = !isRunning;
  byId("resume").hidden = Boolean(progress) || isRunning || !isUnfinished(plan?.verdict);
}

function showFolder() {
  const { plans, built_in: builtIn, runs } = board.folder;
  const chosen = byId("plan-choice").value;
  const group = (label, names) => element("optgroup", { label }, ...names.map((name) => element("option", { value: name }, name)));
  byId("plan-choice").replaceChildren(...(plans.length ? [group("In this folder", plans)] : []), group("Built in", builtIn));
  byId("plan-choice").value = [...plans, ...builtIn].includes(chosen) ? chosen : plans[0] ?? "demo";
  byId("runs").tBodies[0].replaceChildren(...runs.map((run) => {
    const resume = () => energise({ do: "run", plan: byId("plan-choice").value, resume: run.folder });
    const when = `${run.started.slice(0, 16).replace("T", " ")}${run.simulated ? ", simulated" : ""}`;
    return element("tr", { title: run.folder },
      cell("", run.name, element("small", {}, when)),
      cell(`verdict ${["pass", "fail", "error", "aborted"].includes(run.verdict) ? run.verdict : ""}`, run.verdict),
      cell("", element("a", { href: reportAddress(run.folder), target: "_blank", rel: "noopener" }, "Report")),
      cell("", ...(isUnfinished(run.verdict) ? [element("button", { type: "button", title: "With the plan that is chosen", onclick: resume }, "Resume")] : [])));
  }));
}

byId("preview").onclick = () => send({ do: "preview", plan: byId("plan-choice").value });
byId("run").onclick = () => energise({ do: "run", plan: byId("plan-choice").value });
byId("resume").onclick = () => energise({ do: "run", plan: board.plan.plan, resume: board.plan.folder });
byId("stop").onclick = () => switchOff();

watch(["plan"], showPlan);
watch(["plan", "progress", "status"], showProgress);
watch(["folder"], showFolder);
