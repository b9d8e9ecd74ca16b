// What the other scripts share. Text from the server only ever goes into text nodes.

const board = {};  // the server's sections, by name
const watchers = [];
const token = new URLSearchParams(location.search).get("token");
const byId = (id) => document.getElementById(id);

// Call `show` whenever one of these sections changes.
function watch(names, show) {
  watchers.push({ names, show });
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function tell(text, kind = "note") {
  byId("notice").className = kind;
  byId("notice").textContent = text;
}

function reportAddress(run, format = "html") {
  return `/report?${new URLSearchParams({ token, run, format })}`;
}

// A row of buttons of which one is chosen. It takes one Tab, and the arrow keys move along it.
class Tabs {
  constructor(holder, onChoice) {
    Object.assign(this, { holder, onChoice, keys: [], chosen: null });
    holder.addEventListener("keydown", (event) => {
      const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!move) return;
      const next = (this.keys.indexOf(this.chosen) + move + this.keys.length) % this.keys.length;
      holder.children[next].click();
      holder.children[next].focus();
    });
  }

  offer(labels) {
    const keys = Object.keys(labels);
    if (String(keys) === String(this.keys)) return;
    this.keys = keys;
    this.holder.replaceChildren(...keys.map((key) => element("button", {
      type: "button", role: "radio", onclick: () => { this.choose(key); this.onChoice(key); },
    }, labels[key])));
    this.choose(keys.includes(this.chosen) ? this.chosen : keys[0]);
  }

  choose(key) {
    this.chosen = key;
    this.keys.forEach((each, place) => {
      this.holder.children[place].ariaChecked = String(each === key);
      this.holder.children[place].tabIndex = each === (key ?? this.keys[0]) ? 0 : -1;
    });
  }
}

// A decimal comma is taken too, but for "1,000", which could be either. For what is no number, it gives `refuse` the
// reason and returns null.
function parseNumber(typed, refuse = (why) => tell(why, "refused")) {
  const text = typed.trim().replace("−", "-");
  const value = Number(text.replace(",", "."));
  const quoted = `"${text.slice(0, 40)}"`;
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    refuse(`${quoted} could be read in two ways. Write it with a decimal point, or with no comma.`);
  } else if (/^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(text) && Number.isFinite(value)) {
    return value;
  } else {
    refuse(`${quoted} is not a number. Type it with no unit.`);
  }
  return null;
}

function fixed(value, decimals) {
  const text = value.toFixed(decimals);
  return Number(text) === 0 ? (0).toFixed(decimals) : text;
}

// As on a meter of five digits, with up to `most` decimals.
function figures(value, most = 3) {
  const whole = Math.abs(value) < 1 ? 1 : Math.floor(Math.log10(Math.abs(value))) + 1;
  return fixed(value, Math.max(0, Math.min(most, 5 - whole)));
}

const unitOf = (channel) => (channel.startsWith("V") ? "V" : "A");
const phaseOf = (channel) => `phase-${"ABC".includes(channel[1]) ? channel[1] : "other"}`;
