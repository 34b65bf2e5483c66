// A file goes up in pieces, because Jupyter drops the connection on one message of more than 10 MB.

const PIECE = 1 << 21;

function render({ model, el }) {
  const button = element(el, "button", "jupyter-button pw-button", model.get("label"));
  button.classList.toggle("mod-primary", model.get("primary"));
  button.title = model.get("help");
  const input = element(el, "input");
  Object.assign(input, { type: "file", hidden: true });
  let acknowledged = () => {};
  const flow = new Flow(model, () => acknowledged());

  button.onclick = () => input.click();
  input.onchange = async () => {
    const file = input.files[0];
    if (!file) return;
    button.disabled = true;
    try {
      const size = file.size > model.get("limit") ? 0 : file.size;
      for (let start = 0; start === 0 || start < size; start += PIECE) {
        setText(button, `Reading… ${Math.round((100 * start) / (size || 1))} %`);
        const piece = await file.slice(start, Math.min(start + PIECE, size)).arrayBuffer();
        await new Promise((resolve) => {
          acknowledged = resolve;
          flow.send({ kind: "piece", name: file.name, size: file.size, start }, [piece]);
        });
      }
    } finally {
      setText(button, model.get("label"));
      button.disabled = false;
      input.value = "";
    }
  };
  return () => flow.close();
}

export default { render };
