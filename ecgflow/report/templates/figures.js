// Finds a figure of figures.py: in the page, or in one of its files of ECG, which is opened when first needed.

const FILES_READ_AHEAD = 4;
const openedFiles = new Map();

async function openEcgFile(name) {
  let text;
  const frame = await openFrame(`../${name}`, (message) => (text = message));
  frame?.remove();
  if (frame) Object.assign(data.figures, await unpacked(text));
  else openedFiles.delete(name);
}

// It is empty if there is no such figure, and has a `problem` if its file is missing.
async function figureNamed(name) {
  const file = !data.figures[name] && Object.keys(data.ecg_files).find((each) => data.ecg_files[each].includes(name));
  if (!file) return data.figures[name] ?? {};
  if (!openedFiles.has(file)) openedFiles.set(file, openEcgFile(file));
  await openedFiles.get(file);
  return data.figures[name] ?? { problem: `This ECG is in ${file} in the report's folder, and that file is missing. If the report was written again, reload this page.` };
}

// The browser's own command to print does not wait for a file, so the first ones, with the largest events, are read ahead.
async function readAhead() {
  for (const [name] of Object.values(data.ecg_files).slice(0, FILES_READ_AHEAD)) await figureNamed(name);
}
