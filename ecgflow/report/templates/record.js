// Loads a record's page, and answers the pointer, the keys and the controls.

const PRINTED_WIDTH = 820; // of the trend on A4, in pixels
let heldTime = 0; // The moment that the panel shows while the pointer is elsewhere.
let chosenCard; // The one that is shown in full, and that a verdict is on.

const listedRows = new Map([...document.querySelectorAll("tr[data-card]")].map((row) => [row.dataset.card, row]));
const limitsIn = (element) => element.dataset.limits.split(" ").map(Number);
const cardBeside = (step) => chosenCard && data.cards[data.cards.indexOf(chosenCard) + step];

function hold(time) {
  heldTime = clamp(time, 0, data.duration_s);
  for (const end of ["x1", "x2"]) byId("held").setAttribute(end, inView([heldTime, heldTime]) ? xOf(heldTime) : -9);
  drawMoment(heldTime);
}

// The held moment comes along into the view, so that the arrow keys go on from there.
function zoom(from, to, time = heldTime) {
  setView(from, to);
  drawTrend();
  hold(inView([time, time]) ? time : (view.from + view.to) / 2);
}

// Shows this card below the trend, in the list and in the address.
function show(card, inAddress = true) {
  if (document.activeElement === byId("note")) byId("note").blur(); // The note is still the last card's.
  chosenCard = card;
  for (const article of articles) article.classList.toggle("shown", article.id === `event-${card.name}`);
  for (const [name, row] of listedRows) row.classList.toggle("held", name === card.name);
  drawCard(byId(`event-${card.name}`));
  drawChosen();
  if (inAddress && location.hash !== `#event-${card.name}`) history.replaceState(null, "", `#event-${card.name}`);
  const row = listedRows.get(card.name), list = row.closest(".scroll");
  const above = row.getBoundingClientRect().top - list.getBoundingClientRect().top;
  if (above < row.offsetHeight || above > list.clientHeight - row.offsetHeight) list.scrollTop += above - list.clientHeight / 2;
}

// Shows the card that the held moment lies in, if there is one.
function followHeld() {
  const card = [chosenCard, ...data.cards].find((each) => each && each.limits[0] <= heldTime && heldTime <= each.limits[1]);
  if (card) show(card);
}

function visit([onset, end], time, margin = Math.max(end - onset, 120)) {
  zoom(onset - margin, end + margin, time);
  followHeld();
  byId("trends").scrollIntoView({ block: "nearest" });
}

// Holds the trend at a card's peak, and shows the card.
function choose(card, inAddress) {
  inView([card.peak_s, card.peak_s]) ? hold(card.peak_s) : zoom(0, data.duration_s, card.peak_s);
  show(card, inAddress);
}

function goTo(card) {
  choose(card);
  byId(`event-${card.name}`).scrollIntoView();
}

// An address that ends in #event-3 opens the page at that event.
function followAddress() {
  const article = articles.find((each) => `#${each.id}` === location.hash);
  if (article) goTo(cardOf(article));
}

function followPointer() {
  const chart = byId("chart");
  const pointerX = (event) => xOf(timeOf(event.clientX - chart.getBoundingClientRect().left));
  let press = null;
  chart.onpointerdown = (event) => {
    if (event.button !== 0) return;
    press = { x: pointerX(event), place: leadAt(event.clientY - chart.getBoundingClientRect().top), ...event.target.dataset };
    chart.setPointerCapture(event.pointerId);
  };
  chart.onpointermove = (event) => {
    const x = pointerX(event), start = press?.x ?? x;
    byId("cursor").setAttribute("x", Math.min(x, start));
    byId("cursor").setAttribute("width", Math.max(Math.abs(x - start), 0.01));
    drawMoment(timeOf(x));
  };
  chart.onpointerup = (event) => {
    if (!press) return;
    const ends = [press.x, pointerX(event)].sort((a, b) => a - b);
    if (ends[1] - ends[0] > 5 && tool) markDragged(...ends.map(timeOf), press.place);
    else if (ends[1] - ends[0] > 5) {
      zoom(...ends.map(timeOf));
      followHeld();
    } else if (press.card) choose(cardNamed(press.card));
    else {
      hold(timeOf(press.x));
      followHeld();
      if (press.rhythm) showSpanNear(press.rhythm, heldTime, timeOf(LEFT + 5) - view.from);
    }
    press = null;
  };
  chart.onpointerleave = chart.onpointercancel = () => {
    press = null;
    byId("cursor").setAttribute("width", 0);
    drawMoment(heldTime);
  };
}

// Applies what the controls show, and fits the page to its width.
function redraw() {
  layOutMoment();
  zoom(view.from, view.to);
  if (byId("episodes").classList.toggle("all", Boolean(byId("all")?.checked))) drawAllCards();
}

function wireControls() {
  const each = (selector, act) => document.querySelectorAll(selector).forEach((element) => (element.onclick = () => act(element)));
  byId("whole").onclick = byId("chart").ondblclick = () => zoom(0, data.duration_s);
  byId("series").onchange = byId("gain").onchange = window.onresize = window.onafterprint = redraw;
  whenRestored(redraw);
  each("#all", redraw);
  each("tr[data-card]", (row) => choose(cardNamed(row.dataset.card)));
  each("#events a", (link) => goTo(cardNamed(link.closest("tr").dataset.card)));
  each("[data-zoom]", (button) => {
    show(cardNamed(button.dataset.zoom));
    visit(chosenCard.limits, chosenCard.peak_s);
  });
  each("tr[data-limits]", (row) => visit(limitsIn(row), limitsIn(row)[0], 0));
  each("#print", () => drawAllCards().then(() => print()));
  window.onbeforeprint = () => {
    drawTrend(PRINTED_WIDTH);
    drawAllCards();
  };
  window.onhashchange = followAddress;
  document.onkeydown = answerKey;
  // What is scrolled to must not lie under the review bar, whose height depends on what it says.
  new ResizeObserver(() => (document.documentElement.style.scrollPaddingTop = `${byId("review").offsetHeight + 6}px`)).observe(byId("review"));
}

// The middle one of the windows that have an ST level.
function measuredMoment() {
  const { level, window_s } = data.trend;
  const measured = [...level[0].keys()].filter((i) => level.some((values) => Number.isFinite(values[i])));
  return ((measured[measured.length >> 1] ?? 0) + 0.5) * window_s;
}

async function start() {
  [data, averages] = await Promise.all([load("chart-data"), load("beat-data")]);
  layOutMoment();
  drawMoment(0); // The panel takes its width before the trend is given the rest.
  const events = data.cards.filter((card) => card.shade !== "axis_shift").sort((a, b) => b.size_uv - a.size_uv);
  const opening = events[0] ?? data.cards[0];
  setView(0, data.duration_s);
  heldTime = measuredMoment();
  redraw();
  if (opening) choose(opening, false);
  followPointer();
  wireControls();
  wireRhythms();
  await startReview();
  location.hash === "#review" ? goToOpen(null) : followAddress();
  readAhead();
}

start();
