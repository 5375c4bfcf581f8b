// Messages a second, from the counters that the broker gives at each poll.

// Hosts report at their own pace, so the difference of two neighbouring polls would flicker.
const WINDOW_SECONDS = 3;
const SHORTEST_SECONDS = 0.5;
const HISTORY_SECONDS = 60;

export const linkKey = (host, peer) => `${host}>${peer}`;

export class Rates {
  samples = [];
  history = [];

  /** Take in a job's progress. Gives the rates in all, by type and by link, and the history as [age, rate]. */
  add(progress, time) {
    const kinds = new Map(Object.entries(progress.by_type));
    const links = new Map(progress.traffic.map(([host, peer, count]) => [linkKey(host, peer), count]));
    this.samples.push({ time, messages: progress.messages, kinds, links });
    while (this.samples.length > 2 && time - this.samples[1].time >= WINDOW_SECONDS) this.samples.shift();
    const [then] = this.samples;
    const seconds = time - then.time;
    const known = seconds >= SHORTEST_SECONDS;
    // A counter that fell has started again, with a new round or after a crash.
    const rate = (now, before = 0) => (known ? Math.max(0, now - before) / seconds : 0);
    const each = (counts, before) => new Map([...counts].map(([key, count]) => [key, rate(count, before.get(key))]));
    const messages = rate(progress.messages, then.messages);
    if (known) this.history = [...this.history.filter(([at]) => time - at <= HISTORY_SECONDS), [time, messages]];
    const history = this.history.map(([at, value]) => [time - at, value]);
    return { messages, kinds: each(kinds, then.kinds), links: each(links, then.links), history };
  }
}
