// Groups a study's records by the chosen columns, and draws each group's burden. See study_page.py.

const MOST_GROUPS = 200, MOST_CHARTS = 12, STRIP_WIDTH = 400;
const sum = (values) => values.reduce((a, b) => a + b, 0);
const shown = (value, decimals = 1) => (Number.isFinite(value) ? value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals }) : "–");

function median(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

// Round marks from 0 up to `largest` or just beyond.
function ticksFor(largest) {
  const rough = (largest || 1) / 4, power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((each) => each * power).find((each) => each >= rough);
  return Array.from({ length: Math.ceil((largest || 1) / step) + 1 }, (_, i) => Number((i * step).toPrecision(6)));
}

// Each group has a name, and the numbers of its records.
function groupsOf(records) {
  const choices = ["by", "and-by"].map(byId).filter((choice) => choice?.value);
  const groups = new Map();
  for (const record of records) {
    const name = choices.map((choice) => `${choice.selectedOptions[0].text} ${data.columns[choice.value][record] ?? "(empty)"}`).join(" · ") || "All";
    if (!groups.has(name)) groups.set(name, { name, records: [] });
    groups.get(name).records.push(record);
  }
  const natural = new Intl.Collator("en", { numeric: true }).compare;
  return [...groups.values()].sort((a, b) => natural(a.name, b.name));
}

function drawGroups(groups, { burden_s, events }) {
  const minutes = (record) => burden_s[record] / 60, listed = groups.slice(0, MOST_GROUPS);
  const ticks = ticksFor(listed.flatMap((group) => group.records).reduce((most, record) => Math.max(most, minutes(record)), 0));
  const x = (value) => 10 + ((STRIP_WIDTH - 30) * value) / ticks.at(-1);
  byId("scale").replaceChildren("Minutes a day");
  const scale = add(byId("scale"), "svg", { viewBox: `0 0 ${STRIP_WIDTH} 14` });
  for (const tick of ticks) add(scale, "text", { x: x(tick), y: 12, "text-anchor": "middle" }, tick);

  const body = byId("groups").tBodies[0];
  body.replaceChildren();
  for (const { name, records } of listed) {
    const measured = records.filter((record) => burden_s[record] !== null), values = measured.map(minutes);
    const row = add(body, "tr");
    add(row, "td", { class: "name" }, name);
    const cells = [
      shown(records.length, 0), shown(measured.length, 0), shown(values.filter(Boolean).length, 0),
      shown(sum(measured.map((record) => data.analysable_h[record]))),
      shown(sum(measured.map((record) => events[record])) / measured.length),
      shown(sum(values) / values.length), shown(median(values)),
    ];
    for (const text of cells) add(row, "td", { class: "n" }, text);
    const strip = add(add(row, "td"), "svg", { viewBox: `0 0 ${STRIP_WIDTH} 26` });
    for (const tick of ticks) add(strip, "line", { x1: x(tick), x2: x(tick), y2: 26 });
    // Steps of the golden ratio spread neighbours evenly over the strip's height.
    measured.sort((a, b) => burden_s[b] - burden_s[a]).forEach((record, i) => {
      const dot = add(strip, "circle", { cx: x(minutes(record)), cy: 5 + 16 * ((0.5 + 0.618 * i) % 1), r: 3.5, class: data.to_repeat[record] ? "repeat" : "" });
      add(dot, "title", {}, `${data.ids[record]}: ${shown(minutes(record))} min a day`);
    });
    if (values.length) add(strip, "line", { class: "median", x1: x(median(values)), x2: x(median(values)), y2: 26 });
  }
  byId("groups-note").textContent = groups.length > listed.length ? `Only the first ${listed.length} of ${shown(groups.length, 0)} groups are shown.` : "";
}

// For each hour of the day, the group's analysable hours, and its minutes of burden for each of them.
function circadian(records, measure) {
  return Array.from({ length: 24 }, (_, hour) => {
    const [analysable_s, burden_s] = [0, 24].map((part) => sum(records.map((record) => data.hours_s[record][48 * measure + part + hour])));
    return { hours: analysable_s / 3600, minutes: (60 * burden_s) / analysable_s };
  });
}

function drawHours(groups, records, measure) {
  const isPooled = groups.length > MOST_CHARTS;
  const charts = (isPooled ? [{ name: "All", records }] : groups).map((group) => ({ ...group, hours: circadian(group.records, measure) }))
    .filter((chart) => chart.hours.some((hour) => hour.hours));
  const ticks = ticksFor(Math.max(0, ...charts.flatMap((chart) => chart.hours.map((hour) => hour.minutes || 0))));
  const x = (hour) => 36 + 22 * hour, y = (minutes) => 128 - (120 * minutes) / ticks.at(-1);
  const label = (hour) => `${hour}:00`.padStart(5, "0");
  byId("hours").replaceChildren();
  for (const chart of charts) {
    const figure = add(byId("hours"), "figure");
    add(figure, "figcaption", {}, chart.name);
    const svg = add(figure, "svg", { viewBox: "0 0 584 148" });
    for (const tick of ticks) {
      add(svg, "line", { x1: x(0), x2: x(24), y1: y(tick), y2: y(tick) });
      add(svg, "text", { x: x(0) - 5, y: y(tick) + 4, "text-anchor": "end" }, tick);
    }
    for (let hour = 0; hour <= 24; hour += 3) add(svg, "text", { x: x(hour), y: 143, "text-anchor": "middle" }, label(hour));
    chart.hours.forEach(({ hours, minutes }, hour) => {
      const top = y(hours ? minutes : ticks.at(-1));
      const bar = add(svg, "rect", { x: x(hour) + 1, y: top, width: 20, height: y(0) - top, class: hours ? "" : "unknown" });
      add(bar, "title", {}, `${label(hour)}: ${hours ? `${shown(minutes)} min an hour, in ${shown(hours)} h` : "nothing analysable"}`);
    });
  }
  const nLeftOut = records.filter((record) => data.analysable_h[record] && !data.hours_s[record].some(Boolean)).length;
  byId("hours-note").textContent = [
    isPooled ? `There are over ${MOST_CHARTS} groups, so they are drawn as one.` : "",
    nLeftOut ? `Records left out for want of a start time: ${shown(nLeftOut, 0)}. A manifest's column start gives one.` : "",
  ].join(" ");
}

function draw() {
  const records = [...data.ids.keys()].filter((record) => !(byId("reliable").checked && data.to_repeat[record]));
  const groups = groupsOf(records), measure = Number(byId("measure").value);
  drawGroups(groups, data.measures[measure]);
  drawHours(groups, records, measure);
}

load("data").then((loaded) => {
  data = loaded;
  const likely = [...(byId("by")?.options ?? [])].find((option) => /^(visit|arm|group|treatment)$/i.test(option.text));
  if (likely) likely.selected = true;
  for (const control of document.querySelectorAll("select, input")) control.onchange = draw;
  whenRestored(draw);
  draw();
});
