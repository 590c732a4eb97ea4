// What the rows of a review mean for a record's episodes, and how to change them without a contradiction.
// These are the rules of ecgflow/review/verdicts.py. A record is a review_entry of review_frame.py, and a row has the
// columns of review.csv but for `record`. Nothing here changes its arguments.

const ACTIONS = ["accept", "reject", "add", "exclude", "rest"];
const MOST_SHARED_S = 120; // An added episode may lie less than this in excluded time or at rest.
const LEAST_LEFT_S = 60; // An episode with more than this outside such spans is still to be judged.

const rowId = ({ lead, onset_s, end_s, action, reviewer, note }) => JSON.stringify([lead, onset_s, end_s, action, reviewer, note]);
function rowOf(id) {
  const [lead, onset_s, end_s, action, reviewer, note] = JSON.parse(id);
  return { lead, onset_s, end_s, action, reviewer, note };
}

const isVerdict = (row) => row.action === "accept" || row.action === "reject";
const lengthOf = (span) => span.end_s - span.onset_s;
const foundIn = (record) => record.events.flatMap((event) => event.episodes).filter((episode) => !episode.is_added);
const leadsOf = (record, row) => (row.lead === null ? record.leads.map(([lead]) => lead) : [row.lead]);

// Whether they share a lead and time. Spans that only touch do not, but a moment at the limit of a span does.
function reaches(row, span) {
  if (row.lead !== null && span.lead !== null && row.lead !== span.lead) return false;
  // A verdict is not on an episode that only a later rest or exclusion has brought up.
  if (isVerdict(row) && span.passed_over_by?.some(([onset_s, end_s]) => onset_s === row.onset_s && end_s === row.end_s)) return false;
  return lengthOf(row) ? row.onset_s < span.end_s && span.onset_s < row.end_s : span.onset_s <= row.onset_s && row.onset_s <= span.end_s;
}

// The limits of these episodes in hundredths of a second, rounded inwards so that they reach no neighbour.
const limitsOf = (...episodes) => ({
  onset_s: Math.ceil(100 * Math.min(...episodes.map((each) => each.onset_s)) - 1e-7) / 100,
  end_s: Math.floor(100 * Math.max(...episodes.map((each) => each.end_s)) + 1e-7) / 100,
});
const rowFor = (episode, row) => ({ ...row, lead: episode.lead, ...limitsOf(episode) });

// The rows with one of these actions that reach a span, and how many seconds of it they cover.
function coverOf(span, rows, actions) {
  const cover = rows.filter((row) => actions.includes(row.action) && reaches(row, span)).sort((a, b) => a.onset_s - b.onset_s);
  let seconds = 0, reached = span.onset_s;
  for (const row of cover) {
    const end = Math.min(row.end_s, span.end_s);
    seconds += Math.max(end - Math.max(row.onset_s, reached), 0);
    reached = Math.max(reached, end);
  }
  return { cover, seconds };
}

// "accepted", "rejected", "added", "moved" (rejected, and added with other limits), "excluded" (also by a rest),
// "disputed", or "" if it is not reviewed.
function stateOf(episode, rows) {
  const given = rows.filter((row) => reaches(row, episode)), has = (action) => given.some((row) => row.action === action);
  if (episode.is_added) return has("add") ? "added" : "rejected";
  if (has("reject")) return has("accept") ? "disputed" : has("add") ? "moved" : "rejected";
  const { seconds } = coverOf(episode, given, ["exclude", "rest"]), length = lengthOf(episode);
  if (seconds >= Math.max(length / 2, length - LEAST_LEFT_S)) return "excluded";
  return has("accept") ? "accepted" : has("add") ? "added" : "";
}
const isOpen = (state) => state === "" || state === "disputed";
const openEvents = (record, rows) => record.events.filter((event) => event.episodes.some((each) => isOpen(stateOf(each, rows))));

const rejectsAdded = (row, added) => row.action === "reject" && reaches(row, added)
  && (row.reviewer !== added.reviewer || (row.onset_s === added.onset_s && row.end_s === added.end_s));

// Each pair of rows that contradict each other.
function contradictions(record, rows) {
  const pairs = [], verdicts = rows.filter(isVerdict);
  for (const episode of verdicts.length > 1 ? foundIn(record) : []) {
    const given = verdicts.filter((row) => reaches(row, episode));
    for (const one of given) for (const other of given) if (one.action < other.action) pairs.push([one, other]);
  }
  for (const row of rows.filter(({ action }) => action === "add" || action === "rest")) {
    const isAdd = row.action === "add";
    if (isAdd) pairs.push(...verdicts.filter((other) => rejectsAdded(other, row)).map((other) => [row, other]));
    for (const lead of leadsOf(record, row)) {
      const { cover, seconds } = coverOf({ ...row, lead }, rows, isAdd ? ["exclude", "rest"] : ["exclude"]);
      if (seconds >= (isAdd ? Math.min(lengthOf(row) / 2, MOST_SHARED_S) : lengthOf(row))) pairs.push(...cover.map((other) => [row, other]));
    }
  }
  return pairs;
}

// A verdict as rows for the single episodes that it reaches, but for those that are `leftOut`.
const narrowed = (record, row, leftOut) => foundIn(record).filter((each) => reaches(row, each) && !leftOut(each)).map((each) => rowFor(each, row));

// Without any verdict on these episodes. A row that also reaches others stays in force for those.
const withoutVerdicts = (record, rows, episodes) => rows.flatMap((row) =>
  isVerdict(row) && episodes.some((each) => reaches(row, each)) ? narrowed(record, row, (each) => episodes.includes(each)) : [row]);

// Without an added episode in one lead. If it was added in all, it stays in the others.
const withoutAdded = (record, rows, isMeant, lead) => rows.flatMap((row) =>
  row.action === "add" && isMeant(row) ? leadsOf(record, row).filter((each) => each !== lead).map((each) => ({ ...row, lead: each })) : [row]);

// With a verdict on some episodes of one event. `verdict` has `action`, `reviewer` and `note`.
function withVerdict(record, rows, episodes, verdict) {
  const isReject = verdict.action === "reject";
  let found = episodes.filter((each) => !each.is_added);
  for (const added of episodes.filter((each) => each.is_added)) {
    const isThere = stateOf(added, rows) === "added";
    if (isReject) {
      rows = withoutAdded(record, rows, (row) => reaches(row, added), added.lead);
      // A found episode that it took in must not come back as accepted.
      rows = rows.flatMap((row) => (row.action === "accept" && reaches(row, added) ? narrowed(record, row, () => false) : [row]));
    } else if (!isThere) rows = withSpan(record, rows, rowFor(added, { ...verdict, action: "add" }));
  }
  if (!isReject) found = found.filter((each) => stateOf(each, withoutVerdicts(record, rows, [each])) !== "excluded");
  if (!found.length) return rows;
  rows = withoutVerdicts(record, rows, found);
  for (const each of isReject ? found : []) rows = withoutAdded(record, rows, (row) => rejectsAdded(rowFor(each, verdict), row), each.lead);
  // One row for all leads says it best, if it is on the whole event and reaches nothing else.
  const whole = { ...verdict, lead: null, ...limitsOf(...found) };
  const isWhole = record.events.some((event) => event.episodes.every((each) => found.includes(each)))
    && foundIn(record).every((each) => reaches(whole, each) === found.includes(each))
    && !rows.some((row) => (row.action === "add" || isVerdict(row)) && reaches(row, whole));
  return [...rows, ...(isWhole ? [whole] : found.map((each) => rowFor(each, verdict)))];
}

// With a row that adds, excludes or names the rest. The verdicts that it overrules give way.
function withSpan(record, rows, span) {
  if (span.action !== "add") {
    const gone = foundIn(record).filter((each) => stateOf(each, rows) === "accepted" && stateOf(each, [...rows, span]) === "excluded");
    return [...withoutVerdicts(record, rows, gone), span];
  }
  // A rejection may be wider than its episodes, and only they can be in the way.
  return [...rows.flatMap((row) => (rejectsAdded(row, span) ? narrowed(record, row, () => false) : [row])), span];
}

// The rows of `strong`, and what is left of those of `weak` where the two contradict each other.
function overlaid(record, strong, weak) {
  const isStrong = new Set(strong), against = new Map();
  for (const pair of contradictions(record, [...strong, ...weak])) {
    const [winner, loser] = isStrong.has(pair[0]) ? pair : pair.toReversed();
    if (isStrong.has(winner) && !isStrong.has(loser)) against.set(loser, [...(against.get(loser) ?? []), winner]);
  }
  const left = (row) => (isVerdict(row) ? narrowed(record, row, (each) => against.get(row).some((winner) => reaches(winner, each))) : []);
  return [...strong, ...weak.flatMap((row) => (against.has(row) ? left(row) : [row]))];
}
