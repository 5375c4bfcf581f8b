// Named nodes on a circle, as both graphs place them. It starts at the top and runs clockwise.

import { svg } from "./dom.js";

const MOST_LEVEL = 20;
const MOST_NAMED = 64;

export const pair = ({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`;

function clipped(name, most) {
  const letters = [...name];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : name;
}

export class Ring {
  constructor(count) {
    this.count = count;
    this.radius = count === 1 ? 0 : count <= MOST_LEVEL ? 125 : count <= MOST_NAMED ? 112 : 142;
    this.size = count === 1 ? 14 : Math.max(2.5, Math.min(14, (2.6 * this.radius) / count));
  }

  at(place, beyond = 0) {
    const angle = (2 * Math.PI * place) / this.count;
    return { x: (this.radius + beyond) * Math.sin(angle), y: -(this.radius + beyond) * Math.cos(angle) };
  }

  /** The place nearest to a point, so that a node can be picked however small it is. */
  nearest({ x, y }) {
    return (Math.round((Math.atan2(x, -y) / (2 * Math.PI)) * this.count) + this.count) % this.count;
  }

  /** A curve between two places, which keeps to the rim if they are close. */
  chord(first, second) {
    const [a, b] = [this.at(first), this.at(second)];
    const pull = 0.45 * (1 - Math.hypot(a.x - b.x, a.y - b.y) / (2 * this.radius)) ** 2;
    return `M${pair(a)}Q${pair({ x: (a.x + b.x) * pull, y: (a.y + b.y) * pull })} ${pair(b)}`;
  }

  /** Each node is {name, tone, away, inside}. Where names would not fit, the rim is numbered instead. */
  draw(nodes) {
    const unit = 10 ** Math.floor(Math.log10(this.count / 10));
    const step = [1, 2, 5, 10].find((factor) => this.count <= 10 * factor * unit) * unit;
    const drawn = nodes.map(({ name, tone, away, inside }, place) => {
      const { x, y } = this.at(place);
      const numbered = place === 0 || ((place + 1) % step === 0 && this.count - place > step / 3);
      return svg(
        "g",
        { class: away ? "node away" : "node", "data-tone": tone },
        svg("title", {}, name),
        svg("circle", { cx: x.toFixed(1), cy: y.toFixed(1), r: this.size }),
        this.size >= 9 && inside && svg("text", { class: "inside", x, y }, inside),
        this.count <= MOST_LEVEL && this.level(place, clipped(name, 12)),
        this.count > MOST_LEVEL && this.count <= MOST_NAMED && this.radial(place, clipped(name, 7)),
        this.count > MOST_NAMED && numbered && this.level(place, String(place + 1)),
      );
    });
    return svg("g", { class: this.count > MOST_LEVEL ? "small" : null }, drawn);
  }

  level(place, text) {
    const [{ x }, { y }] = [this.at(place, this.size + 6), this.at(place, this.size + 11)];
    const anchor = Math.abs(x) < 15 ? "middle" : x > 0 ? "start" : "end";
    return svg("text", { x, y, "text-anchor": anchor }, text);
  }

  radial(place, text) {
    const left = place > this.count / 2;
    const degrees = (360 * place) / this.count + (left ? 90 : -90);
    const transform = `translate(${pair(this.at(place, this.size + 3))}) rotate(${degrees})`;
    return svg("text", { transform, "text-anchor": left ? "end" : "start" }, text);
  }
}
