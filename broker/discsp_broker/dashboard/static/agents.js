// A job's agents: a graph in their order, and a table to search.

import { $, Paged, counted, dot, fill, hostTone, html, numeric, some, svg, whole } from "./dom.js";
import { Ring } from "./ring.js";

const MOST_CHORDS = 2000;
// Of more agents than this on one variable only a sample of pairs is drawn, since all of them would be quadratic.
const LARGEST_CLIQUE = 12;
const STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1, PageDown: 25, PageUp: -25 };

export class Agents {
  constructor() {
    this.table = new Paged($("agents"), 20);
    this.marks = svg("g", { class: "chosen" });
    $("filter").oninput = () => this.list();
    $("agents").addEventListener("click", ({ target }) => {
      if (!target.value) return;
      this.choose(target.value);
      $("graph").focus();
    });
    $("graph").onclick = ({ clientX, clientY }) => {
      const point = new DOMPoint(clientX, clientY).matrixTransform($("graph").getScreenCTM().inverse());
      const inside = Math.hypot(point.x, point.y) < this.ring.radius / 2;
      this.choose(inside ? null : this.agents[this.ring.nearest(point)].name);
    };
    $("graph").onkeydown = (event) => {
      const [{ length }, step, now] = [this.agents, STEPS[event.key], this.place()];
      const next = step ? (now < 0 ? 0 : (now + step) % length) : { Home: 0, End: -1, Escape: length }[event.key];
      if (next === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      this.choose(this.agents.at(next)?.name);
    };
  }

  reset() {
    this.chosen = this.drawn = null;
    this.table.rewind();
    $("filter").value = "";
  }

  show(job) {
    fill($("order"), "clockwise in order");
    const grounds = JSON.stringify([job.progress?.order, job.hosts, job.joined, job.finished]);
    if (grounds === this.drawn) return;
    this.drawn = grounds;
    this.agents = inOrder(job);
    this.holders = new Map();
    for (const [place, { scope }] of this.agents.entries()) {
      for (const variable of scope) listed(this.holders, variable).push(place);
    }
    this.running = Boolean(job.progress);
    if (this.running) this.draw();
    this.list();
  }

  draw() {
    this.ring = new Ring(this.agents.length);
    const { pairs, sampled } = neighbours(this.holders.values(), this.agents.length);
    const stride = Math.ceil(pairs.length / MOST_CHORDS);
    const shown = pairs.filter((_, number) => number % stride === 0);
    const opacity = Math.max(0.15, Math.min(0.6, 4 / Math.sqrt(shown.length)));
    const d = shown.map((ends) => this.ring.chord(...ends)).join("");
    const width = shown.length > 300 ? 0.5 : 1;
    this.chords = svg("path", { class: "chords", d, "stroke-opacity": opacity, "stroke-width": width });
    const nodes = this.agents.map((agent) => ({ ...agent, tone: hostTone(agent.hosts[0]), inside: agent.position }));
    this.partial = sampled || stride > 1;
    $("graph").replaceChildren(this.chords, this.marks, this.ring.draw(nodes));
    this.choose(this.chosen);
  }

  place() {
    return this.agents.findIndex((agent) => agent.name === this.chosen);
  }

  choose(name) {
    this.chosen = name;
    const place = this.place();
    this.chords.setAttribute("opacity", place < 0 ? 1 : 0.4);
    if (place < 0) {
      fill(this.marks);
      const hint = "Lines are shared variables, and colours are hosts.";
      return fill($("chosen"), this.partial && "Not every pair is drawn. ", hint);
    }
    const { position, hosts, scope } = this.agents[place];
    const sharers = new Set(scope.flatMap((variable) => this.holders.get(variable)));
    const peers = [...sharers].filter((other) => other !== place);
    const { x, y } = this.ring.at(place);
    const d = peers.map((peer) => this.ring.chord(place, peer)).join("");
    const width = peers.length > 50 ? 0.3 : null;
    fill(this.marks, svg("path", { d, "stroke-width": width }), svg("circle", { cx: x, cy: y, r: this.ring.size + 3 }));
    const names = peers.sort((a, b) => a - b).map((peer) => this.agents[peer].name);
    const facts = [
      position ? `position ${whole(position)}` : "not in the order",
      hosts.length && `on ${some(hosts.map((host) => host.name))}`,
      scope.length && `shares ${some(scope)}`,
      counted(peers.length, "neighbour") + (peers.length ? `: ${some(names)}` : ""),
    ];
    return fill($("chosen"), html("b", {}, name), ` · ${facts.filter(Boolean).join(" · ")}`);
  }

  list() {
    const text = $("filter").value.trim().toLowerCase();
    const words = ({ name, hosts, scope }) => [name, ...hosts.map((host) => host.name), ...scope];
    const found = this.agents.filter((agent) => words(agent).some((word) => word.toLowerCase().includes(text)));
    const titles = [numeric("position"), "agent", "host", "shared variables"];
    this.table.table(titles, found, ({ name, position, hosts, remote, scope }) => [
      position ? whole(position) : "–",
      this.running ? html("button", { value: name, "data-key": `agent ${name}` }, name) : name,
      hosts.length ? dot(some(hosts.map((host) => host.name), 3), hostTone(hosts[0])) : remote ? "its own" : "a worker",
      some(scope, 12) || "–",
    ]);
  }
}

function listed(map, key) {
  if (!map.has(key)) map.set(key, []);
  return map.get(key);
}

/** The agents by position, each with its hosts. It has several where slots run on different workers. */
function inOrder(job) {
  const positions = new Map(job.progress?.order.map((name, place) => [name, place + 1]));
  const homes = new Map();
  for (const host of job.hosts) for (const name of host.agents) listed(homes, name).push(host);
  const agents = job.agents.map((agent) => {
    const hosts = homes.get(agent.name) ?? [];
    const away = !job.finished && hosts.some((host) => !host.connected);
    return { ...agent, hosts, away, position: positions.get(agent.name) };
  });
  const last = agents.length + 1;
  return agents.sort((a, b) => (a.position ?? last) - (b.position ?? last));
}

/** The pairs of places that share a variable. Each group lists its places in ascending order. */
function neighbours(groups, count) {
  const keys = new Set();
  let sampled = false;
  for (const group of groups) {
    const stride = Math.ceil(group.length / LARGEST_CLIQUE);
    sampled ||= stride > 1;
    for (const [at, first] of group.entries()) {
      for (let next = at + 1; next < group.length; next += stride) keys.add(first * count + group[next]);
    }
  }
  return { pairs: [...keys].map((key) => [Math.floor(key / count), key % count]), sampled };
}
