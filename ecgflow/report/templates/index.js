// Sorts, filters and pages the index. Rows stay text until their page is shown, so size costs little.
"use strict";

const PAGE = 100;
const byId = (id) => document.getElementById(id);
const body = byId("records").tBodies[0];
const headers = [...byId("records").tHead.rows[0].cells];
const natural = new Intl.Collator("en", { numeric: true }).compare;
// The template escaped every value, so each "<" is its own and these five entities are all there are.
const ENTITIES = { "&lt;": "<", "&gt;": ">", "&amp;": "&", "&#34;": '"', "&#39;": "'" };
const textOf = (cell) => cell.replace(/<.*?>/gs, "").replace(/&#?\w+;/g, (entity) => ENTITIES[entity]).trim();
const rows = byId("rows").textContent.split(/<\/?tbody>/)[1].split(/(?=<tr )/).filter((html) => html.trim()).map((html) => {
  const [start, ...cells] = html.split(/(?=<td[ >])/);
  return { html, start, cells, name: textOf(cells[0]).toLowerCase() };
});
let shown = rows;
let first = 0;

function draw() {
  const page = shown.slice(first, first + PAGE);
  body.innerHTML = page.map((row) => row.html).join("");
  const total = shown.length.toLocaleString("en");
  byId("count").value = page.length ? `${first + 1}–${first + page.length} of ${total}` : "none";
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + PAGE >= shown.length;
}

function filter() {
  const words = byId("search").value.trim().toLowerCase();
  const kind = byId("show").value;
  shown = rows.filter((row) => row.name.includes(words) && row.start.includes(kind));
  first = 0;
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

  for (const row of rows) row.key = sortKey(row.cells[header.cellIndex], isText);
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
byId("search").oninput = byId("show").onchange = filter;
byId("previous").onclick = () => turn(-1);
byId("next").onclick = () => turn(1);
filter();
byId("records").hidden = false;
