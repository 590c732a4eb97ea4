// Reviewing on a record's page: verdicts on the chosen event, undoing, and the marks that show what is reviewed.

const MARKS = { accepted: "✓", rejected: "✗", added: "+", moved: "↔", excluded: "⊘", disputed: "!", mixed: "±", open: "…" };
const undoable = []; // This tab's changes, each with the rows before and after it.
const drafts = new Map(); // Notes that wait for a verdict, by the name of their card.
let reviewRows = [];

const eventOf = (card) => data.review.events.find((event) => event.name === card?.name);
const leadName = (lead) => (lead === null ? "all leads" : data.review.leads.find(([index]) => index === lead)?.[1] ?? `lead ${lead}`);
const signature = () => ({ reviewer: fromText(byId("reviewer").value.trim()), note: fromText(byId("note").value.trim()) });
const isOwn = (row) => ["", signature().reviewer].includes(row.reviewer);
const statesOf = (event) => event.episodes.map((episode) => stateOf(episode, reviewRows));
const idsOf = (rows) => [...new Set(rows.map(rowId))].sort().join();
const isNoted = (row, event) => event.episodes.some((each) => reaches(row, each) && (each.is_added ? row.action === "add" : isVerdict(row)));

// Applies `change` to the record's rows as they are now, unless it would bring in a contradiction. Returns whether it did.
function revise(what, change) {
  absorbStored(keyOf(data.review));
  const before = rowsOf(data.review), rows = change(before), old = new Set(before.map(rowId));
  const pair = contradictions(data.review, rows).find((each) => !isVerdict(each[0]) && each.some((row) => !old.has(rowId(row))));
  if (pair || idsOf(rows) === idsOf(before)) {
    const obstacle = pair && (pair.find((row) => old.has(rowId(row))) ?? pair[1]);
    const advice = obstacle?.action === "reject" ? "To move an episode's limits, reject it yourself and add others." : "Remove it first.";
    say(pair ? `Not done: ${describeSpan(obstacle)} is in the way. ${advice}` : "Nothing was changed.", Boolean(pair));
    return false;
  }
  undoable.push({ what, before, after: idsOf(rows), card: chosenCard });
  commit([{ record: data.review, rows }]);
  say(`${what}.`);
  return true;
}

function undo() {
  absorbStored(keyOf(data.review));
  const last = undoable.pop();
  if (!last) return say("There is nothing to undo on this page.");
  if (last.after !== idsOf(rowsOf(data.review))) {
    undoable.length = 0;
    say("Not undone: another tab or a loaded file has changed this record since.", true);
    return drawReview();
  }
  commit([{ record: data.review, rows: last.before }]);
  if (last.card && last.card !== chosenCard) goTo(last.card);
  say(`Undone: ${last.what}.`);
}

// A verdict on one line of a card. Without a line it is on the open ones, or on all if none is open.
// To accept an event then keeps the limits that a reviewer has moved.
function judge(action, line, card = chosenCard) {
  const event = eventOf(card);
  if (!event) return card && say("An axis shift is not counted, and takes no verdict. Count it if it is an episode.");
  const open = event.episodes.filter((each) => isOpen(stateOf(each, reviewRows)));
  const all = event.episodes.filter((each) => action === "reject" || stateOf(each, reviewRows) !== "moved");
  const episodes = line === undefined ? (open.length ? open : all) : event.episodes.slice(line, line + 1);
  if (!episodes.length) return line === undefined && say("It counts already, with the limits that were added.");
  if (card !== chosenCard) choose(card);
  const where = episodes.length < event.episodes.length ? ` in ${episodes.map((each) => leadName(each.lead)).join(", ")}` : "";
  const what = `Event ${card.name} ${action}ed${where}`;
  // The field may be showing the note of another verdict, or of another reviewer.
  const { reviewer, note } = signature();
  const isMeant = drafts.has(card.name) || reviewRows.some((row) => isNoted(row, event) && row.action === action && row.note === note && isOwn(row));
  if (!revise(what, (rows) => withVerdict(data.review, rows, episodes, { action, reviewer, note: isMeant ? note : "" }))) return;
  drafts.delete(card.name);
  const stays = episodes.some((each) => reviewRows.some((row) => row.action === "add" && reaches(row, each)));
  if (action === "reject" && stays) say(`${what}. The episode that you added there stays, so its limits are the ones that count.`);
  else if (action === "reject" && episodes.some((each) => each.is_added)) say(`${what}: it is no longer added. Any found episode that it took in will be back to review.`);
  if (open.length && !statesOf(event).some(isOpen)) goToOpen();
}

function clearVerdict() {
  const event = eventOf(chosenCard);
  if (event) revise(`Event ${event.name} has no verdict now`, (rows) => withoutVerdicts(data.review, rows, event.episodes.filter((each) => !each.is_added)));
}

const shiftSpans = (card) => card.episodes.map(([place, , onset_s, end_s]) => ({ lead: data.review.leads[place][0], onset_s, end_s }));
const isShiftCounted = (card) => shiftSpans(card).some((span) => coverOf(span, reviewRows, ["add"]).seconds >= lengthOf(span) / 2);

function countShift() {
  if (chosenCard?.shade !== "axis_shift" || isShiftCounted(chosenCard)) return;
  const withAdded = (rows, span) => withSpan(data.review, rows, { ...span, action: "add", ...signature() });
  revise(`Axis shift ${chosenCard.name} counts as an episode`, (rows) => shiftSpans(chosenCard).reduce(withAdded, rows));
}

// The next event after the chosen one that is not reviewed, or from the record's start. The search wraps round.
function goToOpen(from = chosenCard) {
  const { events } = data.review, after = events.indexOf(eventOf(from)) + 1, open = new Set(openEvents(data.review, reviewRows));
  const waiting = [...events.slice(after), ...events.slice(0, after)].filter((event) => open.has(event));
  const next = (byId("doubts-first").checked && waiting.find((event) => event.has_doubts && event !== eventOf(from))) || waiting[0];
  if (next) goTo(cardNamed(next.name));
}

// A note goes with the next verdict on the chosen event, or into the rows that this reviewer has already given it.
function keepNote() {
  const event = eventOf(chosenCard), { note } = signature();
  if (!event || statesOf(event).some(isOpen)) return;
  const isMeant = (row) => isNoted(row, event) && isOwn(row);
  if (!reviewRows.some(isMeant)) return say("You have no verdict on this event. The note goes with your next.");
  drafts.delete(event.name);
  revise(`Note on event ${event.name} changed`, (rows) => rows.map((row) => (isMeant(row) ? { ...row, note } : row)));
}

// One word for an event's episodes together; "" if none is reviewed.
function summaryOf(states) {
  if (new Set(states).size === 1) return states[0];
  if (states.includes("moved") && states.every((state) => ["moved", "added", "accepted"].includes(state))) return "moved";
  return states.includes("disputed") ? "disputed" : states.includes("") ? "open" : "mixed";
}

function drawMark(cell, state, isUnsaved) {
  const words = { "": "to review", moved: "limits moved", mixed: "lead by lead", open: "in part" }[state] ?? state;
  cell.replaceChildren();
  add(cell, "span", { class: `tag state ${state}` }, `${MARKS[state] ?? ""} ${words}`.trim());
  if (isUnsaved) add(cell, "span", { class: "unsaved" }, " not saved");
}

function drawChosen() {
  const event = eventOf(chosenCard), states = event ? statesOf(event) : [], isShift = chosenCard?.shade === "axis_shift";
  const isPartial = states.some(isOpen) && !states.every(isOpen);
  byId("chosen").textContent = chosenCard ? `${isShift ? "Axis shift" : "Event"} ${chosenCard.name}` : "No event";
  for (const id of ["accept", "reject", "clear"]) Object.assign(byId(id), { hidden: isShift, disabled: !chosenCard });
  for (const others of document.querySelectorAll("#review .others")) others.hidden = !isPartial;
  Object.assign(byId("count-shift"), { hidden: !isShift, disabled: isShift && isShiftCounted(chosenCard) });
  byId("previous").disabled = !cardBeside(-1);
  byId("next").disabled = !cardBeside(1);
  if (document.activeElement === byId("note")) return;
  byId("note").value = drafts.get(chosenCard?.name) ?? (event && reviewRows.find((row) => row.note && isNoted(row, event))?.note) ?? "";
}

// The buttons of each line of a card. They are made when it is first shown.
function addLineButtons(article) {
  article.querySelectorAll(".judge:empty").forEach((cell, line) => {
    for (const [action, label, key] of [["accept", "Accept", `⇧${line + 1}`], ["reject", "Reject", line + 1]]) {
      const button = add(cell, "button", {}, label);
      if (line < 9) add(button, "kbd", {}, key);
      button.onclick = () => judge(action, line, cardOf(article));
    }
  });
}

function drawReview() {
  const hadRows = reviewRows.length > 0;
  reviewRows = rowsOf(data.review);
  const unsaved = unsavedOf(data.review), { events } = data.review, nOpen = openEvents(data.review, reviewRows).length;
  for (const card of data.cards) {
    const event = eventOf(card), article = byId(`event-${card.name}`), cell = listedRows.get(card.name).querySelector(".verdict");
    if (!event) {
      card.state = isShiftCounted(card) ? "added" : "";
      card.state ? drawMark(cell, card.state, shiftSpans(card).some((span) => unsaved.some((row) => reaches(row, span)))) : cell.replaceChildren();
      continue;
    }
    card.states = statesOf(event);
    card.state = summaryOf(card.states);
    drawMark(cell, card.state, unsaved.some((row) => event.episodes.some((each) => reaches(row, each))));
    article.querySelectorAll(".verdict").forEach((each, line) => drawMark(each, card.states[line]));
    const signed = reviewRows.filter((row) => isNoted(row, event) && (row.reviewer || row.note));
    article.querySelector(".signed").textContent = [...new Set(signed.map((row) => [row.reviewer, row.note].filter(Boolean).join(": ")))].join(" · ");
  }
  byId("progress").textContent = events.length ? `${events.length - nOpen} of ${counted(events.length, "event")} reviewed` : "";
  byId("next-open").disabled = !nOpen;
  byId("undo").disabled = !undoable.length;
  const at = study.records.indexOf(data.review), others = nOpen ? [] : [...study.records.slice(at + 1), ...study.records.slice(0, at)];
  const next = others.find((record) => record.events.length && openEvents(record, rowsOf(record)).length);
  Object.assign(byId("go-on"), { hidden: !next, href: `../${next?.page}#review` });
  byId("next-open").hidden = Boolean(next);
  drawChosen();
  drawSpans(unsaved);
  if (hadRows || reviewRows.length || data.cards.some((card) => card.state)) zoom(view.from, view.to);
}

async function startReview() {
  const actions = {
    accept: () => judge("accept"), reject: () => judge("reject"), clear: clearVerdict, "count-shift": countShift, undo,
    previous: () => goTo(cardBeside(-1)), next: () => goTo(cardBeside(1)), "next-open": () => goToOpen(),
  };
  for (const [id, act] of Object.entries(actions)) byId(id).onclick = act;
  byId("note").oninput = () => drafts.set(chosenCard?.name, byId("note").value);
  byId("note").onchange = keepNote;
  wireSpanTools();
  await startReviewBar(data.review, drawReview);
  rememberChoice(byId("reviewer"), "value");
  rememberChoice(byId("doubts-first"), "checked");
}
