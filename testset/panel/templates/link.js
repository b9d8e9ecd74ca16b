// The socket, the Off button, and what can be seen from across the room. Nothing is energised but by a button.

const SILENT_MS = 1500;
const socket = new WebSocket(`ws://${location.host}/socket?${new URLSearchParams({ token })}`);
let heardAt = -Infinity;
let inControl = false;

function post(order) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(order));
}

function send(order) {
  tell("");
  post(order);
}

function energise(order) {
  send({ ...order, stops: board.status.stops });
}

function switchOff() {
  post({ do: "off" });
  fields.forEach((field) => field.discard());
}

function outputsSaid() {
  const { status, live } = board;
  if (socket.readyState === WebSocket.CLOSED) {
    return ["unknown", "NO CONNECTION", "The panel switches off when it loses its page. Check the bench, and reload."];
  }
  if (performance.now() - heardAt > SILENT_MS) return ["unknown", "NO ANSWER", "Treat the outputs as live."];
  if (status.alarm && status.outputs === "off") return ["unknown", "CHECK THE BENCH", ""];
  if (status.outputs === "plan") return ["live", "OUTPUTS LIVE", status.doing];
  if (status.outputs === "starting") return ["unknown", "STARTING", status.doing];
  if (status.outputs === "off") return ["off", "OUTPUTS OFF", status.armed && !board.bench.simulated ? "Armed" : board.progress?.doing ?? ""];
  if (!live?.on) return ["live", "OUTPUTS LIVE", "Starting, which takes longer the first time"];
  return ["live", "OUTPUTS LIVE", live.ramping ? "Ramping" : STATE_NAMES[live.active] ?? "Holding where the ramp stopped"];
}

function showOutputs() {
  const [look, word, detail] = outputsSaid();
  document.body.dataset.outputs = look;
  setText(byId("outputs-word"), word);
  setText(byId("outputs-detail"), detail);
  document.title = `${word} – testset`;
  const isOpen = socket.readyState === WebSocket.OPEN;
  for (const controls of document.querySelectorAll(".controls")) controls.disabled = !(isOpen && inControl);
  // An open list takes Escape for itself, so none may open while the outputs are live.
  for (const list of document.querySelectorAll("select")) list.disabled = look !== "off" || Boolean(board.progress);
  byId("take").hidden = inControl || !isOpen;
}

function showQuestion() {
  const { question } = board;
  byId("question").hidden = !(question && inControl);
  if (byId("question").hidden) return;
  const caution = question.yes_or_no ? " Check that nobody can touch the wiring." : " Put a space between numbers.";
  byId("question-text").textContent = question.text + caution;
  byId("answer").hidden = question.yes_or_no;
  byId("answer").value = "";
  byId("accept").textContent = question.yes_or_no ? "Arm" : "Enter";
  // A key that is still held down must not arm the bench.
  byId(question.yes_or_no ? "decline" : "answer").focus();
}

const answer = (text) => post({ do: "answer", question: board.question.number, text });
byId("decline").onclick = () => answer("");
byId("accept").onclick = () => {
  const typed = byId("answer").value.trim();
  if (board.question.yes_or_no) answer("yes");
  else if (typed) answer(typed);
};
byId("answer").addEventListener("keydown", (event) => event.key === "Enter" && byId("accept").click());

// On the press itself, which comes before a field that loses the focus would send what was typed in it.
byId("off").addEventListener("pointerdown", switchOff);
byId("off").onclick = switchOff;
addEventListener("keydown", (event) => {
  if (event.key === "Escape") switchOff();
  // Off on trip must not be undone by an Enter that is held down.
  if (event.repeat && event.key === "Enter") event.preventDefault();
}, true);
addEventListener("pagehide", () => socket.close());
byId("take").onclick = () => send({ do: "take" });
byId("disarm").onclick = () => send({ do: "disarm" });

const sides = new Tabs(byId("sides"), (side) => {
  for (const id of ["manual", "plans"]) byId(id).hidden = id !== side;
  if (side === "plans" && inControl && board.status.outputs === "off") post({ do: "refresh" });
});
sides.offer({ manual: "Manual test", plans: "Plans" });

watch(["bench"], () => {
  const { name, settings, simulated } = board.bench;
  byId("bench-name").textContent = byId("bench-name").title = `Bench: ${name}\nSettings: ${settings}`;
  byId("kind").textContent = simulated ? "SIMULATED" : "REAL BENCH";
  byId("kind").className = simulated ? "simulated" : "";
});
watch(["status"], () => {
  byId("alarm").hidden = !board.status.alarm;
  byId("alarm").textContent = board.status.alarm ?? "";
  byId("disarm").hidden = !board.status.armed || board.bench.simulated;
});
watch(["notice"], () => tell(board.notice.text, board.notice.kind));
watch(["question"], showQuestion);

// The answer is the heartbeat. A page that cannot show what it is sent gives none, and the outputs go off.
socket.onmessage = (message) => {
  const { in_control: has, ...news } = JSON.parse(message.data);
  const hasLost = !has && (inControl || heardAt === -Infinity);
  [inControl, heardAt] = [has, performance.now()];
  Object.assign(board, news);
  for (const { names, show } of watchers) if (names.some((name) => name in news)) show();
  if (hasLost) tell("Another page is in control. This one can only watch, and switch off.", "refused");
  showOutputs();
  post({ do: "beat" });
};
socket.onclose = showOutputs;
setInterval(() => heardAt > -Infinity && showOutputs(), 250);
