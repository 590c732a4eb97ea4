// The keys of a record's page. They work wherever the focus is, but for a text field.

function moveHeld(steps) {
  const length = view.to - view.from, time = clamp(heldTime + steps * (averages?.every_s ?? data.trend.window_s), 0, data.duration_s);
  inView([time, time]) ? hold(time) : zoom(time - length / 2, time + length / 2, time);
  followHeld();
}

// What a key does; undefined if it is the browser's.
function actionOf(event) {
  const key = event.key.toLowerCase(), way = { arrowleft: -1, arrowright: 1 }[key], line = event.code.match(/^Digit([1-9])$/)?.[1];
  const pressing = (button) => button && (() => event.repeat && !"jk".includes(key) || button.click());
  if (event.altKey) return;
  if (event.ctrlKey || event.metaKey) return event.shiftKey ? undefined : pressing({ z: byId("undo"), s: byId("download") }[key]);
  if (way) return () => moveHeld(way * (event.shiftKey ? 10 : 1));
  if (key === "escape") return () => takeTool("");
  if (byId("review").disabled) return;
  if (line) return () => event.repeat || judge(event.shiftKey ? "accept" : "reject", line - 1);
  const buttons = [...document.querySelectorAll("[data-key]")].filter((button) => button.dataset.key === key);
  return pressing(buttons.find((button) => !button.hidden) ?? buttons[0]);
}

function answerKey(event) {
  if (event.target.matches("[type=text]")) {
    if (!event.isComposing && (event.key === "Enter" || event.key === "Escape")) event.target.blur();
    return;
  }
  const act = actionOf(event);
  if (!act) return;
  event.preventDefault(); // A menu that has the focus would take the key too.
  act();
}
