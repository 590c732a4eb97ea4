// The review of the whole study, as this page knows it: from the tables, from its own storage and from the review frame.

const study = {
  records: [], // Of the whole report, or only this page's own if the frame is missing.
  frame: null,
  isRefused: false, // Whether the storage cannot be read, or the frame's cannot be written.
  onChange: () => {},
  onAnswer: [],
};
const reportFolder = new URL(".", new URL(byId("review").dataset.frame, location.href)).href;

// Verdicts belong to a recording in one report's folder, so two studies, or two readers' copies of one, never mix.
const keyOf = (record) => LEDGER_PREFIX + JSON.stringify([record.folder ?? reportFolder, record.id, record.recording]);
// A record that this report does not have. One that only a loaded file names has no `recording`.
const absentRecord = (id, recording = "", folder = reportFolder) => ({ id, recording, folder, leads: [], events: [], applied: [] });
const recordsWithLedgers = () => [...ledgers.keys()].flatMap((key) => {
  const [folder, id, recording] = JSON.parse(key.slice(LEDGER_PREFIX.length));
  return id === undefined ? [] : [absentRecord(id, recording, folder)]; // One without an id is that of rememberChoice.
});

// The corrections that the tables were made with count as saved, until the ledger says otherwise.
const marksOf = (record) => ({ ...Object.fromEntries(record.applied.map((row) => [rowId(row), [0, true, true]])), ...ledgers.get(keyOf(record)) });
const rowsOf = (record) => Object.entries(marksOf(record)).filter(([, [, isThere]]) => isThere).map(([id]) => rowOf(id));
const savedOf = (record) => Object.entries(marksOf(record)).filter(([, [, , isSaved]]) => isSaved).map(([id]) => rowOf(id));
// The rows that were given or taken back since the last file.
const unsavedOf = (record) => Object.entries(marksOf(record)).filter(([, [, isThere, isSaved]]) => isThere !== isSaved).map(([id]) => rowOf(id));

// What a download holds.
function reviewedRecords() {
  const ids = new Set(study.records.map((record) => record.id));
  const loaded = recordsWithLedgers().filter(({ folder, recording, id }) => folder === reportFolder && !recording && !ids.has(id));
  return [...study.records.filter((record) => record.applied.length || ledgers.has(keyOf(record))), ...loaded];
}

// For each record, makes `rows` its review, and `saved` what the last file holds of it. Either may be left out.
function commit(changes) {
  const keys = [];
  for (const { record, rows, saved } of changes) {
    const marks = marksOf(record), [there, inFile] = [rows, saved].map((each) => each && new Set(each.map(rowId))), changed = {};
    for (const id of new Set([...Object.keys(marks), ...(there ?? []), ...(inFile ?? [])])) {
      const [at, wasThere, wasSaved] = marks[id] ?? [0, false, false];
      const isThere = there?.has(id) ?? wasThere, isSaved = inFile?.has(id) ?? wasSaved;
      // Saving counts as hardly later, so that it never overrules a verdict that another tab has just changed.
      if (isThere !== wasThere) changed[id] = [Math.max(Date.now(), at + 1), isThere, isSaved];
      else if (isSaved !== wasSaved) changed[id] = [at + 0.01, isThere, isSaved];
    }
    if (!Object.keys(changed).length) continue;
    absorb(keyOf(record), changed);
    keys.push(keyOf(record));
  }
  publish(keys);
}

function publish(keys) {
  store(keys);
  study.frame?.contentWindow.postMessage({ ledgers: ledgersOf(keys) }, "*");
  study.onChange();
}

// A record's rows together with those of a file. What is not saved overrules the file, and the file overrules the rest.
function mergedWith(record, fileRows) {
  const unsaved = new Set(unsavedOf(record).map(rowId)), inFile = new Set(fileRows.map(rowId)), own = rowsOf(record);
  const fresh = own.filter((row) => unsaved.has(rowId(row))), older = own.filter((row) => !unsaved.has(rowId(row)) && !inFile.has(rowId(row)));
  return overlaid(record, overlaid(record, fresh, fileRows.filter((row) => !unsaved.has(rowId(row)))), older);
}

// Catches up with what other tabs have done while this one was asleep.
async function catchUp() {
  study.isRefused ||= !absorbAllStored();
  if (study.frame) {
    study.frame.contentWindow.postMessage({ ledgers: [...ledgers], wantsAll: true }, "*");
    await new Promise((resolve) => study.onAnswer.push(resolve));
  }
  study.onChange();
}

// `own` is the record of this page, if it has one.
async function openStudy(own, onChange) {
  study.records = own ? [own] : [];
  await openFrame(byId("review").dataset.frame, (message, frame) => {
    for (const each of message.ledgers) absorb(...each);
    study.isRefused = message.isRefused || !absorbAllStored();
    // A frame that does not have this page's record is that of another report, or of a later one.
    if (message.records && (!own || message.records.some((record) => keyOf(record) === keyOf(own)))) {
      study.records = message.records.map((record) => (record.id === own?.id ? own : record));
      study.frame = frame;
    }
    if (message.isAll) study.onAnswer.shift()?.();
    study.onChange();
  });
  await catchUp();
  // The tables may have been made again with another review, which then comes in as a loaded file does.
  commit(study.records.filter((record) => record.applied.length && ledgers.has(keyOf(record))).map((record) => {
    const ledger = ledgers.get(keyOf(record));
    return { record, rows: mergedWith(record, record.applied.filter((row) => !(rowId(row) in ledger))) };
  }));
  study.onChange = onChange;
  followOtherTabs(onChange);
  addEventListener("pageshow", catchUp);
  addEventListener("focus", catchUp);
  onChange();
}
