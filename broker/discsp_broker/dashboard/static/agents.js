// A job's agents: a graph in their order, and a table to search.

import { $, Paged, counted, dot, fill, hostTone, html, some, svg, whole } from "./dom.js";
import { Ring } from "./ring.js";

const MOST_CHORDS = 2000;
// More agents than this on one variable are drawn as a chain, since all their pairs would be quadratic.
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
    const grounds = JSON.stringify([job.progress?.order, job.hosts, job.joined, job.finished]);
    if (grounds === this.drawn) return;
    this.drawn = grounds;
    this.agents = inOrder(job);
    this.holders = new Map();
    this.agents.forEach((agent, place) => agent.scope.forEach((variable) => listed(this.holders, variable).push(place)));
    this.running = Boolean(job.progress);
    if (this.running) this.draw();
    this.list();
  }

  draw() {
    this.ring = new Ring(this.agents.length);
    const { pairs, chained } = neighbours(this.holders.values(), this.agents.length);
    const stride = Math.ceil(pairs.length / MOST_CHORDS);
    const shown = pairs.filter((_, number) => number % stride === 0);
    const opacity = Math.max(0.12, Math.min(0.6, 4 / Math.sqrt(shown.length)));
    const d = shown.map((ends) => this.ring.chord(...ends)).join("");
    this.chords = svg("path", { class: "chords", d, "stroke-opacity": opacity, "stroke-width": shown.length > 300 ? 0.5 : 1 });
    const nodes = this.agents.map(({ name, hosts, position, away }) => ({ name, away, tone: hostTone(hosts[0]), inside: position }));
    this.partial = chained || stride > 1;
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
      return fill($("chosen"), this.partial && "Not every pair is drawn. ", "Colours are hosts. Choose an agent for its neighbours.");
    }
    const { position, hosts, scope } = this.agents[place];
    const peers = [...new Set(scope.flatMap((variable) => this.holders.get(variable)))].filter((other) => other !== place);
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
    const found = text ? this.agents.filter((agent) => words(agent).some((word) => word.toLowerCase().includes(text))) : this.agents;
    this.table.table(["#position", "agent", "host", "shared variables"], found, ({ name, position, hosts, remote, scope }) => [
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
  let chained = false;
  for (const group of groups) {
    const reach = group.length > LARGEST_CLIQUE ? 1 : group.length;
    chained ||= reach < group.length;
    group.forEach((first, at) => group.slice(at + 1, at + 1 + reach).forEach((second) => keys.add(first * count + second)));
  }
  return { pairs: [...keys].map((key) => [Math.floor(key / count), key % count]), chained };
}
