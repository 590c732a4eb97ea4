// The part of the review bar that the index and a record's page share: what is saved, downloading and loading.

const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const total = (records, listOf) => records.reduce((n, record) => n + listOf(record).length, 0);
const firstFew = (names) => names.slice(0, 5).join(", ") + (names.length > 5 ? ` and ${names.length - 5} more` : "");
const isAtRisk = () => study.isRefused || unstored.size > 0;
let lastLoad; // What takes it back, and `nChanges` just after it.

function say(text, isBad = false) {
  byId("said").textContent = text;
  byId("said").classList.toggle("bad", isBad);
}

// The reviewer's name and such, which all pages of a report follow. They travel as a ledger of [when, value] by control.
function rememberChoice(control, property) {
  const key = LEDGER_PREFIX + JSON.stringify([reportFolder]);
  control[property] = ledgers.get(key)?.[control.id]?.[1] ?? control[property];
  control.onchange = () => {
    absorb(key, { [control.id]: [Date.now(), control[property]] });
    publish([key]);
  };
}

function drawSaved() {
  const records = reviewedRecords(), n = total(records, unsavedOf);
  byId("saved").textContent = n ? `${counted(n, "change")} not saved to a file` : total(records, rowsOf) ? "All saved to a file" : "";
  byId("saved").classList.toggle("unsaved", n > 0);
  byId("refused").hidden = !isAtRisk();
  byId("alone").hidden = Boolean(study.frame);
  byId("download").disabled = !study.records.length;
  byId("load").disabled = !study.frame;
  byId("unload").hidden = lastLoad?.nChanges !== nChanges;
}

function saveFile(name, records) {
  const parts = records.map((record) => [record, rowsOf(record)]);
  const url = URL.createObjectURL(new Blob([reviewText(parts)], { type: "text/csv;charset=utf-8" }));
  Object.assign(document.createElement("a"), { href: url, download: name }).click();
  commit(parts.map(([record, rows]) => ({ record, saved: rows })));
  const filled = parts.filter(([, rows]) => rows.length), disputed = filled.filter((part) => contradictions(...part).length);
  const warning = disputed.length ? ` The review that you began with still contradicts itself in ${disputed.map(([record]) => record.id).join(", ")}.` : "";
  say(`Downloaded ${name}: ${counted(total(records, rowsOf), "row")} on ${counted(filled.length, "record")}.${warning}`, disputed.length > 0);
}

async function download() {
  await catchUp();
  saveFile(study.frame ? "review.csv" : "review-of-one-record.csv", reviewedRecords());
}

// Returns what to tell the reviewer. A file is loaded whole or not at all.
function loadReview(bytes) {
  const { rows, others, undecided } = readReview(bytes, study.records), inFile = new Map(), absent = [];
  for (const record of reviewedRecords()) inFile.set(keyOf(record), { record, saved: [] });
  for (const [named, saved] of Map.groupBy(rows, (row) => row.record)) {
    const record = typeof named === "string" ? absentRecord(named) : named, [pair] = contradictions(record, saved);
    if (pair) throw new Error(`rows ${pair.map((row) => row.line).sort((a, b) => a - b).join(" and ")} contradict each other`);
    if (record !== named) absent.push(named);
    inFile.set(keyOf(record), { record, saved });
  }
  const changes = [...inFile.values()].map((change) => ({ ...change, before: rowsOf(change.record), rows: mergedWith(change.record, change.saved) }));
  const onlyIn = (one, other) => changes.flatMap((change) => {
    const ids = new Set(change[other].map(rowId));
    return change[one].filter((row) => !ids.has(rowId(row))).map((row) => ({ ...row, id: change.record.id }));
  });
  const remarks = [
    [onlyIn("rows", "saved").length, "Rows that only this browser has, and that are kept"],
    [firstFew(onlyIn("saved", "rows").map((row) => `row ${row.line}`)), "Your unsaved changes overrule"],
    [firstFew(onlyIn("before", "rows").map((row) => `${row.action} at ${Math.round(row.onset_s)} s of ${row.id}`)), "The file overrules what was saved"],
    [firstFew(undecided.map((line) => `row ${line}`)), "Left out for want of an action"],
    [firstFew(absent), "Kept for the download, but not in this report"],
    [others.join(", "), "Columns that a download will not have"],
  ];
  const back = changes.map(({ record, before }) => ({ record, rows: before, saved: savedOf(record) }));
  commit(changes);
  lastLoad = { back, nChanges };
  drawSaved();
  return [`${counted(rows.length, "row")}.`, ...remarks.filter(([value]) => value).map(([value, what]) => `${what}: ${value}.`)].join(" ");
}

async function unload() {
  await catchUp();
  if (lastLoad.nChanges !== nChanges) return say("Not undone: the review has changed since.", true);
  commit(lastLoad.back);
  say("The review is as it was before that file.");
}

async function loadChosenFile() {
  const [file] = byId("file").files;
  try {
    const bytes = new Uint8Array(await file.arrayBuffer());
    await catchUp();
    say(`Loaded ${file.name}: ${loadReview(bytes)}`);
  } catch (error) {
    say(`Nothing was loaded from ${file.name}: ${error.message}.`, true);
  }
  byId("file").value = "";
}

// `draw` shows the review on the rest of the page, now and after every change.
async function startReviewBar(own, draw) {
  let nDrawn;
  await openStudy(own, () => {
    drawSaved();
    if (nDrawn !== nChanges) draw(); // Drawing again for nothing would swallow the click that gave this tab the focus.
    nDrawn = nChanges;
  });
  byId("download").onclick = download;
  byId("load").onclick = () => byId("file").click();
  byId("unload").onclick = unload;
  byId("file").onchange = loadChosenFile;
  window.onbeforeunload = (event) => {
    if (isAtRisk() && total(reviewedRecords(), unsavedOf)) event.preventDefault();
  };
  byId("review").disabled = false;
}
