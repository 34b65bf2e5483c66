// HTML that the kernel has escaped.

function render({ model, el }) {
  return follow(model, "value", (value) => (el.innerHTML = value));
}

export default { render };
