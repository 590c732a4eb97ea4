// Beats and strips on the ECG grid. A unit is a small square: 40 ms, by 100 µV at a gain of 1 (10 mm/mV).
// The isoelectric level is y = 0, and y grows downwards.

const SQUARE_MS = 40, SQUARE_UV = 100;
const BEAT_SQUARES = 20, STRIP_SQUARES = 250, TALLEST_STRIP_SQUARES = 30;
const BEAT_MARGIN = 1.3, STRIP_MARGINS = { left: 13, above: 4 };
const BEAT_TYPES = { N: "normal", S: "supraventricular", V: "ventricular", "/": "paced", Q: "unknown" };
const GAINS = [1, 0.5, 0.25, 0.1]; // The standard gain is used wherever the beat fits.

const gainToFit = ([low, high], squares) => GAINS.find((gain) => (gain * (high - low)) / SQUARE_UV <= squares) ?? GAINS.at(-1);
const gainName = (gain) => `${10 * gain} mm/mV`;

// Names stand in the margins, where they cover no trace. Returns the whole sheet, and its grid, which cuts off what it is given.
function paper(parent, top, width, height, label, { left = 0, above = 0 }) {
  const viewBox = `${-left} ${top - above} ${width + left} ${height + above}`;
  const sheet = add(parent, "svg", { class: "paper", role: "img", "aria-label": label, viewBox });
  const grid = add(sheet, "svg", { y: top, width, height, viewBox: `0 ${top} ${width} ${height}` });
  add(grid, "rect", { y: top, width, height });
  for (const [name, step] of [["fine", 1], ["bold", 5]]) {
    let d = "";
    for (let x = 0; x <= width; x += step) d += `M${x} ${top}v${height}`;
    for (let y = Math.ceil(top / step) * step; y <= top + height; y += step) d += `M0 ${y}h${width}`;
    add(grid, "path", { class: name, d });
  }
  return { sheet, grid };
}

const tracePath = (uv, stepMs, gain, zero = 0) =>
  penPath(uv, (value, i) => `${((i * stepMs) / SQUARE_MS).toFixed(2)} ${(zero - (gain * value) / SQUARE_UV).toFixed(2)}`);

// `beat` over `reference`, either of which may be null, on a sheet `height` squares high that is to hold `range`.
// At a gain too high for that, the QRS complex is cut off and the ST segment stays in view.
function drawBeats(parent, beat, reference, height, range, gain = gainToFit(range, height - 1)) {
  const yOf = (uv) => (-gain * uv) / SQUARE_UV, xOf = (ms) => (ms - data.waveform_ms.start) / SQUARE_MS;
  const fits = yOf(range[0]) - yOf(range[1]) <= height;
  const middle = yOf(fits ? (range[0] + range[1]) / 2 : beat ? levelAt(beat, beat.points.ST) / 2 : 0);
  const top = middle - height / 2;
  const { sheet, grid } = paper(parent, top, BEAT_SQUARES, height, "A beat over the reference beat", { above: BEAT_MARGIN });
  add(grid, "path", { class: "isoelectric", d: `M0 0h${BEAT_SQUARES}` });
  for (const [role, each] of Object.entries({ reference, beat })) {
    if (!each) continue;
    const group = add(grid, "g", { class: role });
    add(group, "path", { class: "trace", d: tracePath(each.uv, data.waveform_ms.step, gain) });
    for (const [name, ms] of Object.entries(each.points)) {
      add(add(group, "circle", { class: "point", cx: xOf(ms), cy: yOf(levelAt(each, ms)), r: 0.22 }), "title", {}, name);
    }
  }
  for (const [name, ms] of Object.entries(beat?.points ?? {})) {
    add(grid, "path", { class: "caliper", d: `M${xOf(ms)} ${yOf(levelAt(beat, ms))}V${top}` });
    add(sheet, "text", { class: "point-name", x: xOf(ms) + (name === "ST" ? 0.3 : 0), y: top - 0.3 }, name);
  }
  add(sheet, "text", { class: "gain", x: BEAT_SQUARES, y: top - 0.3 }, gainName(gain));
}

// A few leads one under another, with the type of each beat. A cleaned strip lies over the same as recorded.
function drawStrip(parent, strip) {
  const ranges = strip.uv.map((uv) => rangeOf([uv]));
  const gains = ranges.map((range) => gainToFit(range, TALLEST_STRIP_SQUARES));
  const [zeros, stepMs] = [[], 1000 / strip.fs_hz];
  let bottom = 0;
  ranges.forEach(([low, high], k) => {
    zeros.push(bottom + Math.max((gains[k] * high) / SQUARE_UV, 4) + 1);
    bottom = zeros[k] + Math.max((-gains[k] * low) / SQUARE_UV, 4) + 1;
  });
  const { sheet, grid } = paper(parent, 0, STRIP_SQUARES, Math.ceil(bottom), "An ECG strip", STRIP_MARGINS);
  strip.uv.forEach((uv, k) => {
    const trace = (role, values) => add(grid, "path", { class: role, d: tracePath(values, stepMs, gains[k], zeros[k]) });
    if (strip.removed_uv) trace("raw", uv.map((value, i) => value + strip.removed_uv[k][i]));
    trace("clean", uv);
    const name = data.lead_names[strip.leads[k]], squeezed = name.length > 7 ? { textLength: STRIP_MARGINS.left - 1, lengthAdjust: "spacingAndGlyphs" } : {};
    add(sheet, "text", { class: "strip-lead", x: -0.8, y: zeros[k], ...squeezed }, name);
    add(sheet, "text", { class: "gain", x: -0.8, y: zeros[k] + 2.6 }, gainName(gains[k]));
  });
  for (const [time, label] of strip.beats) {
    add(sheet, "text", { class: label === "N" ? "label" : "label odd", x: (1000 * time) / SQUARE_MS, y: -1.3 }, label);
  }
  if (strip.span_s) {
    const [from, to] = strip.span_s.map((time) => clamp((1000 * (time - strip.start_s)) / SQUARE_MS, 0, STRIP_SQUARES));
    add(sheet, "path", { class: "extent", d: `M${from} -0.4H${to}` });
  }
  const legend = add(parent, "ul", { class: "legend" });
  add(legend, "li", { class: "line clean" }, `${strip.removed_uv ? "cleaned" : "as recorded"}, from ${clock(strip.start_s)}`);
  if (strip.removed_uv) add(legend, "li", { class: "line raw" }, "as recorded");
  const types = Object.entries(BEAT_TYPES).filter(([type]) => strip.beats.some(([, label]) => label === type));
  if (types.length) add(legend, "li", { class: "words" }, `Beats: ${types.map((type) => type.join(" ")).join(", ")}`);
}
