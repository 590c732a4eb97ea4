// The page's data, and the small helpers that the other scripts share. All of them run as one script.
"use strict";

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const whole = (value) => (Number.isNaN(value) ? "–" : `${Math.round(value)}`.replace("-", "−"));
const signed = (value) => (value >= 0.5 ? "+" : "") + whole(value);
const DAY_S = 86400;
let data; // See record_page.py.
let averages; // See packed_beats in leads.py. It is null if the record has no averaged beats.

// Reverses pack() in packing.py. The result is a list of rows, with NaN for unknown.
async function unpack({ packed, shape: [nRows, width], step, alike_rows }) {
  const text = atob(packed), deflated = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
  const stream = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const n = nRows * width, codes = new Int16Array(n), values = new Float32Array(n);
  for (let i = 0, sum = 0; i < n; i++) {
    const folded = bytes[i] | (bytes[n + i] << 8);
    sum = (i % width ? sum : 0) + ((folded >> 1) ^ -(folded & 1));
    codes[i] = sum + (alike_rows && i >= width ? codes[i - width] : 0);
    values[i] = codes[i] === -32768 ? NaN : codes[i] * step;
  }
  return Array.from({ length: nRows }, (_, row) => values.subarray(row * width, (row + 1) * width));
}

// What some JSON holds, with each packed array in it unpacked.
async function unpacked(json) {
  const waiting = [];
  const tree = JSON.parse(json, function (key, value) {
    if (value?.packed) waiting.push(unpack(value).then((rows) => (this[key] = rows)));
    return value;
  });
  await Promise.all(waiting);
  return tree;
}

const load = (id) => unpacked(byId(id).textContent);

// After Back, a browser puts the reader's choices into the controls again, late and without an event.
const whenRestored = (apply) => addEventListener("pageshow", () => setTimeout(apply));

// Text only ever enters through textContent, so a lead's name cannot become markup.
function add(parent, tag, attributes = {}, text) {
  const inSvg = tag === "svg" || parent instanceof SVGElement;
  const element = inSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

const daysAt = (time) => Math.floor((data.clock_s + time) / DAY_S);
const timeOfDay = (time, withSeconds) => new Date(1000 * (data.clock_s + time)).toISOString().slice(11, withSeconds ? 19 : 16);
const clock = (time) => timeOfDay(time, true) + (daysAt(time) ? ` +${daysAt(time)} d` : "");

// The lowest and the highest known value in these arrays; 0 lies between them.
function rangeOf(arrays) {
  let low = 0, high = 0;
  for (const values of arrays) for (const value of values) value < low ? (low = value) : value > high && (high = value);
  return [low, high];
}

// An SVG path through the points that `pointOf` makes of `values`. The pen lifts over unknown ones.
function penPath(values, pointOf) {
  let d = "";
  values.forEach((value, i) => Number.isNaN(value) || (d += (Number.isFinite(values[i - 1]) ? "L" : "M") + pointOf(value, i)));
  return d;
}

// Beat number `row` of a packed series; null where there is none.
function beatIn(series, row) {
  const [iso, , j, st] = series.points_ms.map((points) => points[row]);
  return Number.isFinite(st) ? { uv: series.uv[row], points: { ISO: iso, J: j, ST: st } } : null;
}

function levelAt(beat, ms) {
  const at = clamp((ms - data.waveform_ms.start) / data.waveform_ms.step, 0, beat.uv.length - 1);
  return beat.uv[Math.floor(at)] + (at % 1) * (beat.uv[Math.ceil(at)] - beat.uv[Math.floor(at)]);
}
