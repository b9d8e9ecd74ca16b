// What the outputs give and what the relay does: the timer, the contacts, the diagrams and the result.

const characteristic = new DiagramCard(byId("characteristic"), () => board.bench && drawState());
const phasorCanvas = byId("phasors").querySelector(".canvas");
new ResizeObserver(() => board.bench && drawState()).observe(phasorCanvas);
let lastFaultType = null;

function drawState() {
  const state = editedState();
  const playing = board.live?.on ? board.live.playing : null;
  setText(byId("phasors-title"), playing ? "Phasors, as playing" : `Phasors, ${STATE_NAMES[which.chosen]}`);
  drawPhasors(phasorCanvas, (playing ?? state).phases, board.bench.nominal_v);

  const faultType = state.form === "fault" ? state.place.type : null;
  const plane = faultType?.endsWith("G") ? "R-X, ground" : "R-X, phase";
  if (faultType && faultType !== lastFaultType && characteristic.tabs.keys.includes(plane)) characteristic.tabs.choose(plane);
  lastFaultType = faultType;
  const diagram = characteristic.chosenOf(board.bench.diagrams, "These settings have no zone and no overcurrent curve.");
  if (!diagram) return;
  const marks = [
    ...state.marks[diagram.title],
    ...(playing?.marks[diagram.title] ?? []).map((mark) => ({ ...mark, playing: true })),
  ];
  drawDiagram(characteristic.canvas, diagram, marks, diagram.square ? [factorOf("ohm"), factorOf("ohm")] : [factorOf("IA"), 1]);
}

function showTimer(timer) {
  const { time_s: timeS, answered, quantity } = timer ?? {};
  let time = "–";
  if (timer) time = timeS < 1 ? `${fixed(timeS * 1e3, 1)} ms` : `${fixed(timeS, answered ? 3 : 1)} s`;
  setText(byId("timer"), time);
  setText(byId("timer-detail"), answered ?? (timer ? "since the change, with no answer" : ""));
  let value = "–";
  if (quantity && quantity.value !== null) {
    const factor = { V: factorOf(quantity.name), A: factorOf(quantity.name), "Ω": factorOf("ohm") }[quantity.unit] ?? 1;
    value = `${figures(quantity.value * factor, DECIMALS[quantity.unit])} ${quantity.unit}`;
  }
  setText(byId("pickup"), value);
  setText(byId("pickup-name"), quantity ? `${quantity.name} ${answered ? `as ${answered}` : "reached"}` : "Value at the contact");
  for (const id of ["timer", "pickup"]) byId(id).classList.toggle("answered", Boolean(answered));
}

function showReadings() {
  const live = board.live ?? {};
  showTimer(live.timer);
  for (const [name, cell] of Object.entries(readBackCells)) {
    const [size, degrees] = (forms.chosen !== "sequence" && live.measured?.[name]) || [];
    const isSignal = size > 0.2 * STEPS[unitOf(name)];
    const angle = isSignal ? `${fixed(degrees, 1)}°` : "–";
    setText(cell, size === undefined ? "–" : `${figures(size * factorOf(name), DECIMALS[unitOf(name)])} ∠${angle.padStart(7, "\u00a0")}`);
  }
  const closed = live.contacts ?? {};
  const names = [...new Set([...board.bench.contacts, ...Object.keys(closed).filter((name) => closed[name])])];
  byId("contacts").replaceChildren(...names.map((name) => element("li", { className: closed[name] ? "closed" : "" }, name)));
  byId("heating").hidden = !live.heat;
  byId("heat").value = live.heat ?? 0;
  for (const state of Object.keys(STATE_NAMES)) {
    byId(`apply-${state}`).classList.toggle("active", Boolean(live.on) && live.active === state);
  }
  byId("ramp").classList.toggle("active", Boolean(live.ramping));

  const forecast = board.forecasts?.[which.chosen];
  setText(byId("forecast-title"), `${STATE_NAMES[which.chosen]}: the settings say`);
  const [headline, detail] = byId("forecast").querySelectorAll("strong, p");
  headline.className = forecast?.kind ?? "";
  setText(headline, forecast?.headline ?? "");
  setText(detail, forecast?.detail ?? "");
  drawState();
}

function showResult() {
  const { result, kept } = board;
  const inBand = result?.verdict === "pass" && result.in_band;
  byId("verdict").textContent = inBand ? "pass, in band" : result?.verdict ?? "";
  byId("verdict").className = `badge ${result?.verdict ?? ""}`;
  byId("reason").textContent = result?.reason ?? "The last change is judged when the outputs go off.";
  byId("points").replaceChildren(...(result?.points ?? []).map((point) => element(
    "li", { className: point.verdict }, `${point.quantity} ${point.measured} (allowed: ${point.allowed})`)));
  byId("keep").disabled = !result?.verdict || Boolean(result.kept);
  byId("kept").hidden = !kept;
  if (kept) Object.assign(byId("kept"), { href: reportAddress(kept.folder), textContent: `Report of ${kept.count} kept` });
}

byId("keep").onclick = () => {
  send({ do: "keep", description: byId("description").value });
  byId("description").value = "";
};
byId("description").addEventListener("keydown", (event) => event.key === "Enter" && byId("keep").click());

watch(["states", "live", "forecasts"], showReadings);
watch(["result", "kept"], showResult);
