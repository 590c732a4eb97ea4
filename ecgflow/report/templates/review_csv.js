// Writing review.csv, and reading it as a spreadsheet saves it. This follows reading/sheets.py and review/files.py.

const COLUMNS = ["record", "lead", "onset_s", "end_s", "action", "reviewer", "note"];
const NUMBER = /^[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?$/, MAYBE_THOUSANDS = /^[-+]?[1-9]\d{0,2}[.,]\d{3}$/;
const NOT_GIVEN = ["", "-", "na", "n/a", "nan", "nat", "null"];

const asText = (cell) => (/^\s*[=+\-@]/.test(cell) && !NUMBER.test(cell) ? `'${cell}` : cell);
const fromText = (cell) => (/^'\s*[=+\-@]/.test(cell) ? cell.slice(1) : cell);
const folded = (name) => name.trim().normalize("NFC").toLowerCase();

// `parts` has a record and its rows for each record. The byte-order mark tells Excel that this is UTF-8.
function reviewText(parts) {
  const quoted = (cell) => (/[",;|\t\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const lines = parts.flatMap(([record, rows]) =>
    rows.toSorted((a, b) => a.onset_s - b.onset_s || a.lead - b.lead).map(({ lead, onset_s, end_s, action, reviewer, note }) => {
      // A recorder may call its leads 1, 2 and 3. Then #1 is the index.
      const isAmbiguous = record.leads.some(([index, name]) => index !== lead && name.trim() === `${lead}`);
      return [record.id, lead === null ? "" : (isAmbiguous ? "#" : "") + lead, onset_s, end_s, action, reviewer, note];
    }));
  return "\ufeff" + [COLUMNS, ...lines].map((cells) => cells.map((cell) => quoted(asText(`${cell}`))).join(",") + "\r\n").join("");
}

function decoded(bytes) {
  if (bytes[0] === 0x50 && bytes[1] === 0x4b) throw new Error("it is a workbook: save it as CSV first");
  try {
    return new TextDecoder({ 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

function cellRows(text, separator) {
  const cell = new RegExp(` *(?:"((?:[^"]|"")*)"(?!")|(?![ "]))([^${separator}\\n]*)([${separator}\\n])`, "y"), rows = [[]];
  while (cell.lastIndex < text.length) {
    const [, inQuotes = "", plain, end] = cell.exec(text) ?? [];
    if (!end) throw new Error(`row ${rows.length} has a quote that is never closed`);
    rows.at(-1).push((inQuotes.replaceAll('""', '"') + plain).trim());
    if (end === "\n") rows.push([]);
  }
  return rows;
}

const columnKey = (name) => name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "_").replace(/^_|_$/g, "").replace(/^record_id$/, "record");

// The table begins at the first row that has a cell `record`. Each of its rows has its number, as a spreadsheet shows it.
function tableIn(text) {
  const isHeader = (cells) => cells.map(columnKey).includes("record"), start = text.split("\n", 100);
  const separator = [",", ";", "\t", "|"].find((each) => start.some((line) => isHeader(line.split(each))));
  const rows = separator ? cellRows(text, separator) : [], header = rows.findIndex(isHeader);
  if (header < 0) throw new Error("it has no column called record");
  const keys = rows[header].map(columnKey), others = keys.filter((key) => key && !COLUMNS.includes(key));
  for (const key of COLUMNS) {
    // Beside a column that may be a misspelt `lead`, it would be a guess that all leads are meant.
    const isOptional = key === "reviewer" || key === "note" || (key === "lead" && !others.length);
    if (!keys.includes(key) && !isOptional) throw new Error(`it has no column called ${key}`);
    if (keys.indexOf(key) !== keys.lastIndexOf(key)) throw new Error(`it has two columns called ${key}`);
  }
  const lines = rows.map((cells, k) => ({ cells, line: k + 1 })).slice(header + 1).filter(({ cells }) => cells.some(Boolean));
  return {
    separator, others,
    lines: lines.map(({ cells, line }) => {
      if (cells.slice(keys.findLastIndex(Boolean) + 1).some(Boolean)) throw new Error(`row ${line} has more cells than there are columns`);
      return { line, ...Object.fromEntries(COLUMNS.map((key) => [key, fromText(cells[keys.indexOf(key)] ?? "")])) };
    }),
  };
}

// The rows of a file, each with its `line` and its `record`: one of `records`, or else the id as typed. It also returns
// the names of the `others` columns, and the lines that are `undecided`. A file with a bad row throws an error that names it.
function readReview(bytes, records) {
  const { separator, others, lines } = tableIn(decoded(bytes).replace(/\r\n?/g, "\n") + "\n");
  const hasDecimalCommas = separator !== "," && lines.some((cells) =>
    [cells.onset_s, cells.end_s].some((text) => text.includes(",") && NUMBER.test(text) && !MAYBE_THOUSANDS.test(text)));
  const exact = new Map(records.map((record) => [record.id, record])), loose = Map.groupBy(records, (record) => folded(record.id));

  const isUndecided = (cells) => NOT_GIVEN.includes(folded(cells.action));
  const rows = lines.filter((cells) => !isUndecided(cells)).map((cells) => {
    const refuse = (key, why) => { throw new Error(`row ${cells.line}: ${key} “${cells[key].slice(0, 80)}” ${why}`); };
    function seconds(key) {
      const text = cells[key], value = Number(text.replace(",", "."));
      if (!NUMBER.test(text) || !Number.isFinite(value) || value < 0) refuse(key, "is not a time in seconds, such as 1234.5");
      const isDecimal = text.includes(",") ? hasDecimalCommas : separator !== ";" || !(hasDecimalCommas || text.endsWith(".000"));
      if (MAYBE_THOUSANDS.test(text) && !isDecimal) refuse(key, `may mean ${text.replace(/[.,]/, "")} or ${value}`);
      return value;
    }
    function leadIn(record) {
      if ([...NOT_GIVEN, "all"].includes(folded(cells.lead))) return null;
      if (!record) return cells.lead;
      const [, hash, number] = cells.lead.match(/^(#?)(\d+)(?:[.,]0)?$/) ?? [];
      const meant = record.leads.filter(([index, name]) => folded(name) === (number ? hash + number : folded(cells.lead)) || index === Number(number));
      if (meant.length !== 1) refuse("lead", `must be one of ${record.leads.map(([index, name]) => `#${index} (${name})`).join(", ")}`);
      return meant[0][0];
    }
    if (!cells.record) refuse("record", "is empty");
    const alike = loose.get(folded(cells.record.replaceAll("\\", "/").replace(/\.(hea|dat|edf|bdf|ecg|csv)$/i, "")));
    const record = exact.get(cells.record) ?? (alike?.length === 1 ? alike[0] : undefined);
    const action = ACTIONS.find((each) => [each, `${each.replace(/e$/, "")}ed`].includes(folded(cells.action)));
    if (!action) refuse("action", `is none of ${ACTIONS.join(", ")}`);
    const row = { ...cells, record: record ?? cells.record, action, lead: leadIn(record), onset_s: seconds("onset_s"), end_s: seconds("end_s") };
    if (lengthOf(row) < 0 || (!lengthOf(row) && !isVerdict(row))) refuse("end_s", "must be later than onset_s");
    if (row.onset_s >= record?.duration_s) refuse("onset_s", "lies after the end of the record");
    return row;
  });
  return { rows, others, undecided: lines.filter(isUndecided).map(({ line }) => line) };
}
