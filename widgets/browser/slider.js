// A slider with a box for typed values, which may lie beyond the slider's range.

function render({ model, el }) {
  el.classList.add("pw-slider");
  el.title = model.get("help");
  element(el, "span", "", model.get("label"));
  const range = element(el, "input");
  const box = element(el, "input");
  Object.assign(range, { type: "range", min: model.get("min"), max: model.get("max"), step: model.get("step") });
  Object.assign(box, { type: "text", inputMode: "decimal" });
  range.ariaLabel = `${model.get("label")} slider`;
  box.ariaLabel = model.get("label");

  let [held, typed, accepted] = [false, false, null];
  const show = () => {
    if (held || flow.busy) return;
    range.value = accepted;
    if (!typed) box.value = accepted;
  };
  const flow = new Flow(model, show);
  range.oninput = () => {
    held = true;
    box.value = range.value;
    flow.send({ kind: "move", value: range.valueAsNumber, final: false });
  };
  // A slider that is let go where it began sends no change event.
  range.onchange = range.onpointerup = range.onblur = () => {
    if (!held) return;
    held = false;
    flow.send({ kind: "move", value: range.valueAsNumber, final: true });
  };
  box.oninput = () => (typed = true);
  box.onchange = box.onblur = () => {
    if (!typed) return;
    typed = false;
    const value = box.value.trim() ? Number(box.value.replace(",", ".")) : NaN;
    flow.send({ kind: "move", value: Number.isFinite(value) ? value : box.value, final: true });
  };
  // JupyterLab cancels what Enter does by default, which is to send the change event.
  box.onkeydown = (event) => event.key === "Enter" && box.onchange();
  const unfollow = follow(model, "value", (value) => {
    accepted = value;
    show();
  });
  return () => {
    unfollow();
    flow.close();
  };
}

export default { render };
