// The ECG of each listed pause, run or other span: a click on one shows its strip.

async function showSpan(button) {
  const section = button.closest(".kind"), strip = section.querySelector(".strip");
  for (const other of section.querySelectorAll("[data-figure]")) other.setAttribute("aria-pressed", other === button);
  const figure = await figureNamed(button.dataset.figure);
  if (button.getAttribute("aria-pressed") !== "true") return; // Another was chosen in the meantime.
  strip.replaceChildren();
  if (figure.strip) drawStrip(strip, figure.strip);
  else add(strip, "p", { class: "note" }, figure.problem ?? "There is no strip of this.");
}

function wireRhythms() {
  for (const section of document.querySelectorAll(".kind")) {
    const buttons = [...section.querySelectorAll("[data-figure]")];
    for (const button of buttons) button.onclick = () => showSpan(button);
    section.querySelector(".locate").onclick = () => {
      const [onset, end] = limitsIn(section.querySelector("[aria-pressed=true]"));
      visit([onset, end], (onset + end) / 2);
    };
    showSpan(buttons[0]);
  }
}

// After a click in the trend's lane of a rhythm: shows the listed span that is within `reach` seconds, if any.
function showSpanNear(kind, time, reach) {
  const away = (button) => Math.max(limitsIn(button)[0] - time, time - limitsIn(button)[1], 0);
  const [nearest] = [...document.querySelectorAll(`.kind.${kind} [data-figure]`)].sort((a, b) => away(a) - away(b));
  if (away(nearest) > reach) return;
  showSpan(nearest);
  nearest.scrollIntoView({ block: "nearest" });
  nearest.closest(".kind").scrollIntoView();
}
