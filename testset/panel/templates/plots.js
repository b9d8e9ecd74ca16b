// Draws the server's diagrams, and phasors, as SVG of the size that there is room for.

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const MARGIN = { left: 46, right: 12, top: 8, bottom: 32 };
const ROOM = 0.08;  // round all that is drawn

// From and to, in the axis's own scale, which for a logarithmic one is powers of ten.
function extent(axis, values, marks) {
  const scaled = [...(axis.limits ?? values), ...marks].map((value) => (axis.log ? Math.log10(value) : value));
  const finite = scaled.filter(Number.isFinite);
  const [low, high] = finite.length ? [Math.min(...finite), Math.max(...finite)] : [0, 1];
  const room = ROOM * (high - low || 1);
  return [low - room, high + room];
}

function ticks([low, high], log, most) {
  const found = [];
  if (log) {
    for (let power = Math.floor(low); power <= high; power++) {
      for (const digit of (high - low) * 3 > most * 1.5 ? [1] : [1, 2, 5]) found.push(digit * 10 ** power);
    }
    return found.filter((value) => Math.log10(value) >= low && Math.log10(value) <= high);
  }
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].find((digit) => (high - low) / (digit * power) <= most) * power;
  for (let count = Math.ceil(low / step); count * step <= high; count++) found.push(count * step);
  return found;
}

function markShape(mark, x, y) {
  if (mark.failed) return shape("path", { d: `M${x - 5} ${y - 5}l10 10m0 -10l-10 10`, class: "hollow fail" });
  if (mark.kind === "held") return shape("circle", { cx: x, cy: y, r: 3.5, class: "hollow pass" });
  if (mark.kind === "operated") return shape("circle", { cx: x, cy: y, r: 3.5, class: "solid pass" });
  if (mark.kind) return shape("path", { d: `M${x} ${y - 5}l5 5l-5 5l-5 -5z`, class: "solid pass" });
  return shape("g", { class: "playing" },
    shape("circle", { cx: x, cy: y, r: 5, class: mark.playing ? "solid" : "hollow" }),
    shape("text", { x: x + 9, y: y + 4, class: "name" }, mark.name));
}

// `factors` multiply what the axes' figures say, for primary values.
function drawDiagram(canvas, diagram, marks, factors = [1, 1]) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  if (!width) return;
  const [across, down] = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
  const places = [...diagram.curves, ...diagram.bands].flatMap((curve) => curve.places);
  // A healthy load lies far outside the zones, and must not shrink them to a dot.
  const reach = 1.5 * Math.max(...[...(diagram.x.limits ?? [Infinity]), ...(diagram.y.limits ?? [])].map(Math.abs));
  const near = marks.filter((mark) => !diagram.square || Math.hypot(mark.x, mark.y) <= reach);
  let xs = extent(diagram.x, places.map(([x]) => x), near.map((mark) => mark.x));
  let ys = extent(diagram.y, places.map(([, y]) => y), near.map((mark) => mark.y ?? NaN));
  if (diagram.square) {
    const perPixel = Math.max((xs[1] - xs[0]) / across, (ys[1] - ys[0]) / down);
    const widened = ([low, high], pixels) => [-1, 1].map((side) => (low + high + side * perPixel * pixels) / 2);
    [xs, ys] = [widened(xs, across), widened(ys, down)];
  }
  const share = (value, [low, high], log) => ((log ? Math.log10(Math.max(value, 1e-9)) : value) - low) / (high - low);
  const toX = (value) => across * share(value, xs, diagram.x.log);
  const toY = (value) => (value === null ? 8 : down * (1 - share(value, ys, diagram.y.log)));
  const pointsOf = (curve) => curve.places.map(([x, y]) => `${toX(x).toFixed(1)},${toY(y).toFixed(1)}`).join(" ");
  const shown = (range, log, factor) => range.map((end) => (log ? end + Math.log10(factor) : end * factor));
  const short = (value) => String(Number(value.toPrecision(6)));

  const area = shape("svg", { x: MARGIN.left, y: MARGIN.top, width: across, height: down });
  const scale = shape("g", { class: "scale" });
  for (const value of ticks(shown(xs, diagram.x.log, factors[0]), diagram.x.log, Math.max(across / 55, 2))) {
    const x = toX(value / factors[0]);
    area.append(shape("line", { x1: x, x2: x, y1: 0, y2: down, class: value ? "grid" : "zero" }));
    scale.append(shape("text", { x: MARGIN.left + x, y: height - 18, "text-anchor": "middle" }, short(value)));
  }
  for (const value of ticks(shown(ys, diagram.y.log, factors[1]), diagram.y.log, Math.max(down / 40, 2))) {
    const y = toY(value / factors[1]);
    area.append(shape("line", { x1: 0, x2: across, y1: y, y2: y, class: value ? "grid" : "zero" }));
    scale.append(shape("text", { x: MARGIN.left - 5, y: MARGIN.top + y + 4, "text-anchor": "end" }, short(value)));
  }
  scale.append(
    shape("text", { x: MARGIN.left + across / 2, y: height - 3, "text-anchor": "middle" }, diagram.x.label),
    shape("text", { transform: `translate(10 ${down / 2}) rotate(-90)`, "text-anchor": "middle" }, diagram.y.label));
  area.append(...diagram.bands.map((band) => shape("polygon", { points: pointsOf(band), class: "band" })));
  diagram.curves.forEach((curve, number) => {
    const group = shape("g", { class: curve.dashed ? "dashed" : `tint-${number % 5}` });
    group.append(shape("polyline", { points: pointsOf(curve), class: "curve" }));
    if (curve.name && !curve.dashed && curve.places.length) {
      const outward = ([x, y]) => (diagram.square ? Math.abs(y) - 0.6 * x : y);
      const [x, y] = curve.places.reduce((best, each) => (outward(each) > outward(best) ? each : best));
      const [aside, anchor] = diagram.square ? [-4, "end"] : [4, "start"];
      group.append(shape("text", { x: toX(x) + aside, y: toY(y) - 3, "text-anchor": anchor, class: "name" }, curve.name));
    }
    area.append(group);
  });
  area.append(...near.map((mark) => markShape(mark, toX(mark.x), toY(mark.y))));
  const beyond = [...new Set(marks.filter((mark) => !near.includes(mark)).map((mark) => mark.name ?? "shots"))];
  if (beyond.length) {
    scale.append(shape("text", { x: width - MARGIN.right, y: 18, "text-anchor": "end" }, `Far outside: ${beyond.join(" ")}`));
  }
  canvas.replaceChildren(shape("svg", { role: "img", "aria-label": diagram.title }, area, scale));
}

// Voltages are thin and currents thick, each kind to the scale of its largest.
function drawPhasors(canvas, waves, nominalV) {
  const [cx, cy] = [canvas.clientWidth / 2, canvas.clientHeight / 2];
  const radius = Math.min(cx, cy) - 22;
  if (radius <= 0) return;
  const drawing = shape("svg", { role: "img", "aria-label": "Phasor diagram" });
  const at = (length, degrees) => [cx + length * Math.cos(degrees * Math.PI / 180), cy - length * Math.sin(degrees * Math.PI / 180)];
  for (const share of [1 / 3, 2 / 3, 1]) drawing.append(shape("circle", { cx, cy, r: share * radius, class: "grid" }));
  for (let degrees = 0; degrees < 180; degrees += 30) {
    drawing.append(shape("path", { d: `M${at(radius, degrees)}L${at(-radius, degrees)}`, class: degrees % 90 ? "grid" : "zero" }));
  }
  for (const [unit, fullShare, least] of [["A", 2 / 3, 0], ["V", 1, nominalV]]) {
    const own = Object.entries(waves).filter(([name, wave]) => unitOf(name) === unit && wave.size > 0);
    const largest = Math.max(least, ...own.map(([, wave]) => wave.size));
    for (const [name, { size, angle_deg: degrees }] of own) {
      const length = radius * fullShare * size / largest;
      const head = Math.min(length, unit === "A" ? 13 : 10);
      const [x, y] = at(length, degrees);
      const [labelX, labelY] = unit === "V" ? at(length + 13, degrees) : at(length + 6, degrees + 900 / (length + 20));
      drawing.append(shape("g", { class: phaseOf(name) },
        shape("path", { d: `M${cx},${cy}L${at(length - head, degrees)}`, class: unit === "A" ? "arrow current" : "arrow" }),
        shape("path", { d: `M0 0l${-head} ${head / 2.6}v${-head / 1.3}z`, transform: `translate(${x} ${y}) rotate(${-degrees})`, class: "solid" }),
        shape("text", { x: labelX, y: labelY + 4, "text-anchor": "middle", class: "name" }, name)));
    }
  }
  canvas.replaceChildren(drawing);
}

// A card with one diagram out of several.
class DiagramCard {
  constructor(card, draw) {
    this.canvas = card.querySelector(".canvas");
    this.tabs = new Tabs(card.querySelector(".tabs"), draw);
    new ResizeObserver(draw).observe(this.canvas);
  }

  chosenOf(diagrams, otherwise) {
    this.tabs.offer(Object.fromEntries(diagrams.map(({ title }) => [title, title])));
    if (!diagrams.length) this.canvas.replaceChildren(element("p", {}, otherwise));
    return diagrams.find(({ title }) => title === this.tabs.chosen);
  }
}
