// A page on a disk may not read another file, but it may open one in a frame and exchange messages with it.

const FRAME_PATIENCE_MS = 1500;

// Calls `hear` with each message of the frame. Resolves to the frame after the first, or to null if there is no such file.
function openFrame(url, hear) {
  const frame = add(document.body, "iframe", { src: url, hidden: "" });
  return new Promise((resolve) => {
    addEventListener("message", (event) => {
      if (event.source !== frame.contentWindow) return;
      hear(event.data, frame);
      resolve(frame);
    });
    frame.onload = frame.onerror = () => setTimeout(() => resolve(null), FRAME_PATIENCE_MS);
  });
}
