// The sequence diagram. Only the rows and lanes in sight are drawn, so the length of a run does not matter.

const ROW = 32;
const HEAD = 40;
const GUTTER = 52;
const LANE = { least: 56, named: 136, most: 260 };
const HEAD_CHARACTER = 8.5;
const CHARACTER = 7.25;
// Browsers cap an element's height. Past this one, a pixel of the scroll bar stands for several of the diagram.
const TALLEST = 8e6;

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const shortened = (text, room) => (text.length > room ? `${text.slice(0, Math.max(0, room - 1))}…` : text);

class Diagram {
  constructor(run, onStep) {
    this.run = run;
    [this.scroller, this.extent, this.svg] = ["scroller", "extent", "diagram"].map((id) => document.getElementById(id));
    this.scroller.addEventListener("scroll", () => this.draw());
    new ResizeObserver(() => this.layOut()).observe(this.scroller);
    this.svg.addEventListener("click", ({ clientY }) => {
      const y = clientY - this.svg.getBoundingClientRect().top - HEAD;
      const row = y >= 0 && this.rows[Math.floor((y + this.top) / ROW)];
      if (row) onStep(row.step);
    });
  }

  show({ rows, lanes }) {
    Object.assign(this, { rows, lanes, columns: new Map(lanes.map((lane, column) => [lane, column])) });
    const longest = lanes.reduce((most, lane) => Math.max(most, lane.name.length), 0);
    this.narrowest = Math.max(LANE.least, Math.min(LANE.named, Math.ceil((longest + 1) * HEAD_CHARACTER)));
    this.layOut();
  }

  layOut() {
    const full = HEAD + this.rows.length * ROW + ROW / 2;
    this.extent.style.height = `${Math.min(full, TALLEST)}px`;
    this.width = this.scroller.clientWidth;
    const share = Math.floor((this.width - GUTTER) / (this.lanes.length || 1));
    this.laneWidth = Math.max(this.narrowest, Math.min(LANE.most, share));
    this.extent.style.width = `${Math.max(this.width, GUTTER + this.lanes.length * this.laneWidth)}px`;
    this.height = this.scroller.clientHeight;
    this.stretch = full > TALLEST ? (full - this.height) / (TALLEST - this.height) : 1;
    this.svg.setAttribute("width", this.width);
    this.svg.setAttribute("height", this.height);
    this.draw();
  }

  get top() {
    return this.scroller.scrollTop * this.stretch;
  }

  x(lane) {
    return GUTTER + (this.columns.get(lane) + 0.5) * this.laneWidth - this.scroller.scrollLeft;
  }

  /** Mark a step, and scroll only if its rows or its lane are out of sight. */
  reveal(step) {
    this.step = step;
    const [first, last] = [step.number - 1, step.number].map((n) => lastUpTo(this.rows, n, (row) => row.step.number));
    const [start, end, room] = [(first + 1) * ROW, (last + 1) * ROW, this.height - HEAD];
    if (start < this.top || end > this.top + room) {
      this.scroller.scrollTop = (start - Math.max(0, room - (end - start)) / 2) / this.stretch;
    }
    const x = this.x(step.lane);
    if (x < GUTTER + 20 || x > this.width - 20) this.scroller.scrollLeft += x - (this.width + GUTTER) / 2;
    this.draw();
  }

  draw() {
    const { top, width, height } = this;
    const firstColumn = Math.floor(this.scroller.scrollLeft / this.laneWidth);
    const lanes = this.lanes.slice(firstColumn, firstColumn + Math.ceil(width / this.laneWidth) + 1);
    const first = Math.max(0, Math.floor(top / ROW));
    const [bands, marks, numbers] = [[], [], []];
    this.rows.slice(first, first + Math.ceil(height / ROW)).forEach(({ step, message }, offset) => {
      const y = Math.round(HEAD + (first + offset) * ROW - top);
      const role = step === this.step ? "current" : message && message.read === this.step ? "cause" : null;
      if (role) bands.push(shape("rect", { class: role, x: 0, y, width, height: ROW }));
      marks.push(message ? this.arrow(message, y) : this.silence(step, y));
      numbers.push(shape("rect", { class: role ?? "gutter", x: 0, y, width: GUTTER, height: ROW }));
      if (this.rows[first + offset - 1]?.step !== step) {
        numbers.push(shape("text", { class: "number", x: GUTTER - 6, y: y + 20 }, step.number + 1));
      }
    });
    if (!this.rows.length) {
      const reason = this.run.steps.length ? "No message passes the filters." : "The trace holds no steps.";
      marks.push(shape("text", { class: "empty", x: width / 2, y: HEAD + 48 }, reason));
    }
    this.svg.replaceChildren(
      ...bands,
      ...lanes.map((lane) => shape("path", { class: "lifeline", d: `M${this.x(lane)},0V${height}` })),
      ...marks,
      ...numbers,
      shape("rect", { class: "heads", x: -1, y: -1, width: width + 2, height: HEAD }),
      ...lanes.flatMap((lane) => this.head(lane)),
    );
  }

  head(lane) {
    const x = this.x(lane);
    const slotted = this.run.slots.length > 1 && lane.slot !== NONE;
    const attributes = { class: lane === this.step?.lane ? "head acting" : "head", x, y: slotted ? 17 : 24 };
    const name = shape("text", attributes, shortened(lane.name, Math.floor(this.laneWidth / HEAD_CHARACTER) - 1));
    name.append(shape("title", {}, lane.name));
    return slotted ? [name, shape("text", { class: "slot", x, y: 32 }, `slot ${lane.slot}`)] : [name];
  }

  arrow(message, y) {
    const clamp = (x) => Math.max(-20, Math.min(this.width + 20, x));
    const [from, to, line] = [clamp(this.x(message.from)), clamp(this.x(message.to)), y + ROW - 8];
    const back = to < from ? 8 : -8;
    // Where an end is out of sight, the label names both.
    const hidden = [from, to].some((x) => x < GUTTER || x > this.width);
    const ends = hidden ? ` ${message.from.name}→${message.to.name}:` : "";
    const room = Math.floor((this.width - GUTTER - 12) / CHARACTER) - message.kind.length;
    const label = shortened(`${ends} ${message.label}`, room);
    const length = (message.kind.length + label.length) * CHARACTER;
    const x = Math.max(GUTTER + 4, Math.min(Math.min(from, to) + 10, this.width - length - 6));
    return shape(
      "g",
      { class: "arrow", "data-kind": message.kind },
      shape("title", {}, `${message.from.name} → ${message.to.name}: ${message.kind} ${message.label}`),
      shape("path", { d: `M${from},${line}H${to + back}v-3L${to + back / 8},${line}L${to + back},${line + 3}v-3` }),
      shape("circle", { cx: from, cy: line, r: 3 }),
      shape("text", { x, y: line - 7 }, shape("tspan", { class: "kind" }, message.kind), label),
    );
  }

  silence(step, y) {
    const x = this.x(step.lane);
    const text = step.received.length ? `reads ${step.received.length}` : "decides";
    const left = x + 10 + text.length * CHARACTER > this.width;
    return shape(
      "g",
      {},
      shape("circle", { class: "silent", cx: x, cy: y + ROW / 2, r: 3.5 }),
      shape("text", { class: "quiet", x: x + (left ? -10 : 10), y: y + 20, "text-anchor": left ? "end" : "start" }, text),
    );
  }
}
