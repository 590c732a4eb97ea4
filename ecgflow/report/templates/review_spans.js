// The spans that a reviewer drags on the trend: an added episode, excluded time, or the rest.

const SPAN_NAMES = { add: "added episode", exclude: "excluded span", rest: "rest" };
let tool = ""; // The action of the next drag. Without one, a drag zooms.

const describeSpan = (row) => `the ${SPAN_NAMES[row.action] ?? `${row.action} by ${row.reviewer || "an unnamed reviewer"}`} from ${clock(row.onset_s)} to ${clock(row.end_s)} in ${leadName(row.lead)}`;

function takeTool(action) {
  tool = action;
  for (const button of document.querySelectorAll("[data-tool]")) button.setAttribute("aria-pressed", button.dataset.tool === tool);
  byId("all-leads").checked = tool !== "add";
  byId("all-leads").disabled = !tool;
  byId("chart").dataset.action = tool;
}

function markSpan(row) {
  const note = drafts.has(chosenCard?.name) ? signature().note : ""; // The field may be showing an event's note.
  const isDone = revise(`Marked ${describeSpan(row)}`, (rows) => withSpan(data.review, rows, { ...row, ...signature(), note }));
  if (isDone && drafts.delete(chosenCard?.name)) drawChosen();
  const taken = row.action === "add" ? foundIn(data.review).filter((each) => reaches(row, each) && ["added", "accepted"].includes(stateOf(each, reviewRows))) : [];
  const whole = { ...row, ...limitsOf(row, ...taken) };
  if (isDone && lengthOf(whole) > lengthOf(row) + data.trend.window_s) {
    say(`With what was found there, this is ${describeSpan(whole)}. To shorten an episode, reject it too.`);
  }
  return isDone;
}

// `place` is that of the lead in which the drag began. The span takes whole windows, as the trend is made of them.
function markDragged(from, to, place) {
  const { window_s, level } = data.trend, isAll = byId("all-leads").checked;
  if (!isAll && place === undefined) return say("Begin the drag in the trend of the lead that you mean.", true);
  const first = Math.min(Math.round(from / window_s), level[0].length - 1), stop = Math.max(Math.round(to / window_s), first + 1);
  const isMeasured = (isAll ? level : [level[place]]).some((values) => values.subarray(first, stop).some(Number.isFinite));
  if (!isMeasured && tool !== "exclude") return say("Not done: no ST level was measured there.", true);
  const limits = limitsOf({ onset_s: first * window_s, end_s: Math.min(stop * window_s, data.duration_s) });
  if (markSpan({ action: tool, lead: isAll ? null : data.review.leads[place][0], ...limits })) takeTool("");
}

const spansIn = (place) => reviewRows.filter((row) => !isVerdict(row) && leadsOf(data.review, row).includes(data.review.leads[place][0]));

// The list under the trend. It also has the verdicts that reach no episode here, as a loaded file may have.
function drawSpans(unsaved) {
  const episodes = data.review.events.flatMap((event) => event.episodes), isUnsaved = new Set(unsaved.map(rowId));
  const listed = reviewRows.filter((row) => !isVerdict(row) || !episodes.some((each) => reaches(row, each))).sort((a, b) => a.onset_s - b.onset_s);
  byId("spans").replaceChildren();
  for (const row of listed) {
    const line = add(byId("spans"), "li");
    add(line, "span", { class: `tag by-reviewer ${row.action}` }, SPAN_NAMES[row.action] ?? `${row.action}, but no episode is here`);
    add(line, "span", {}, [`${clock(row.onset_s)} to ${clock(row.end_s)}`, leadName(row.lead), row.reviewer, row.note].filter(Boolean).join(" · "));
    if (isUnsaved.has(rowId(row))) add(line, "span", { class: "unsaved" }, "not saved");
    add(line, "button", {}, "Show").onclick = () => visit([row.onset_s, row.end_s], (row.onset_s + row.end_s) / 2);
    add(line, "button", {}, "Remove").onclick = () => revise(`Removed ${describeSpan(row)}`, (rows) => rows.filter((each) => rowId(each) !== rowId(row)));
  }
  for (const button of document.querySelectorAll(".spans [data-figure]")) {
    const span = rhythmSpan(button), { seconds } = coverOf(span, reviewRows.filter((row) => row.lead === null), ["exclude"]);
    button.classList.toggle("struck", seconds > Math.max(lengthOf(span) / 2, lengthOf(span) - data.trend.window_s));
  }
}

function rhythmSpan(button) {
  const [onset_s, end_s] = limitsIn(button);
  return { lead: null, onset_s, end_s };
}

function wireSpanTools() {
  for (const button of document.querySelectorAll("[data-tool]")) {
    button.onclick = () => {
      takeTool(button.dataset.tool === tool ? "" : button.dataset.tool);
      if (!tool) return;
      byId("trends").scrollIntoView({ block: "nearest" });
      say(`Drag over the trend to mark the ${SPAN_NAMES[tool]}.`);
    };
  }
  for (const button of document.querySelectorAll(".strike")) {
    button.onclick = () => markSpan({ ...rhythmSpan(button.closest(".kind").querySelector("[aria-pressed=true]")), action: "exclude" });
  }
  takeTool("");
}
