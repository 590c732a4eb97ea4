// An event in full: its beats in every lead, its course, and its strip. Each is drawn when first shown.

// A card's beats: in each lead, the one at the peak over the one at the reference level.
function drawCardBeats(parent, card, series) {
  const pairs = data.lead_names.map((_, lead) => [beatIn(series, 2 * lead + 1), beatIn(series, 2 * lead)]);
  const ranges = pairs.map((pair) => rangeOf(pair.filter(Boolean).map((beat) => beat.uv)));
  const height = clamp(Math.ceil(Math.max(...ranges.map(([low, high]) => high - low)) / SQUARE_UV) + 2, 14, 26);
  pairs.forEach(([peak, reference], lead) => {
    const figure = add(parent, "figure", { class: card.episodes.find(([of]) => of === lead)?.[1] ?? "plain" });
    add(figure, "figcaption", { class: "lead-name" }, data.lead_names[lead]);
    drawBeats(figure, peak, reference, height, ranges[lead]);
    const legend = add(figure, "ul", { class: "legend" });
    [["reference", reference], ["peak", peak]].forEach(([role, beat], k) => {
      const found = beat && `${timeOfDay(series.times_s[2 * lead + k], true)}, ST ${signed(levelAt(beat, beat.points.ST))} µV`;
      add(legend, "li", { class: `line ${role}` }, `${role} ${found ?? "not measured"}`);
    });
  });
}

// The rate and all leads' deviations around a card, one over another, so that their timing can be compared.
function drawCourse(parent, card) {
  const { window_s, hr_bpm, level, deviation } = data.trend, [onset, end] = card.limits, margin = Math.max((end - onset) / 2, 180);
  const from = Math.max(onset - margin, 0), to = Math.min(end + margin, data.duration_s);
  const first = Math.floor(from / window_s), part = (values) => values.subarray(first, Math.ceil(to / window_s));
  const plot = add(parent, "div", { class: "plot" }), width = plot.clientWidth || 600, left = 44, right = width - 44;
  const svg = add(plot, "svg", { viewBox: `0 0 ${width} 262`, role: "img", "aria-label": "The course of this event" });
  const x = (time) => left + ((time - from) / (to - from)) * (right - left);

  function graph(top, height, title, unit, [low, high], format) {
    const y = (value) => top + (height * (high - value)) / (high - low);
    add(add(svg, "text", { class: "title", x: left, y: top - 5 }, title), "tspan", { dx: 6 }, unit);
    add(svg, "rect", { class: "ground", x: left, y: top, width: right - left, height });
    add(svg, "rect", { class: "during", x: x(onset), y: top, width: x(end) - x(onset), height });
    for (const value of valueTicks(low, high, height)) {
      add(svg, "path", { class: value ? "grid" : "zero", d: `M${left} ${y(value)}H${right}` });
      add(svg, "text", { class: "value", x: left - 6, y: y(value) + 4 }, format(value));
    }
    const at = (i) => x(clamp((first + i + 0.5) * window_s, from, to)).toFixed(1);
    const line = (values, shade) => add(svg, "path", { class: `course ${shade}`, d: penPath(values, (value, i) => `${at(i)} ${y(value).toFixed(1)}`) });
    return { y, line };
  }
  const entries = (arrays) => arrays.flatMap((values) => [...values].filter(Number.isFinite).map((value) => ({ low: value, high: value })));
  // The reference follows an axis shift, so that shows in the level alone.
  const [title, series] = card.shade === "axis_shift" ? ["ST level", level] : ["ST deviation", deviation];
  const rates = part(hr_bpm[0]), levels = series.map(part);
  graph(18, 54, "Heart rate", "bpm", extent(entries([rates]), 60, 90), String).line(rates, "rates");
  const { y, line } = graph(96, 148, title, "µV", extent(entries(levels), -110, 110), signed);
  const named = [];
  levels.forEach((values, lead) => {
    const shade = card.episodes.find(([of]) => of === lead)?.[1];
    line(values, shade ?? "plain");
    // A lead's name stands at the height of its extreme, unless another is in the way.
    const [low, high] = rangeOf([values]), nameY = y(shade === "depression" || (shade !== "elevation" && -low > high) ? low : high) + 4;
    if (!shade || named.some((other) => Math.abs(other - nameY) < 11)) return;
    add(svg, "text", { class: `lead-name ${shade}`, x: right + 4, y: nameY }, data.lead_names[lead]);
    named.push(nameY);
  });
  for (const { time, label } of timeTicks({ from, to, width: right - left })) add(svg, "text", { class: "time", x: x(time), y: 258 }, label);
}

const articles = [...document.querySelectorAll("#episodes article")];
const cardNamed = (name) => data.cards.find((card) => card.name === name);
const cardOf = (article) => cardNamed(article.id.slice("event-".length));

function drawCard(article) {
  const card = cardOf(article), beats = article.querySelector(".beats");
  if (beats.childElementCount) return;
  if (data.beats[card.name]) drawCardBeats(beats, card, data.beats[card.name]);
  drawCourse(beats, card);
  if (data.strips[card.name]) drawStrip(article.querySelector(".strip"), data.strips[card.name]);
}

// Shows this card below the trend, in place of the one that was there.
function showCard(name) {
  const chosen = byId(`event-${name}`);
  if (!chosen) return;
  for (const article of articles) article.classList.toggle("shown", article === chosen);
  for (const button of chosen.querySelectorAll("[data-step]")) button.disabled = !articles[articles.indexOf(chosen) + Number(button.dataset.step)];
  drawCard(chosen);
}
