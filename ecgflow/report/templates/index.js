// Sorts, filters and pages the index. Only one page of rows is in the document, so size costs no layout.
"use strict";

const PAGE = 100;
const byId = (id) => document.getElementById(id);
const body = byId("records").tBodies[0];
const headers = [...byId("records").tHead.rows[0].cells];
const natural = new Intl.Collator("en", { numeric: true }).compare;
const rows = [...body.rows].map((element) => ({ element, name: element.cells[0].textContent.trim().toLowerCase() }));
let shown = rows;
let first = 0;

function draw() {
  const page = shown.slice(first, first + PAGE).map((row) => row.element);
  for (const element of page) element.hidden = false;
  body.replaceChildren(...page);
  const total = shown.length.toLocaleString("en");
  byId("count").value = page.length ? `${first + 1}–${first + page.length} of ${total}` : "none";
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + PAGE >= shown.length;
}

function filter() {
  const words = byId("search").value.trim().toLowerCase();
  const kind = byId("show").value;
  shown = rows.filter((row) => row.name.includes(words) && (!kind || row.element.classList.contains(kind)));
  first = 0;
  draw();
}

function sortKey(cell, isText) {
  const text = !cell || cell.colSpan > 1 ? "" : isText ? cell.textContent.trim() : cell.dataset.v;
  return text === "" ? null : isText ? text : Number(text);
}

function sort(header) {
  const isText = "text" in header.dataset;
  const before = header.getAttribute("aria-sort");
  const ascending = before ? before === "descending" : isText;
  for (const other of headers) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", ascending ? "ascending" : "descending");

  for (const row of rows) row.key = sortKey(row.element.cells[header.cellIndex], isText);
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
