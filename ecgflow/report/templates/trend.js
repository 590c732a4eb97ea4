// Draws heart rate and each lead's ST trend on one time axis, with zoom and a readout under the pointer.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("chart-data").textContent);
const DAY_S = 86400;
const LEFT = 52, RIGHT = 10, TITLE = 22, AXIS = 38, RATE_HEIGHT = 72;
const LEAD_HEIGHT = data.leads.length > 4 ? 84 : 120;
const TIME_STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200,
  DAY_S, 2 * DAY_S, 7 * DAY_S, 14 * DAY_S];
const VALUE_STEPS = [10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10000, 100000];
const NARROWEST_S = Math.min(60, data.duration_s);

const view = { from: 0, to: data.duration_s, width: 0 };
const xOf = (time) => LEFT + ((time - view.from) / (view.to - view.from)) * view.width;
const timeOf = (x) => view.from + Math.min(Math.max((x - LEFT) / view.width, 0), 1) * (view.to - view.from);
const signed = (value) => (value > 0 ? `+${value}` : `${value}`.replace("-", "−"));

// Text only ever enters through textContent, so a lead's name cannot become markup.
function add(parent, tag, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function clock(time, withSeconds) {
  return new Date(1000 * (data.clock_s + time)).toISOString().slice(11, withSeconds ? 19 : 16);
}

// One entry a pixel, or a window where that is wider: the extremes in it, or null where it has no value.
function columns(lowAt, highAt = lowAt) {
  const first = Math.max(Math.floor(view.from / data.window_s) - 1, 0);
  const last = Math.min(Math.ceil(view.to / data.window_s) + 1, data.hr_bpm.length);
  const step = Math.max(Math.floor((last - first) / view.width), 1);
  const result = [];
  for (let start = first; start < last; start += step) {
    const stop = Math.min(start + step, last);
    let low = Infinity, high = -Infinity;
    for (let i = start; i < stop; i++) {
      if (lowAt(i) === null) continue;
      low = Math.min(low, lowAt(i));
      high = Math.max(high, highAt(i));
    }
    const time = (start * data.window_s + Math.min(stop * data.window_s, data.duration_s)) / 2;
    result.push(low <= high ? { x: xOf(time).toFixed(1), low, high } : null);
  }
  return result;
}

// A closed outline for each unbroken run. Stroked, it is a line that keeps every extreme; filled, a band.
function outline(entries, yOf) {
  const runs = [[]];
  for (const entry of entries) entry ? runs.at(-1).push(entry) : runs.push([]);
  const side = (run, edge) => run.map((entry) => `${entry.x} ${yOf(entry[edge]).toFixed(1)}`).join(" ");
  return runs.filter((run) => run.length).map((run) => `M${side(run, "high")} ${side(run.reverse(), "low")}z`).join("");
}

function extent(entries, low, high) {
  for (const entry of entries) if (entry) [low, high] = [Math.min(low, entry.low), Math.max(high, entry.high)];
  const margin = 0.08 * (high - low);
  return [low - margin, high + margin];
}

function timeTicks() {
  const step = TIME_STEPS_S.find((each) => (each / (view.to - view.from)) * view.width >= 70) ?? 30 * DAY_S;
  const ticks = [];
  for (let time = Math.ceil((view.from + data.clock_s) / step) * step - data.clock_s; time <= view.to; time += step) {
    ticks.push({ time, label: clock(time, step < 60), days: Math.floor((data.clock_s + time) / DAY_S) });
  }
  return ticks;
}

// Draws a panel's title and grid. Returns its clipped plotting area, and its vertical scale.
function panel(svg, top, height, title, unit, [low, high], format) {
  const yOf = (value) => (height * (high - value)) / (high - low);
  add(add(svg, "text", { class: "title", x: LEFT, y: top - 6 }, title), "tspan", { dx: 6 }, unit);
  const area = add(svg, "svg", { y: top, x: LEFT, width: view.width, height, viewBox: `${LEFT} 0 ${view.width} ${height}` });
  add(area, "rect", { class: "ground", x: LEFT, width: view.width, height });
  const step = VALUE_STEPS.find((each) => (each / (high - low)) * height >= 17) ?? high - low;
  for (let value = Math.ceil(low / step) * step; value <= high; value += step) {
    add(area, "path", { class: value ? "grid" : "zero", d: `M${LEFT} ${yOf(value)}h${view.width}` });
    add(svg, "text", { class: "value", x: LEFT - 6, y: top + yOf(value) + 4 }, format(value));
  }
  add(area, "path", { class: "grid", d: timeTicks().map((tick) => `M${xOf(tick.time)} 0v${height}`).join("") });
  return { area, yOf };
}

function unusablePath(lead, height) {
  const spans = [];
  for (const index of Object.keys(lead.unusable).map(Number)) {
    if (spans.at(-1)?.stop === index) spans.at(-1).stop++;
    else spans.push({ start: index, stop: index + 1 });
  }
  const box = ({ start, stop }) => `M${xOf(start * data.window_s)} 0H${xOf(stop * data.window_s)}v${height}H${xOf(start * data.window_s)}z`;
  return spans.map(box).join("");
}

function drawLead(svg, top, lead, series, range) {
  const { area, yOf } = panel(svg, top, LEAD_HEIGHT, lead.name, "µV", range, signed);
  const values = lead[series];
  area.classList.add("lead");
  add(area, "path", { class: "unusable", d: unusablePath(lead, LEAD_HEIGHT) });
  let free = -Infinity;
  for (const episode of data.episodes.filter((each) => each.lead === lead.lead)) {
    if (episode.end_s < view.from || episode.onset_s > view.to) continue;
    const x = xOf(episode.onset_s), width = Math.max(xOf(episode.end_s) - x, 2);
    const shade = episode.kind === "axis_shift" ? episode.kind : episode.direction;
    add(area, "rect", { class: `span ${shade}`, "data-number": episode.number, x, width, height: LEAD_HEIGHT });
    const middle = (Math.max(x, LEFT) + Math.min(x + width, LEFT + view.width)) / 2;
    if (middle < free) continue;
    add(area, "text", { class: "number", x: middle, y: episode.direction === "elevation" ? LEAD_HEIGHT - 5 : 12 }, episode.number);
    free = middle + 18;
  }
  const edge = (sign) => (i) => (values[i] === null ? null : values[i] + sign * (lead.uncertainty[i] ?? 0));
  add(area, "path", { class: "uncertainty", d: outline(columns(edge(-1), edge(1)), yOf) });
  add(area, "path", { class: "level", d: outline(columns((i) => values[i]), yOf) });
  add(area, "path", { class: "reference", d: outline(columns((i) => (series === "level" ? lead.reference[i] : 0)), yOf) });
}

function draw() {
  const series = byId("series").value;
  const width = byId("chart").clientWidth;
  const bottom = TITLE + RATE_HEIGHT + data.leads.length * (TITLE + LEAD_HEIGHT);
  view.width = Math.max(width - LEFT - RIGHT, 50);
  byId("chart").replaceChildren();
  const svg = add(byId("chart"), "svg", { viewBox: `0 0 ${width} ${bottom + AXIS}`, role: "img", "aria-label": "Trends" });
  const hatch = { id: "hatch", width: 4, height: 4, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" };
  add(add(svg, "pattern", hatch), "path", { d: "M0 0v4" });

  const rates = columns((i) => data.hr_bpm[i]);
  const rate = panel(svg, TITLE, RATE_HEIGHT, "Heart rate", "bpm", extent(rates, 58, 92), String);
  add(rate.area, "path", { class: "rate", d: outline(rates, rate.yOf) });
  // One scale for all leads, never narrower than the threshold of an episode, so that noise looks small.
  const range = extent(data.leads.flatMap((lead) => columns((i) => lead[series][i])), -110, 110);
  data.leads.forEach((lead, i) => drawLead(svg, 2 * TITLE + RATE_HEIGHT + i * (TITLE + LEAD_HEIGHT), lead, series, range));

  let day = 0;
  for (const tick of timeTicks()) {
    const x = Math.min(xOf(tick.time), width - 26);
    add(svg, "text", { class: "time", x, y: bottom + 16 }, tick.label);
    if (tick.days !== day) add(svg, "text", { class: "time", x, y: bottom + 30 }, `+${(day = tick.days)} d`);
  }
  add(svg, "text", { x: 0, y: bottom + 30 }, data.has_clock ? "clock" : "elapsed");
  add(svg, "rect", { id: "cursor", y: TITLE, height: bottom - TITLE, width: 0 });
  byId("whole").disabled = view.to - view.from >= data.duration_s;
}

function zoom(from, to) {
  const length = Math.min(Math.max(to - from, NARROWEST_S), data.duration_s);
  view.from = Math.min(Math.max((from + to - length) / 2, 0), data.duration_s - length);
  view.to = view.from + length;
  draw();
}

function describe(time) {
  const i = Math.min(Math.floor(time / data.window_s), data.hr_bpm.length - 1);
  const lines = [`${clock((i + 0.5) * data.window_s, true)}   ${data.hr_bpm[i] ?? "–"} bpm`];
  for (const lead of data.leads) {
    const why = [null, "good"].includes(lead.unusable[i]) ? "too few normal beats" : lead.unusable[i];
    const deviation = lead.deviation[i] === null ? "" : `, deviation ${signed(lead.deviation[i])}`;
    const level = `${signed(lead.level[i])} ± ${lead.uncertainty[i] ?? "?"} µV${deviation}`;
    lines.push(`${lead.name}: ${lead.level[i] === null ? `unusable (${why})` : level}`);
  }
  return lines.join("\n");
}

let press = null;
const pointerX = (event) => xOf(timeOf(event.clientX - byId("chart").getBoundingClientRect().left));

byId("chart").onpointerdown = (event) => {
  if (event.button !== 0) return;
  press = { x: pointerX(event), number: event.target.dataset.number };
  byId("chart").setPointerCapture(event.pointerId);
};
byId("chart").onpointermove = (event) => {
  const x = pointerX(event), start = press?.x ?? x, readout = byId("readout");
  byId("cursor").setAttribute("x", Math.min(x, start));
  byId("cursor").setAttribute("width", Math.max(Math.abs(x - start), 0.01));
  readout.textContent = describe(timeOf(x));
  readout.hidden = false;
  const fits = event.clientX + readout.offsetWidth + 32 < innerWidth;
  readout.style.left = `${fits ? event.clientX + 16 : event.clientX - 16 - readout.offsetWidth}px`;
  readout.style.top = `${Math.min(event.clientY + 16, innerHeight - readout.offsetHeight - 8)}px`;
};
byId("chart").onpointerup = (event) => {
  if (!press) return;
  const ends = [press.x, pointerX(event)].sort((a, b) => a - b);
  if (ends[1] - ends[0] > 5) zoom(...ends.map(timeOf));
  else if (press.number) location.hash = `${byId(`episode-${press.number}`) ? "episode" : "row"}-${press.number}`;
  press = null;
};
byId("chart").onpointerleave = byId("chart").onpointercancel = () => {
  press = null;
  byId("readout").hidden = true;
  byId("cursor").setAttribute("width", 0);
};
byId("whole").onclick = byId("chart").ondblclick = () => zoom(0, data.duration_s);
byId("series").onchange = window.onresize = draw;
for (const button of document.querySelectorAll("button[data-episode]")) {
  button.onclick = () => {
    const { onset_s, end_s } = data.episodes[button.dataset.episode - 1];
    zoom(2 * onset_s - end_s, 2 * end_s - onset_s);
    byId("trends").scrollIntoView();
  };
}
draw();
