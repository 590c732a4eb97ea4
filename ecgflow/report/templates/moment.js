// The panel beside the trend: one moment's rate, rhythm and levels, and its averaged beat in every lead.

const panelLayout = {};
const beatAt = (lead, time) => beatIn(averages.moments[lead], Math.floor(time / averages.every_s));

// Up to three leads stand beside their trends. More form a grid of the same height.
function layOutMoment() {
  const n = data.lead_names.length, columns = n <= 3 ? 1 : n <= 8 ? 2 : 3;
  const isNarrow = innerWidth <= 1000, width = (isNarrow ? [190, 140, 112] : [230, 176, 150])[columns - 1];
  const caption = columns > 1 ? 34 : TITLE, head = columns > 1 ? 72 : leadsTop();
  const rowHeight = (leadsTop() + n * (TITLE + leadHeight()) - head) / Math.ceil(n / columns);
  panelLayout.squares = ((rowHeight - caption) * BEAT_SQUARES) / width - BEAT_MARGIN;
  // Each lead keeps one scale through the record, so that its beats can be compared from moment to moment.
  // It holds most of the reference beats, and the ST segment and T wave at the peak of every event.
  panelLayout.ranges = averages?.references.map((series, lead) => {
    const ranges = series.uv.map((uv) => rangeOf([uv])).filter(([low, high]) => high > low);
    const most = (sizes) => sizes.sort((a, b) => a - b)[Math.floor(0.8 * sizes.length)] ?? 500;
    const peaks = data.cards.map((card) => beatAt(lead, card.peak_s)).filter(Boolean);
    const [low, high] = rangeOf(peaks.map(({ uv, points }) => [0, 80, 160, 240].map((ms) => levelAt({ uv }, points.J + ms))));
    return [-Math.max(most(ranges.map(([low]) => -low)), -low, 300), Math.max(most(ranges.map(([, high]) => high)), high, 300)];
  });
  byId("readout").style.cssText = `--columns:${columns};--width:${width}px;--caption:${caption}px;--head:${head}px`;
}

function describeLevel(lead, i, rhythm) {
  const { level, uncertainty, deviation, quality, quality_names } = data.trend;
  const state = quality_names[quality[lead][i]];
  if (Number.isNaN(level[lead][i])) return `no level: ${state !== "good" ? state : rhythm?.names[0] ?? "few usual beats"}`;
  return `${signed(level[lead][i])}\u2009±\u2009${whole(uncertainty[lead][i])}\u00a0µV, dev.\u00a0${signed(deviation[lead][i])}`;
}

function drawMoment(time) {
  const { window_s, hr_bpm } = data.trend, readout = byId("readout");
  const i = Math.min(Math.floor(time / window_s), hr_bpm[0].length - 1);
  const isNow = ([onset, end]) => onset <= (i + 1) * window_s && end >= i * window_s;
  const cards = data.cards.filter((card) => isNow(card.limits));
  const rhythms = data.rhythms.filter(({ spans }) => spans.some(isNow));
  readout.replaceChildren();
  const now = add(readout, "div", { class: "now" });
  add(now, "b", {}, `${clock(Math.min((i + 0.5) * window_s, data.duration_s))} · ${whole(hr_bpm[0][i])} bpm`);
  add(now, "p", {}, averages ? `Mean beat of ${averages.every_s} s over the reference` : "The tables hold no averaged beats");
  for (const { name, shade } of cards) add(now, "span", { class: `tag lead ${shade}` }, `${shade === "axis_shift" ? "Axis shift" : "Event"} ${name}`);
  for (const { kind, names } of rhythms) add(now, "span", { class: `tag rhythm ${kind}` }, names[1]);

  data.lead_names.forEach((name, lead) => {
    const episode = cards.flatMap((card) => card.episodes).find(([of, , ...limits]) => of === lead && isNow(limits));
    const figure = add(readout, "figure", { class: episode?.[1] ?? "plain" }), caption = add(figure, "figcaption");
    add(caption, "b", {}, name);
    caption.append(` ${describeLevel(lead, i, rhythms[0])}`);
    if (!averages) return;
    // Where this moment has no level, as in VF, the beats beside it and the reference would show an order that is not there.
    const isShown = Number.isFinite(data.trend.level[lead][i]) && !rhythms.some(({ kind }) => kind === "vf");
    const beat = isShown ? beatAt(lead, i * window_s) : null;
    const reference = beat && beatIn(averages.references[lead], Math.floor((i * window_s) / averages.reference_every_s));
    drawBeats(figure, beat, reference, panelLayout.squares, panelLayout.ranges[lead], Number(byId("gain").value) || undefined);
  });
}
