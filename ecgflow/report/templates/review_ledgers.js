// Keeps verdicts in the browser's storage, in a ledger for each record.
//
// A ledger maps each row of the review, as JSON, to [when it last changed, whether it is in the review, whether it is
// in the last file]. A row that is taken back stays listed. So any two copies merge without loss: the later change wins.
"use strict";

const LEDGER_PREFIX = "ecgflow-review ";
const ledgers = new Map();
const unstored = new Set(); // The keys of the ledgers that the storage has refused.
let nChanges = 0;

// Returns whether `other` had anything new.
function absorb(key, other) {
  const ledger = ledgers.get(key) ?? {};
  const news = Object.entries(other).filter(([row, [at]]) => !(ledger[row]?.[0] >= at));
  ledgers.set(key, Object.assign(ledger, Object.fromEntries(news)));
  nChanges += news.length;
  return news.length > 0;
}

function absorbStored(key) {
  try {
    absorb(key, JSON.parse(localStorage.getItem(key)) ?? {});
  } catch {
    // The storage is refused or this entry is damaged. `store` reports the first, and replaces the second.
  }
}

// Returns whether the browser lets this page have storage.
function absorbAllStored() {
  try {
    for (const key of Object.keys(localStorage)) if (key.startsWith(LEDGER_PREFIX)) absorbStored(key);
    return true;
  } catch {
    return false;
  }
}

// Stores these ledgers, and those that were refused before.
function store(keys) {
  for (const key of new Set([...keys, ...unstored])) {
    absorbStored(key);
    try {
      localStorage.setItem(key, JSON.stringify(ledgers.get(key)));
      unstored.delete(key);
    } catch {
      unstored.add(key);
    }
  }
}

// Calls `then` with the key of each ledger that another tab changes.
function followOtherTabs(then) {
  addEventListener("storage", ({ key }) => {
    if (!key?.startsWith(LEDGER_PREFIX)) return;
    absorbStored(key);
    then(key);
  });
}

const ledgersOf = (keys) => [...keys].map((key) => [key, ledgers.get(key)]);
