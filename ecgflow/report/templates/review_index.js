// How far the review is, on the index; and verdicts that this browser holds from elsewhere.

function drawProgress() {
  const sums = { all: 0, open: 0 };
  for (const record of study.records) {
    const open = record.events.length ? openEvents(record, rowsOf(record)) : [];
    progress.set(record.page, { all: record.events.length, open: open.length, doubtful: open.some((event) => event.has_doubts), unsaved: unsavedOf(record).length });
    sums.all += record.events.length;
    sums.open += open.length;
  }
  byId("progress").textContent = `${(sums.all - sums.open).toLocaleString("en")} of ${counted(sums.all, "event")} reviewed`;
  Object.assign(byId("done"), { max: sums.all || 1, value: sums.all - sums.open });
  byId("go-on").hidden = !sums.open;
  filter(first);
  drawStrays();
}

function offer(text, label, act) {
  const line = add(byId("strays"), "li", {}, `${text} `);
  add(line, "button", {}, label).onclick = act;
}

// The report may have been moved, or written under other rules into another folder; or its records may have been replaced.
function drawStrays() {
  byId("strays").replaceChildren();
  const byName = new Map(study.records.map((record) => [record.id, record])), gone = [], others = [];
  for (const stray of study.frame ? recordsWithLedgers() : []) {
    const record = byName.get(stray.id), isHere = stray.folder === reportFolder;
    if (record && (isHere ? !stray.recording : stray.recording === record.recording)) {
      const marks = marksOf(record), indexOf = (lead) => record.leads.find(([index, name]) => [index, `${index}`, `#${index}`, name].includes(lead))?.[0] ?? lead;
      const news = rowsOf(stray).map((row) => ({ ...row, lead: indexOf(row.lead) })).filter((row) => !(rowId(row) in marks));
      const own = rowsOf(record), rows = overlaid(record, own, news);
      if (rows.slice(own.length).some((row) => !(rowId(row) in marks))) others.push({ folder: stray.folder, record, rows });
    } else if (isHere && stray.recording && stray.recording !== record?.recording && unsavedOf(stray).length) gone.push(stray);
  }
  for (const [folder, changes] of Map.groupBy(others, (each) => each.folder)) {
    const from = folder === reportFolder ? "a file that was loaded before they were in this report" : `the report in ${decodeURI(folder)}`;
    offer(`This browser has more verdicts on ${counted(changes.length, "record")} of these, from ${from}.`, "Take them over", () => commit(changes));
  }
  if (gone.length) {
    const text = `This browser has unsaved verdicts on ${counted(gone.length, "recording")} that this folder's report once had. They are not in review.csv.`;
    offer(text, "Download them", () => saveFile("review-of-earlier-records.csv", gone));
  }
}

// It leads to the first record that has events to review, in the list as it is sorted and filtered now.
byId("go-on").onclick = () => (location.href = `${[...shown, ...rows].find((row) => progress.get(row.page)?.open).page}#review`);
startReviewBar(null, drawProgress);
