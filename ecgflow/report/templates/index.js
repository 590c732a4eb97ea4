// Sorts, filters and pages the index. Rows stay text until their page is shown, so size costs little.

const PAGE = 100, MOST_PRINTED = 5000;
const body = byId("records").tBodies[0];
const headers = [...byId("records").tHead.rows[0].cells];
const natural = new Intl.Collator("en", { numeric: true }).compare;
// The template escaped every value, so each "<" is its own and these five entities are all there are.
const ENTITIES = { "&lt;": "<", "&gt;": ">", "&amp;": "&", "&#34;": '"', "&#39;": "'" };
const textOf = (cell) => cell.replace(/<.*?>/gs, "").replace(/&#?\w+;/g, (entity) => ENTITIES[entity]).trim();
const rows = byId("rows").textContent.split(/<\/?tbody>/)[1].split(/(?=<tr )/).filter((html) => html.trim()).map((html) => {
  const [start, ...cells] = html.split(/(?=<td[ >])/);
  return { html, start, cells, name: textOf(cells[0]).toLowerCase(), page: cells[0].match(/<a href="(.*?)"/)?.[1] };
});
const progress = new Map(); // How far the review of each record is, by its page. See review_index.js.
let shown = rows;
let first = 0;

function drawReviewed(cell) {
  const { all, open, unsaved } = progress.get(cell.parentElement.querySelector("a").getAttribute("href")) ?? {};
  if (all) add(cell, "span", { class: `tag state ${open ? "" : "accepted"}` }, `${all - open} of ${all}`);
  if (unsaved) add(cell, "div", { class: "unsaved" }, "not saved");
}

function draw(size = PAGE) {
  const page = shown.slice(first, first + size);
  body.innerHTML = page.map((row) => row.html).join("");
  body.querySelectorAll(".reviewed").forEach(drawReviewed);
  const total = shown.length.toLocaleString("en");
  byId("count").value = page.length ? `${first + 1}–${first + page.length} of ${total}` : "none";
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + PAGE >= shown.length;
}

function filter(from = 0) {
  const words = byId("search").value.trim().toLowerCase();
  const kind = byId("show").value;
  const isOfKind = (row) => (["open", "doubtful", "unsaved"].includes(kind) ? progress.get(row.page)?.[kind] : row.start.includes(kind));
  shown = rows.filter((row) => row.name.includes(words) && isOfKind(row));
  first = from < shown.length ? from : 0;
  draw();
}

function sortKey(cell, isText) {
  const text = !cell || cell.startsWith('<td class="cause"') ? "" : isText ? textOf(cell) : cell.match(/data-v="(.*?)"/)[1];
  return text === "" ? null : isText ? text : Number(text);
}

function sort(header) {
  const isText = "text" in header.dataset;
  const before = header.getAttribute("aria-sort");
  const ascending = before ? before === "descending" : isText;
  for (const other of headers) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", ascending ? "ascending" : "descending");

  for (const row of rows) row.key = header.id === "reviewed" ? progress.get(row.page)?.open ?? null : sortKey(row.cells[header.cellIndex], isText);
  const compare = isText ? natural : (a, b) => a - b;
  // What is unknown goes last in either order.
  rows.sort((a, b) =>
    a.key === null || b.key === null
      ? (a.key === null) - (b.key === null)
      : (ascending ? 1 : -1) * compare(a.key, b.key));
  filter();
}

function turn(pages) {
  first += pages * PAGE;
  draw();
}

for (const header of headers) if (header.querySelector("button")) header.onclick = () => sort(header);
byId("search").oninput = byId("show").onchange = () => filter();
whenRestored(() => filter(first));
window.onbeforeprint = () => draw(MOST_PRINTED);
window.onafterprint = () => draw();
byId("previous").onclick = () => turn(-1);
byId("next").onclick = () => turn(1);
filter();
byId("records").hidden = false;
