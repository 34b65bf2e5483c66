// The view of a PlotHost. Titles, legends and axis labels are HTML: they follow the theme and cost no painting.

function answer(model, request, accepts) {
  return new Promise((resolve) => {
    const listener = (message, buffers) => {
      if (!accepts(message)) return;
      model.off("msg:custom", listener);
      resolve({ message, buffers });
    };
    model.on("msg:custom", listener);
    model.send(request);
  });
}

// One copy for the page, kept apart from any BokehJS that the user's own cells load.
async function library(model) {
  if (!window.workbenchBokeh) {
    const { buffers } = await answer(model, { kind: "library" }, (message) => message.kind === "library");
    if (!window.workbenchBokeh) {
      const theirs = window.Bokeh;
      window.Bokeh = undefined;
      const script = document.createElement("script");
      script.textContent = new TextDecoder().decode(buffers[0]);
      document.head.appendChild(script).remove();
      window.workbenchBokeh = window.Bokeh;
      window.Bokeh = theirs ?? window.Bokeh;
    }
  }
  return window.workbenchBokeh;
}

class Cell {
  constructor(grid, frame) {
    this.el = element(grid, "figure", "pw-chart");
    this.el.style.gridArea = this.el.dataset.chart = frame.name;
    const head = element(this.el, "figcaption");
    this.title = element(head, "strong");
    this.caption = element(head, "span", "pw-caption");
    this.yLabel = element(this.el, "div", "pw-y");
    this.stage = element(this.el, "div", "pw-stage");
    this.root = element(this.stage, "div", "pw-root");
    this.layer = svg(this.stage, "svg", "pw-handles");
    this.xLabel = element(this.el, "div", "pw-x");
    this.legend = element(this.el, "div", "pw-legend");
    this.handles = new Map();
    this.show(frame);
  }

  attach(view, flow) {
    Object.assign(this, { view, flow });
    let placed = "";
    view.connect(view.repainted, () => {
      const { x_range: x, y_range: y } = view.model;
      const now = `${view.frame.bbox.args} ${x.start} ${x.end} ${y.start} ${y.end}`;
      if (now === placed) return;
      placed = now;
      this.keepRound();
      this.placeHandles();
      const ticks = Math.round(view.frame.bbox.width / (this.frame.round ? 45 : 60));
      view.model.below[0].ticker.desired_num_ticks = Math.min(8, Math.max(2, ticks));
    });
    this.keepRound();
    this.placeHandles();
  }

  // Widen one axis until circles are round.
  keepRound() {
    const { width, height } = this.view.frame.bbox;
    if (!this.frame.round || !(width > 0 && height > 0)) return;
    const [left, right, bottom, top] = this.frame.round;
    const scale = Math.max((right - left) / width, (top - bottom) / height) / 2;
    const [x, y] = [(left + right) / 2, (bottom + top) / 2];
    this.view.model.x_range.setv({ start: x - scale * width, end: x + scale * width });
    this.view.model.y_range.setv({ start: y - scale * height, end: y + scale * height });
  }

  show(frame) {
    const before = this.frame;
    this.frame = frame;
    setText(this.title, frame.title);
    setText(this.caption, frame.caption);
    setText(this.xLabel, frame.x);
    setText(this.yLabel, frame.y);
    this.el.title = frame.help;
    this.el.classList.toggle("pw-empty", frame.empty);
    this.el.classList.toggle("pw-alarm", frame.alarm);
    if (JSON.stringify(frame.legend) !== JSON.stringify(before?.legend)) {
      this.legend.replaceChildren();
      for (const [label, color, style] of frame.legend) {
        const entry = element(this.legend, "span");
        element(entry, "i", `pw-key-${style}`).style.color = color;
        entry.append(label);
      }
    }
    if (this.view) this.placeHandles();
  }

  placeHandles() {
    for (const [name, handle] of this.handles) {
      if (this.frame.handles.some((spec) => spec.name === name)) continue;
      handle.group.remove();
      this.handles.delete(name);
    }
    for (const spec of this.frame.handles) {
      if (!this.handles.has(spec.name)) this.handles.set(spec.name, new Handle(this.layer, this.view, this.flow));
      Object.assign(this.handles.get(spec.name), { spec }).draw();
    }
  }
}

function followTheme(doc) {
  const paint = () => {
    const color = getComputedStyle(document.body).getPropertyValue("--jp-ui-font-color1").trim() || "#444";
    for (const item of doc.all_models) {
      if ("major_label_text_color" in item.properties) item.major_label_text_color = color;
      if (item.type === "Text") item.text_color = color;
    }
  };
  const observer = new MutationObserver(paint);
  observer.observe(document.body, { attributeFilter: ["data-jp-theme-name"] });
  paint();
  return observer;
}

function render({ model, el }) {
  el.classList.add("pw-host");
  const grid = element(el, "div", "pw-grid");
  const id = Math.random();
  let [cells, doc, views, theme, gone] = [[], null, null, null, false];
  const flow = new Flow(model, () => cells.forEach((cell) => cell.handles.forEach((handle) => handle.settle())));

  function clear() {
    theme?.disconnect();
    for (const view of views ? [...views.roots] : []) {
      window.workbenchBokeh.index.delete(view);
      view.remove();
    }
    doc?.clear();
    const documents = window.workbenchBokeh?.documents ?? [];
    if (documents.includes(doc)) documents.splice(documents.indexOf(doc), 1);
    [cells, doc, views] = [[], null, null];
  }

  async function start(Bokeh, message) {
    Object.assign(grid.style, message.grid);
    cells = message.frames.map((frame) => new Cell(grid, frame));
    const own = (doc = Bokeh.require("document").Document.from_json(message.document));
    theme = followTheme(own);
    const roots = cells.map((cell) => cell.root);
    views = await Bokeh.require("embed/standalone").add_document_standalone(own, grid, roots);
    if (gone) return clear();
    own.roots().forEach((plot, index) => cells[index].attach(views.get(plot), flow));
    el.dataset.updates = 0;
  }

  function patch(message, buffers) {
    const bytes = buffers.map((view) => view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength));
    doc.apply_json_patch({ events: message.events }, new Map(message.buffers.map((name, i) => [name, bytes[i]])));
    message.frames.forEach((frame, index) => frame && cells[index].show(frame));
    if (views) el.dataset.updates = Number(el.dataset.updates) + 1;
  }

  library(model).then((Bokeh) => {
    if (gone) return;
    model.on("msg:custom", (message, buffers) => {
      if (message.kind === "show" && message.view === id && !gone) start(Bokeh, message);
      if (message.kind === "patch" && doc) patch(message, buffers);
    });
    model.send({ kind: "show", view: id });
  });

  return () => {
    gone = true;
    flow.close();
    clear();
  };
}

export default { render };
