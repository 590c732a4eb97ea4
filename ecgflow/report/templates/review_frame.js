// The frame that every page of a report opens. It tells the page of the other records, and holds the verdicts on all:
// Firefox gives each file a storage of its own, so this file's is the only one that the pages have in common.

const tell = (keys, more) => parent.postMessage({ ledgers: ledgersOf(keys), isRefused: unstored.size > 0, ...more }, "*");

if (parent !== window) {
  addEventListener("message", ({ source, data: { ledgers: given, wantsAll } }) => {
    if (source !== parent) return;
    absorbAllStored();
    store(given.filter((each) => absorb(...each)).map(([key]) => key));
    tell(wantsAll ? ledgers.keys() : [], { isAll: wantsAll });
  });
  followOtherTabs((key) => tell([key]));
  absorbAllStored();
  tell(ledgers.keys(), { records: JSON.parse(document.getElementById("data").textContent) });
}
