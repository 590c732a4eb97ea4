// Draws events, rhythms, heart rate and each lead's ST trend on one time axis.

const LEFT = 72, RIGHT = 6, TITLE = 22, AXIS = 34, LANE = 14, EVENT_LANE = 24, RATE_HEIGHT = 70;
const TIME_STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200,
  DAY_S, 2 * DAY_S, 7 * DAY_S, 14 * DAY_S];
const VALUE_STEPS = [10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10000, 100000];
const NARROWEST_S = 60;
// Each series' name and unit, and the range that its scale has at least, so that noise looks small.
const SERIES = {
  level: ["ST level, µV", -110, 110], deviation: ["ST deviation, µV", -110, 110], slope: ["ST slope, µV/s", -550, 550],
  t_wave: ["T amplitude, µV", -110, 110], qrs: ["QRS amplitude, µV", 0, 1000],
};

const view = { from: 0, to: 0, width: 0 };
const xOf = (time) => LEFT + ((time - view.from) / (view.to - view.from)) * view.width;
const timeOf = (x) => view.from + clamp((x - LEFT) / view.width, 0, 1) * (view.to - view.from);
const inView = ([onset, end]) => end >= view.from && onset <= view.to;
const leadHeight = () => [250, 210, 180][data.lead_names.length - 1] ?? clamp(Math.round(600 / data.lead_names.length) - TITLE, 40, 120);
const leadsTop = () => EVENT_LANE + LANE * data.rhythms.length + TITLE + RATE_HEIGHT;

// One entry a pixel, or a window where that is wider: the extremes in it, or null where it has no value.
function columns(lowAt, highAt = lowAt) {
  const { window_s, hr_bpm } = data.trend;
  const first = Math.max(Math.floor(view.from / window_s) - 1, 0);
  const last = Math.min(Math.ceil(view.to / window_s) + 1, hr_bpm[0].length);
  const step = Math.max(Math.floor((last - first) / view.width), 1);
  const result = [];
  for (let start = first; start < last; start += step) {
    const stop = Math.min(start + step, last);
    let low = Infinity, high = -Infinity;
    for (let i = start; i < stop; i++) {
      if (lowAt(i) < low) low = lowAt(i);
      if (highAt(i) > high) high = highAt(i);
    }
    const time = (start * window_s + Math.min(stop * window_s, data.duration_s)) / 2;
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

// A path with a box for each span of time that is in view.
function boxes(spans, top, height, narrowest) {
  return spans.filter(inView).map(([onset, end]) => {
    const x = xOf(Math.max(onset, view.from)), width = Math.max(xOf(Math.min(end, view.to)) - x, narrowest);
    return `M${x} ${top}h${width}v${height}H${x}z`;
  }).join("");
}

function timeTicks({ from, to, width } = view) {
  const step = TIME_STEPS_S.find((each) => (each / (to - from)) * width >= 70) ?? 30 * DAY_S;
  const ticks = [];
  for (let time = Math.ceil((from + data.clock_s) / step) * step - data.clock_s; time <= to; time += step) {
    ticks.push({ time, label: timeOfDay(time, step < 60) });
  }
  return ticks;
}

function valueTicks(low, high, height) {
  const step = VALUE_STEPS.find((each) => (each / (high - low)) * height >= Math.min(15, height / 3.4)) ?? high - low, ticks = [];
  for (let value = Math.ceil(low / step) * step; value <= high; value += step) ticks.push(value);
  return ticks;
}

// Draws a panel's title and grid. Returns its clipped plotting area, and its vertical scale.
function panel(svg, top, height, title, unit, [low, high], format) {
  const yOf = (value) => (height * (high - value)) / (high - low);
  add(add(svg, "text", { class: "title", x: LEFT, y: top - 5 }, title), "tspan", { dx: 6 }, unit);
  const area = add(svg, "svg", { y: top, x: LEFT, width: view.width, height, viewBox: `${LEFT} 0 ${view.width} ${height}` });
  add(area, "rect", { class: "ground", x: LEFT, width: view.width, height });
  for (const value of valueTicks(low, high, height)) {
    add(area, "path", { class: value ? "grid" : "zero", d: `M${LEFT} ${yOf(value)}h${view.width}` });
    add(svg, "text", { class: "value", x: LEFT - 6, y: top + yOf(value) + 4 }, format(value));
  }
  add(area, "path", { class: "grid", d: timeTicks().map((tick) => `M${xOf(tick.time)} 0v${height}`).join("") });
  return { area, yOf };
}

function drawLanes(svg) {
  const lane = (name, top, kind = "") => {
    add(svg, "text", { class: "value", x: LEFT - 6, y: top + 9 }, name);
    add(svg, "rect", { class: "ground", "data-rhythm": kind, x: LEFT, y: top, width: view.width, height: LANE - 4 });
  };
  const top = EVENT_LANE - LANE + 3, numbered = [];
  lane("Events", top - 3);
  // Where numbers would collide, the larger event keeps its own.
  for (const card of data.cards.filter((each) => inView(each.limits)).sort((a, b) => b.size_uv - a.size_uv)) {
    const left = xOf(Math.max(card.limits[0], view.from)), width = Math.max(xOf(Math.min(card.limits[1], view.to)) - left, 3);
    add(svg, "rect", { class: `mark ${card.shade} ${card.state ?? ""}`, "data-card": card.name, x: left, y: top - 3, width, height: LANE - 4 });
    const x = left + width / 2;
    if (numbered.some((other) => Math.abs(other - x) < 16 + 6 * card.name.length)) continue;
    add(svg, "text", { class: "number", x, y: 8 }, card.name + (MARKS[card.state] ?? ""));
    numbered.push(x);
  }
  data.rhythms.forEach(({ kind, names, spans }, k) => {
    lane(names[0], EVENT_LANE + k * LANE, kind);
    add(svg, "path", { class: `mark rhythm ${kind}`, d: boxes(spans, EVENT_LANE + k * LANE, LANE - 4, 1.5) });
  });
}

function unknownSpans(values) {
  const spans = [], { window_s } = data.trend;
  values.forEach((value, i) => {
    if (!Number.isNaN(value)) return;
    if (Number.isNaN(values[i - 1])) spans.at(-1)[1] += window_s;
    else spans.push([i * window_s, (i + 1) * window_s]);
  });
  return spans;
}

function drawLead(svg, top, lead, series, range) {
  const height = leadHeight(), { area, yOf } = panel(svg, top, height, data.lead_names[lead], SERIES[series][0], range, signed);
  const [values, uncertainty, reference] = [series, "uncertainty", "reference"].map((name) => data.trend[name][lead]);
  area.classList.add("lead");
  add(area, "path", { class: "unusable", d: boxes(unknownSpans(values), 0, height, 0) });
  for (const card of data.cards) {
    card.episodes.forEach(([of, shade, onset, end], line) => {
      if (of !== lead || !inView([onset, end])) return;
      add(area, "rect", { class: `span ${shade} ${card.states?.[line] ?? ""}`, x: xOf(onset), width: Math.max(xOf(end) - xOf(onset), 2), height });
    });
  }
  for (const { action, onset_s, end_s } of spansIn(lead)) add(area, "path", { class: `by-reviewer ${action}`, d: boxes([[onset_s, end_s]], 1, height - 2, 2) });
  const edge = (sign) => (i) => values[i] + sign * (uncertainty[i] || 0);
  const referenceAt = { level: (i) => reference[i], deviation: () => 0 }[series];
  if (referenceAt) add(area, "path", { class: "uncertainty", d: outline(columns(edge(-1), edge(1)), yOf) });
  add(area, "path", { class: "level", d: outline(columns((i) => values[i]), yOf) });
  if (referenceAt) add(area, "path", { class: "reference", d: outline(columns(referenceAt), yOf) });
}

// The place of the lead whose trend is at this height in the chart; undefined above the first.
function leadAt(y) {
  const place = Math.min(Math.floor((y - leadsTop()) / (TITLE + leadHeight())), data.lead_names.length - 1);
  return data.lead_names.length === 1 ? 0 : place >= 0 ? place : undefined;
}

function drawTrend(width = byId("chart").clientWidth) {
  const series = byId("series").value;
  const topOf = (lead) => leadsTop() + lead * (TITLE + leadHeight()), bottom = topOf(data.lead_names.length);
  view.width = Math.max(width - LEFT - RIGHT, 50);
  byId("chart").replaceChildren();
  const svg = add(byId("chart"), "svg", { viewBox: `0 0 ${width} ${bottom + AXIS}`, role: "img", "aria-label": "Trends" });
  const hatch = { id: "hatch", width: 4, height: 4, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" };
  add(add(svg, "pattern", hatch), "path", { d: "M0 0v4" });
  drawLanes(svg);

  const rates = columns((i) => data.trend.hr_bpm[0][i]);
  const rate = panel(svg, leadsTop() - RATE_HEIGHT, RATE_HEIGHT, "Heart rate", "bpm", extent(rates, 58, 92), String);
  for (const { kind, spans } of data.rhythms.filter((each) => each.kind !== "no_ecg")) add(rate.area, "path", { class: `span ${kind}`, d: boxes(spans, 0, RATE_HEIGHT, 0) });
  add(rate.area, "path", { class: "rate", d: outline(rates, rate.yOf) });
  // All leads have one scale.
  const range = extent(data.trend[series].flatMap((values) => columns((i) => values[i])), ...SERIES[series].slice(1));
  data.lead_names.forEach((_, lead) => drawLead(svg, topOf(lead) + TITLE, lead, series, range));

  let day = 0;
  for (const { time, label } of timeTicks()) {
    const x = Math.min(xOf(time), width - 26);
    add(svg, "text", { class: "time", x, y: bottom + 15 }, label);
    if (daysAt(time) !== day) add(svg, "text", { class: "time", x, y: bottom + 28 }, `+${(day = daysAt(time))} d`);
  }
  add(svg, "text", { x: 0, y: bottom + 28 }, data.has_clock ? "clock" : "elapsed");
  add(svg, "line", { id: "held", y1: EVENT_LANE, y2: bottom });
  add(svg, "rect", { id: "cursor", y: EVENT_LANE, height: bottom - EVENT_LANE, width: 0 });
  byId("whole").disabled = view.to - view.from >= data.duration_s;
}

function setView(from, to) {
  const length = Math.min(Math.max(to - from, NARROWEST_S), data.duration_s);
  view.from = clamp((from + to - length) / 2, 0, data.duration_s - length);
  view.to = view.from + length;
}
