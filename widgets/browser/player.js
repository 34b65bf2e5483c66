// Play and pause. The page asks for one frame at a time, so the kernel is free between frames and needs no thread.

const FRAME_MS = 120;

function render({ model, el }) {
  const button = element(el, "button", "jupyter-button pw-button mod-primary");
  button.title = "Run or pause the monitor";
  let timer = null;
  let asked = 0;
  const flow = new Flow(model, schedule);

  function schedule() {
    clearTimeout(timer);
    if (!model.get("playing") || flow.busy) return;
    timer = setTimeout(frame, Math.max(30, FRAME_MS - (performance.now() - asked)));
  }

  function frame() {
    asked = performance.now();
    if (el.offsetParent === null) schedule();
    else flow.send({ kind: "frame" });
  }

  function show() {
    setText(button, model.get("playing") ? "Pause" : "Play");
    schedule();
  }

  button.onclick = () => {
    model.set("playing", !model.get("playing"));
    model.save_changes();
  };
  model.on("change:playing", show);
  show();
  return () => {
    clearTimeout(timer);
    flow.close();
  };
}

export default { render };
