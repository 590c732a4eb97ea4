// An event in full: its beats in every lead, its course, and its strip. Each is drawn when first shown.

const AGREES_UV = 15; // Drawn beats that read this near to the listed peak need no remark.
const LEAD_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#a23c8f", "#b58900", "#1b2430"], LEAD_DASHES = ["", "6 2", "2 2", "8 2 2 2"];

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
    const [restUv, peakUv] = [reference, peak].map((beat) => (beat ? Math.round(levelAt(beat, beat.points.ST)) : NaN));
    const caption = (role, uv, k) => (Number.isNaN(uv) ? `${role} not measured` : `${role} ${timeOfDay(Math.min(series.times_s[k], data.duration_s), true)}, ST ${signed(uv)} µV`);
    add(legend, "li", { class: "line reference" }, caption("reference", restUv, 2 * lead));
    add(legend, "li", { class: "line peak" }, caption("peak", peakUv, 2 * lead + 1));
    const listedUv = card.peaks.find(([of]) => of === lead)?.[1];
    if (listedUv === undefined || Number.isNaN(peakUv - restUv)) return;
    const why = !series.is_own_window[lead] ? " This is a mean of 30 s; the listed peak is of 10 s."
      : Math.abs(peakUv - restUv - listedUv) > AGREES_UV ? " That is read beat by beat, against the trend's reference." : "";
    add(legend, "li", { class: "words" }, `Drawn ${signed(peakUv - restUv)} µV, listed ${signed(listedUv)}.${why}`);
  });
}

// The rate and all leads' deviations around a card, one over another, so that their timing can be compared.
function drawCourse(parent, card) {
  const { window_s, hr_bpm, level, deviation } = data.trend, [onset, end] = card.limits, margin = Math.max((end - onset) / 2, 180);
  const from = Math.max(onset - margin, 0), to = Math.min(end + margin, data.duration_s);
  const first = Math.floor(from / window_s), part = (values) => values.subarray(first, Math.ceil(to / window_s));
  const plot = add(parent, "div", { class: "plot" }), width = plot.clientWidth || 600, left = 44, right = width - 22;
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
    const line = (values, shade, pen) => add(svg, "path", { class: `course ${shade}`, ...pen, d: penPath(values, (value, i) => `${at(i)} ${y(value).toFixed(1)}`) });
    return { y, line };
  }
  const entries = (arrays) => arrays.flatMap((values) => [...values].filter(Number.isFinite).map((value) => ({ low: value, high: value })));
  // The reference follows an axis shift, so that shows in the level alone.
  const [title, series] = card.shade === "axis_shift" ? ["ST level", level] : ["ST deviation", deviation];
  const rates = part(hr_bpm[0]), levels = series.map(part);
  graph(18, 54, "Heart rate", "bpm", extent(entries([rates]), 60, 90), String).line(rates, "rates");
  const { y, line } = graph(96, 148, title, "µV", extent(entries(levels), -110, 110), signed);
  const legend = add(plot, "ul", { class: "legend" });
  levels.forEach((values, lead) => {
    const shade = card.episodes.find(([of]) => of === lead)?.[1] ?? "plain", round = Math.floor(lead / LEAD_COLOURS.length);
    const pen = { stroke: LEAD_COLOURS[lead % LEAD_COLOURS.length], "stroke-dasharray": LEAD_DASHES[round % LEAD_DASHES.length] };
    line(values, shade, pen);
    const item = add(legend, "li", { class: "words" });
    add(add(item, "svg", { class: "pen", viewBox: "0 0 20 8" }), "path", { class: `sample ${shade}`, d: "M0 4h20", ...pen });
    item.append(data.lead_names[lead]);
  });
  for (const { time, label } of timeTicks({ from, to, width: right - left })) add(svg, "text", { class: "time", x: x(time), y: 258 }, label);
}

const articles = [...document.querySelectorAll("#episodes article")];
const cardNamed = (name) => data.cards.find((card) => card.name === name);
const cardOf = (article) => cardNamed(article.id.slice("event-".length));

// It is drawn at once if its figure is at hand, as printing does not wait.
async function drawCard(article) {
  const card = cardOf(article), beats = article.querySelector(".beats"), strip = article.querySelector(".strip");
  if (article.dataset.drawn) return;
  const isElsewhere = !data.figures[card.name] && Object.values(data.ecg_files).some((names) => names.includes(card.name));
  if (isElsewhere) strip.textContent = "The ECG is still being read from its file. To print all of it, use this page's Print button.";
  const figure = isElsewhere ? await figureNamed(card.name) : data.figures[card.name] ?? {};
  if (article.dataset.drawn) return;
  if (!figure.problem) article.dataset.drawn = "yes";
  beats.replaceChildren();
  strip.textContent = figure.problem ?? "";
  addLineButtons(article);
  if (figure.beats) drawCardBeats(beats, card, figure.beats);
  drawCourse(beats, card);
  if (figure.strip) drawStrip(strip, figure.strip);
}

const drawAllCards = () => Promise.all(articles.map(drawCard));
