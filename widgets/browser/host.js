// The view of a PlotHost.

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

// Bokeh 3.9 never removes a plot's listener on the viewport, which would keep every plot of every run alive.
function makePlotsRemovable(Bokeh) {
  const view = Bokeh.Models.Plot.prototype.default_view.prototype;
  const { connect_signals, remove } = view;
  view.connect_signals = function () {
    const { signal } = (this.listening = new AbortController());
    const add = visualViewport.addEventListener.bind(visualViewport);
    visualViewport.addEventListener = (type, listener) => add(type, listener, { signal });
    try {
      connect_signals.call(this);
    } finally {
      delete visualViewport.addEventListener;
    }
  };
  view.remove = function () {
    this.listening?.abort();
    remove.call(this);
  };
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
      makePlotsRemovable(window.Bokeh);
      window.Bokeh = theirs ?? window.Bokeh;
    }
  }
  return window.workbenchBokeh;
}

function followTheme(cells) {
  const paint = () => {
    const color = getComputedStyle(document.body).getPropertyValue("--jp-ui-font-color1").trim() || "#444";
    for (const cell of cells) cell.plot.textColor = color;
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
    // JupyterLab holds on to closed widgets, so their elements must not hold on to the plots.
    grid.replaceChildren();
    [cells, doc, views, theme] = [[], null, null, null];
  }

  function update({ frames, marks, carried = {} }, buffers) {
    for (const [address, detail] of Object.entries(carried)) document.dispatchEvent(new CustomEvent(address, { detail }));
    cells.forEach((cell, index) => cell.show(frames[index], marks[index], buffers[index]));
  }

  async function start(Bokeh, message, buffers) {
    Object.assign(grid.style, message.grid);
    cells = message.frames.map((frame) => new Cell(Bokeh, grid, frame, flow));
    update(message, buffers);
    theme = followTheme(cells);
    doc = new (Bokeh.require("document").Document)();
    doc.config.notifications = null;
    for (const cell of cells) doc.add_root(cell.plot.model);
    const roots = cells.map((cell) => cell.root);
    views = await Bokeh.require("embed/standalone").add_document_standalone(doc, grid, roots);
    if (gone) return clear();
    for (const cell of cells) cell.attach(views.get(cell.plot.model));
    el.dataset.ready = true;
  }

  library(model).then((Bokeh) => {
    if (gone) return;
    model.on("msg:custom", (message, buffers) => {
      if (message.kind === "show" && message.view === id && !gone) start(Bokeh, message, buffers);
      if (message.kind === "update") update(message, buffers);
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
