// The two states, and the buttons that play them. The server holds every value: a field only asks for a change.

const STATE_NAMES = { prefault: "Pre-fault", fault: "Fault" };
const FAULT_TYPES = ["AG", "BG", "CG", "AB", "BC", "CA", "ABC"];
// One press of an arrow key, in secondary values, and the decimals that show a tenth of it.
const STEPS = { V: 1, A: 0.1, "Ω": 0.1, "°": 1, Hz: 0.01 };
const DECIMALS = { V: 2, A: 3, "Ω": 3, "°": 1, Hz: 3 };

const which = new Tabs(byId("which"), () => { forms.choose(editedState().form); layOutSource(); });
const forms = new Tabs(byId("forms"), layOutSource);
const levels = new Tabs(byId("levels"), () => { showSource(); showReadings(); });
const faultTypes = new Tabs(
  element("div", { className: "tabs small", role: "radiogroup", ariaLabel: "Fault type" }),
  (type) => send({ do: "fault", state: which.chosen, type }));
const edges = new Tabs(byId("edge"), (edge) => sendOptions({ opens: edge === "opens" }));
which.offer(STATE_NAMES);
faultTypes.offer(Object.fromEntries(FAULT_TYPES.map((type) => [type, type])));
edges.offer({ closes: "closes", opens: "opens" });

let fields = [];
let stepped = null;  // the field that the two buttons step
let readBackCells = {};

const editedState = () => board.states[which.chosen];
const isPrimary = () => levels.chosen === "primary";
const factorOf = (name) => (isPrimary() ? board.bench.factors[name] ?? 1 : 1);

// `read` gives its secondary value, and `scaledAs` names its ratio.
function numberField({ label, unit, order, read, scaledAs, locked = false, inForce = () => true }) {
  const input = element("input", {
    type: "text", inputMode: "decimal", autocomplete: "off", ariaLabel: label, disabled: locked,
  });
  const box = element("div", { className: "number" }, input, element("span", {}, unit));
  const edit = (more) => send({ do: "edit", state: which.chosen, linked: byId("linked").checked, ...order, ...more });
  const field = {
    box,
    show() {
      if (!input.classList.contains("typed")) {
        const text = unit === "°" ? fixed(read(), 1) : figures(read() * factorOf(scaledAs), DECIMALS[unit]);
        const shown = inForce() ? text : "";
        input.placeholder = text;
        if (input.value === shown) return;
        input.value = shown;
        if (document.activeElement === input) input.select();
      }
    },
    discard() {
      input.classList.remove("typed");
      field.show();
    },
    step(times) {
      field.discard();
      edit({ value: times * STEPS[unit], step: true });
    },
  };
  function enter() {
    if (!input.classList.contains("typed")) return;
    const value = parseNumber(input.value, (why) => send({ do: "mistyped", why }));
    if (value !== null) edit({ value, primary: isPrimary() });
    field.discard();
    if (document.activeElement === input) input.select();
  }
  input.addEventListener("input", () => input.classList.add("typed"));
  // Turning to another window must not send a number that is half typed.
  input.addEventListener("blur", () => document.hasFocus() && enter());
  input.addEventListener("focus", () => {
    stepped?.box.classList.remove("stepped");
    stepped = field;
    box.classList.add("stepped");
    input.select();
  });
  input.addEventListener("keydown", (event) => {
    const way = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (way) {
      event.preventDefault();
      field.step(way * (event.shiftKey ? 10 : 1) * (event.altKey ? 0.1 : 1));
    } else if (event.key === "Enter") {
      enter();
    }
  });
  fields.push(field);
  return box;
}

function waveRow(name, form) {
  const rows = form === "sequence" ? "sequence" : "phases";
  // A fault sets the six phases. Any further channel is still typed.
  const isSet = form === "fault" && /^[VI][ABC]$/.test(name);
  const cell = (key, word, unit, locked) => element("td", {}, numberField({
    label: `${name} ${word}`, unit, locked, scaledAs: key === "size" ? name : null,
    order: { form: isSet ? form : rows, name, key }, read: () => editedState()[rows][name][key],
  }));
  readBackCells[name] = element("td");
  return element("tr", {},
    element("th", { scope: "row", className: phaseOf(name) }, name),
    cell("size", "magnitude", unitOf(name), isSet), cell("angle_deg", "angle", "°", isSet),
    cell("frequency_hz", "frequency", "Hz", false), readBackCells[name]);
}

function placeFields() {
  const field = (label, key, unit, scaledAs) => element("label", {}, label, numberField({
    label, unit, scaledAs, order: { form: "fault", key }, read: () => editedState().place[key],
    inForce: () => editedState().form === "fault",
  }));
  return [
    faultTypes.holder, field("Impedance", "ohm", "Ω", "ohm"),
    field("Impedance angle", "angle_deg", "°"), field("Current", "current_a", "A", "IA"),
  ];
}

function layOutSource() {
  const form = forms.chosen;
  [fields, stepped, readBackCells] = [[], null, {}];
  const names = form === "sequence" ? ["V1", "V2", "V0", "I1", "I2", "I0"] : Object.keys(editedState().phases);
  byId("place").hidden = form !== "fault";
  byId("place").replaceChildren(...(form === "fault" ? placeFields() : []));
  byId("linking").hidden = form !== "phases";
  byId("waves").tBodies[0].replaceChildren(...names.map((name) => waveRow(name, form)));
  byId("copy").textContent = `Copy to ${which.chosen === "fault" ? "pre-fault" : "fault"}`;
  showSource();
  showReadings();
}

function showSource() {
  const { options } = board.states;
  const { place, form, phases } = editedState();
  fields.forEach((field) => field.show());
  let caution = "";
  if (forms.chosen === "fault") {
    faultTypes.choose(form === "fault" ? place.type : null);
    if (form !== "fault") caution = "Choose a type to set the phases.";
    else if (phases[`I${place.type[0]}`].size < 0.999 * place.current_a) caution = "Current lowered, to keep the voltage.";
  }
  byId("lowered").textContent = caution;
  byId("contact").value = options.contact;
  edges.choose(options.opens ? "opens" : "closes");
  byId("off-on-trip").checked = options.off_on_trip;
  byId("prefault-s").value = options.prefault_s;
}

function sendOptions(changes) {
  send({ do: "options", ...changes });
}

// Waiting for a contact to open is looking for a dropout, which lies on the way back.
const rampsTo = () => (board.states.options.opens ? "prefault" : "fault");

byId("contact").onchange = () => sendOptions({ contact: byId("contact").value });
byId("off-on-trip").onchange = () => sendOptions({ off_on_trip: byId("off-on-trip").checked });
byId("prefault-s").onchange = () => {
  const prefaultS = parseNumber(byId("prefault-s").value, (why) => send({ do: "mistyped", why }));
  byId("prefault-s").value = board.states.options.prefault_s;
  if (prefaultS !== null) sendOptions({ prefault_s: prefaultS });
};
for (const [id, way] of [["less", -1], ["more", 1]]) {
  byId(id).addEventListener("pointerdown", (event) => event.preventDefault());  // the field keeps the focus
  byId(id).onclick = () => (stepped ? stepped.step(way) : tell("Choose a value to step first."));
}
byId("copy").onclick = () => send({ do: "copy", state: which.chosen });
for (const state of Object.keys(STATE_NAMES)) byId(`apply-${state}`).onclick = () => energise({ do: "apply", state });
byId("ramp").onclick = () => {
  const durationS = parseNumber(byId("ramp-s").value);
  if (durationS !== null) energise({ do: "ramp", to: rampsTo(), duration_s: durationS });
};

watch(["bench"], () => {
  forms.offer({ phases: "Phases", sequence: "Sequence", ...(board.states.fault.place && { fault: "Impedance" }) });
  const primary = board.bench.has_vt_ratio ? "Primary" : "Primary amperes";
  levels.offer({ secondary: "Secondary", ...(board.bench.factors && { primary }) });
  byId("contact").replaceChildren(...board.bench.contacts.map((name) => element("option", { value: name }, name)));
  layOutSource();
});
watch(["states", "notice"], () => {
  showSource();
  byId("ramp").textContent = `Ramp to ${STATE_NAMES[rampsTo()].toLowerCase()}`;
});
