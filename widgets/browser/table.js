// A table whose cells change in place, with a tick box on each row that can be selected.

function render({ model, el }) {
  el.classList.add("pw-scroll");
  const table = element(el, "table", "pw-table");
  let shape = "";
  let lines = [];

  function build(columns, rows) {
    table.replaceChildren();
    const head = element(table.createTHead(), "tr");
    for (const [label, help] of columns) element(head, "th", "", label).title = help;
    const body = table.createTBody();
    lines = rows.map((row) => {
      const line = element(body, "tr");
      const label = element(element(line, "th"), "label");
      const box = element(label, "input");
      Object.assign(box, { type: "checkbox", disabled: row.selected === null });
      box.onchange = () => model.send({ kind: "select", name: row.name, selected: box.checked });
      element(label, "span", "", row.name);
      return { line, box, cells: row.cells.map(() => element(line, "td")) };
    });
  }

  function show({ columns = [], rows = [] }) {
    const now = JSON.stringify([columns, rows.map((row) => row.name)]);
    if (now !== shape) build(columns, rows);
    shape = now;
    rows.forEach((row, index) => {
      const { line, box, cells } = lines[index];
      box.checked = row.selected !== false;
      if (line.className !== row.style) line.className = row.style;
      row.cells.forEach((text, column) => setText(cells[column], text));
    });
  }

  const unfollow = follow(model, "value", show);
  return () => {
    unfollow();
    lines = [];
    table.replaceChildren();
  };
}

export default { render };
